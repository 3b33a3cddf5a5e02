"""Turn whatever was pushed into runs of finite samples with rising times at one rate."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.ledger import Ledger
from msfreq_ros.core.numerics.arrays import EMPTY, Bools, Floats
from msfreq_ros.core.settings import MIN_SAMPLES, Settings
from msfreq_ros.core.stages.conditioning.rounding import Unrounder
from msfreq_ros.core.stages.conditioning.sample_rate import GAP_PERIODS, RateMeter, is_another_rate

# A value or a time of this size is rejected. Drivers send the largest float for "no reading".
MAX_MAGNITUDE = 1e30
# Stamps closer than this, in seconds, are the same stamp.
SAME_TIME_S = 1e-12


def are_usable(t: Floats, y: Floats) -> Bools:
    """Return which samples have both a finite time and a finite value of plausible size."""
    return np.maximum(np.abs(t), np.abs(y)) < MAX_MAGNITUDE


class Run(NamedTuple):
    """A block of a run's samples, timed from the run's start. Only the first has a `period`."""

    t: Floats
    y: Floats
    period: float | None


class Intake:
    """Drops unusable samples, and begins a new run when the clock or the sample rate jumps."""

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self._settings, self._counters, self._journal = settings, ledger.counters, ledger.journal
        # A shorter step back means that samples are out of order. A longer one means a new clock.
        self._jump_back = min(settings.horizon / 4, max(1.0, 2 / settings.max_hz))
        self._meter = RateMeter(ledger.counters)
        self.newest = -math.inf
        self._begin_run()

    @property
    def elapsed(self) -> float:
        """Time of the newest sample from the start of the run."""
        return self.newest - self._origin

    @property
    def waiting(self) -> Floats:
        """The values that came before a run could begin."""
        return self._held_y

    @property
    def running(self) -> bool:
        return self._period is not None

    @property
    def steady(self) -> bool:
        """Whether the latest time stamps were regular."""
        return self._meter.steady

    def accept(self, t: Floats, y: Floats) -> Iterator[Run]:
        """Yield the usable samples, in blocks that each belong to one run."""
        self._counters.samples_received += len(t)
        steps = t - np.concatenate(((self.newest,), t[:-1]))
        if (
            np.minimum.reduce(steps) > SAME_TIME_S
            and np.maximum.reduce(steps) < GAP_PERIODS * (self._period or 0)
            and y.dot(y) < MAX_MAGNITUDE**2
        ):
            return self._extend(t, y, steps)  # the usual block, with nothing to sort out
        return self._sort_out(t, y)

    def _sort_out(self, t: Floats, y: Floats) -> Iterator[Run]:
        usable = are_usable(t, y)
        if not usable.all():
            self._counters.samples_rejected += int(np.count_nonzero(~usable))
            t, y = t[usable], y[usable]
        while len(t):
            steps = t - np.maximum.accumulate(np.concatenate(((self.newest,), t[:-1])))
            if steps[0] < -self._jump_back:
                self._counters.resets += 1
                self._note(float(t[0]), f"the clock jumped back by {-steps[0]:.3g} s")
                self.newest = -math.inf
                continue
            if steps[0] > self._settings.horizon:
                if math.isfinite(steps[0]):
                    self._note(float(t[0]), f"no sample came for {steps[0]:.3g} s")
                self._begin_run()
            jumps = (steps[1:] < -self._jump_back) | (steps[1:] > self._settings.horizon)
            end = int(jumps.argmax()) + 1 if jumps.any() else len(t)
            rising = np.flatnonzero(steps[:end] > SAME_TIME_S)
            self._counters.samples_rejected += end - len(rising)
            if len(rising):
                yield from self._extend(t[rising], y[rising], steps[rising])
            t, y = t[end:], y[end:]

    def _note(self, time: float, reason: str) -> None:
        self._journal.time = time
        self._journal.note(f"Starting afresh: {reason}.")

    def _begin_run(self) -> None:
        self._period: float | None = None
        self._origin = 0.0
        self._unrounder = Unrounder(0.0, 1.0)
        self._held_t, self._held_y = EMPTY, EMPTY

    def _extend(self, t: Floats, y: Floats, steps: Floats) -> Iterator[Run]:
        first = int(math.isinf(self.newest))  # the very first sample has no interval
        self.newest = float(t[-1])
        period, start = self._meter.period, 0
        for used, measured in self._meter.update(steps[first:]):
            self._counters.sample_rate_hz = 1 / measured
            if period is None:
                period = measured
                self._check_first_rate(measured)
            elif is_another_rate(self._period or period, measured):
                yield from self._emit(t[start : used + first], y[start : used + first], period)
                self._note(self.newest, f"the sample rate is now {1 / measured:.4g} Hz")
                self._begin_run()
                period = measured
                start = used + first
        yield from self._emit(t[start:], y[start:], period)

    def _check_first_rate(self, period: float) -> None:
        # The settings are at fault only if the rate is steady. Erratic stamps are a fault of the
        # data.
        if self._meter.steady:
            self._settings.check_sample_rate(1 / period)

    def _emit(self, t: Floats, y: Floats, period: float | None) -> Iterator[Run]:
        if self._period is not None:
            if len(t):
                yield Run(self._unrounder.process(t - self._origin), y, None)
            return
        t, y = np.concatenate((self._held_t, t)), np.concatenate((self._held_y, y))
        self._held_t, self._held_y = t, y
        if period is not None and len(t) >= MIN_SAMPLES:
            self._begin_run()
            self._period = period
            self._origin = float(t[0])
            self._unrounder = Unrounder(self._origin, period)
            yield Run(self._unrounder.process(t - self._origin), y, period)
