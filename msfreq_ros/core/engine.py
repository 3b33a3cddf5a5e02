"""Cut a stream of samples into runs, and give each run to a new method.

A *run* is a series of samples at one rate, with no jump of the clock and no gap longer than the
window.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.estimate import Status, assemble
from msfreq_ros.core.journal import Event
from msfreq_ros.core.ledger import Counters, Ledger
from msfreq_ros.core.method import Method, Tick
from msfreq_ros.core.methods.choice import method_for
from msfreq_ros.core.numerics.arrays import EMPTY, Floats
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.band_rms import BandRms
from msfreq_ros.core.stages.conditioning.conditioner import Conditioned
from msfreq_ros.core.stages.conditioning.intake import Intake
from msfreq_ros.core.stages.forecast import Forecaster

# Long pushes go through in blocks, which bounds their memory.
BLOCK_SAMPLES = 4096


class Engine:
    """Does the work of `Estimator`, whose docstrings describe the members that both have.

    The node and the commands use the engine directly, because they also need its ticks and events.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._ledger = Ledger()
        self._tick: Tick | None = None
        self.rate_error: str | None = None  # why the settings cannot work at the present rate
        self._forget()

    @property
    def counters(self) -> Counters:
        return replace(self._ledger.counters)

    @property
    def misses_swell(self) -> bool:
        """Whether the last RMS was withheld because the sea reaches below the band."""
        return bool(self._method and self._rms.misses_swell)

    def take_events(self) -> list[Event]:
        return self._ledger.journal.take()

    def push(self, times: Floats, values: Floats) -> None:
        """Take samples whose values have been through `Readings`."""
        try:
            with np.errstate(all="ignore"):
                for start in range(0, len(times), BLOCK_SAMPLES):
                    self._take(
                        times[start : start + BLOCK_SAMPLES], values[start : start + BLOCK_SAMPLES]
                    )
        except SettingsError as error:
            self._forget()
            self.rate_error = str(error)
            raise

    def tick(self) -> Tick:
        """Estimate at the newest sample. Without new samples, return the last tick again."""
        if self._tick is None:
            time = self._intake.newest if math.isfinite(self._intake.newest) else 0.0
            self._ledger.journal.time = time
            if self._method and self._intake.running:
                with np.errstate(all="ignore"):
                    self._tick = self._method.tick(self._intake.elapsed, time)
            else:
                self._tick = Tick(assemble(time, Status.WARMING_UP))
        return self._tick

    def forecast(self, t: ArrayLike) -> tuple[Floats, Floats]:
        ahead = np.asarray(t, dtype=float) - self.tick().estimate.time
        if self._method and self._intake.running:
            now, period = self._intake.elapsed, 1 / self._ledger.counters.sample_rate_hz
            with np.errstate(all="ignore"):
                lines = self._method.carried(now)
                known = self._forecaster.at(lines, now, ahead.ravel(), period)
            if known:
                return known[0].reshape(ahead.shape), known[1].reshape(ahead.shape)
        seen = EMPTY if self._settings.integrate else self._intake.waiting
        guess = (seen.mean(), seen.std(ddof=1)) if len(seen) > 1 else (seen.sum(), math.inf)
        return np.full(ahead.shape, guess[0]), np.full(ahead.shape, guess[1])

    def rms(self) -> float:
        if not (self._method and self._intake.running):
            return math.nan
        with np.errstate(all="ignore"):
            return self._rms.at(self._intake.elapsed)

    def conditioned(self) -> Conditioned | None:
        if not (self._method and self._intake.running):
            return None
        return self._method.conditioner.window(self._intake.elapsed)

    def reset(self) -> None:
        self._ledger.counters.resets += 1
        self._ledger.forget_kept()
        self.restart(self._settings, "it was reset")

    def forget_rate(self) -> None:
        """Mark the sample rate as unknown, as it is before the first samples."""
        self._ledger.counters.sample_rate_hz = 0.0

    def restart(self, settings: Settings, reason: str) -> None:
        """Forget all samples and take new settings.

        Unlike `reset`, this keeps what a method has stored in the ledger, such as the modes, and it
        does not count as a reset.
        """
        if self._has_run:
            self._ledger.journal.note(f"Starting afresh: {reason}.")
        self._settings = settings
        self.rate_error = None
        self._forget()

    def _forget(self) -> None:
        self._intake = Intake(self._settings, self._ledger)
        self._method: Method | None = None
        self._tick = None
        self._has_run = False

    def _take(self, t: Floats, y: Floats) -> None:
        self._tick = None
        for run in self._intake.accept(t, y):
            if run.period is not None:
                self._start(run.period)
            if self._method:
                self._method.push(run.t, run.y)

    def _start(self, period: float) -> None:
        try:
            self._method = method_for(self._settings)(self._settings, period, self._ledger)
            self._forecaster = Forecaster(self._settings, self._method.conditioner)
            self._rms = BandRms(self._settings, self._method.conditioner)
            self.rate_error = None
        except SettingsError as error:
            if self._intake.steady and not self._has_run:
                raise
            self._method = None  # the rate fell later, so the settings are not at fault
            self.rate_error = str(error)
            self._ledger.journal.note(self.rate_error)
        self._has_run = True
