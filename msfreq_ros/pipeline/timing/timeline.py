"""Pass messages through the timing stages: the clock, strays, repeated values and repair."""

import math
from collections.abc import Iterator

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY, Bools, Floats
from msfreq_ros.findings import Finding
from msfreq_ros.messages.batch import Batch
from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.pipeline.timing.clocks import ClockChoice
from msfreq_ros.pipeline.timing.repair import Repair
from msfreq_ros.pipeline.timing.repeats import RepeatFilter
from msfreq_ros.pipeline.timing.samples import Samples
from msfreq_ros.pipeline.timing.strays import StrayFilter


class Timeline:
    """Gives each sample its time.

    `version` rises whenever the way of timing changes, which makes the earlier times useless.
    """

    def __init__(self, settings: NodeSettings, max_hz: float | None = None) -> None:
        self._settings, self._max_hz = settings, max_hz
        self.rejected = self.repeated = self.strays = self.version = 0
        self._number = -1.0
        self.reset()

    @property
    def repairs_stamps(self) -> bool:
        return self._repair.repairing

    @property
    def has_bursts(self) -> bool:
        """Whether the stamps come in groups, so that the pauses between them are no losses."""
        return bool(self._repair.pattern and self._repair.pattern.within)

    def findings(self) -> Iterator[Finding]:
        """Say how the samples are timed, unless that is plainly what the settings ask for."""
        is_chosen = self._settings.time_source == "auto" or self._settings.stamp_field
        if self._number >= 0 and (is_chosen or self._repair.description):
            how = f"{self.clock.name}{self._repair.description}{self.clock.reason}"
            yield Finding("timing", f"Timing samples by {how}.")

    @property
    def true_rate_hz(self) -> float | None:
        """The rate of new values if the driver sends each several times, and otherwise None."""
        return self._repeats.rate_hz

    def reset(self) -> None:
        """Forget every decision."""
        self.clock = ClockChoice(self._settings)
        self._unstamped: list[Batch] = []  # the first messages, while their stamps are all alike
        self._last_stamp = self._last_value = math.nan
        self.version += 1
        self._restart()

    def place(self, batch: Batch) -> Iterator[tuple[Floats, Floats]]:
        """Yield times and values. Samples may be held back until later ones settle their time."""
        state = self.clock.state
        clock = self.clock.read(batch)
        if state != self.clock.state:
            self.version += 1
            self._restart()
        if self.clock.is_undecided:
            self._unstamped.append(batch)
            return
        held = self._unstamped
        self._unstamped = []
        timed = [(p, p.stamps if self.clock.source == "header" else p.arrivals) for p in held]
        for part, times in (*timed, (batch, clock)):
            yield self._staged(self._samples(part, times), bool(part.counts.max() > 1), False)

    def flush(self) -> tuple[Floats, Floats]:
        """Return what is still held back at the end of a recording."""
        return self._staged(Samples(), False, True)

    def _restart(self) -> None:
        self._strays, self._repeats = StrayFilter(), RepeatFilter()
        self._repair = Repair(self._settings, self.clock.source, self._max_hz)
        self._blocks = False

    def _samples(self, batch: Batch, clock: Floats) -> Samples:
        source = self.clock.source
        usable = batch.counts > 0
        if source != "count":
            usable &= np.isfinite(clock)
        fresh = self._fresh(batch) if source == "header" else np.ones_like(usable)
        numbers = self._number_samples(batch, fresh)
        usable &= fresh
        self.rejected += int(np.maximum(batch.counts, 1)[~usable].sum())
        if source == "count":
            times = numbers / (self._settings.sample_rate_hz or math.nan)
        else:
            times = np.repeat(clock, batch.counts)
        return Samples(times, numbers, batch.values).at(np.repeat(usable, batch.counts))

    def _staged(self, samples: Samples, blocks: bool, final: bool) -> tuple[Floats, Floats]:
        self._blocks |= blocks
        counted = self.clock.source == "count"
        if not (counted or self._blocks or self._settings.repair_stamps == "never"):
            before = self._strays.dropped
            samples = self._strays.process(samples, final)
            self.strays += self._strays.dropped - before
        if counted or not (self._blocks or self._settings.repair_stamps == "never"):
            before, copies = self._repeats.dropped, self._repeats.copies
            samples = self._repeats.process(samples, final)
            self.repeated += self._repeats.dropped - before
            if copies != self._repeats.copies:
                self.version += 1
                self._repair = Repair(self._settings, self.clock.source, self._max_hz)
        if not counted and (samples.size or final):
            before = self._repair.version
            samples = self._repair.process(samples, self._blocks, final)
            self.version += self._repair.version - before
        return (samples.t, samples.values) if samples.size else (EMPTY, EMPTY)

    def _fresh(self, batch: Batch) -> Bools:
        """Return which messages are new: not sent twice, and not a lone one without its stamp."""
        stamps = batch.stamps
        before = np.concatenate(((self._last_stamp,), stamps[:-1]))
        fresh = (stamps != 0) | ~(before > 0)
        if math.isfinite(stamps[-1]):
            self._last_stamp = stamps[-1]
        if len(batch.values) == len(stamps) and not self.repairs_stamps:
            values_before = np.concatenate(((self._last_value,), batch.values[:-1]))
            twice = (stamps == before) & (batch.values == values_before)
            # Under a coarse clock, equal stamps and equal values can be two samples.
            if not ((stamps == before) & ~twice).any():
                fresh &= ~twice
            self._last_value = batch.values[-1]
        return fresh

    def _number_samples(self, batch: Batch, fresh: Bools) -> Floats:
        """Number the samples as the sensor took them, leaving room for lost messages."""
        steps = np.repeat(fresh.astype(float), batch.counts)
        firsts = (np.cumsum(batch.counts) - batch.counts)[batch.counts > 0]
        steps[firsts] += (batch.lost * batch.counts)[batch.counts > 0]
        numbers = self._number + np.cumsum(steps)
        self._number += steps.sum()
        return numbers
