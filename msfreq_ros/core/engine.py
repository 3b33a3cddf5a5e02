"""Cut a stream of samples into runs, and give each run to a new method."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.estimate import Estimate, Status, assemble
from msfreq_ros.core.journal import Event
from msfreq_ros.core.ledger import Counters, Ledger
from msfreq_ros.core.methods.orders.method import OrdersMethod
from msfreq_ros.core.methods.paper.method import PaperMethod
from msfreq_ros.core.methods.refined.method import RefinedMethod
from msfreq_ros.core.methods.ringdown.decay import Decay
from msfreq_ros.core.methods.ringdown.method import RingdownMethod
from msfreq_ros.core.methods.ringdown.structure import Structure
from msfreq_ros.core.numerics.arrays import EMPTY, Floats
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.band_rms import band_rms
from msfreq_ros.core.stages.conditioning.angles import Unwrapper
from msfreq_ros.core.stages.conditioning.intake import Intake
from msfreq_ros.core.stages.forecast import forecast

# Long pushes go through in blocks, which bounds their memory.
BLOCK = 4096
Method = RefinedMethod | OrdersMethod | RingdownMethod | PaperMethod


class Engine:
    """Does the work of `Estimator`, which describes the members that the two share."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._ledger = settings, Ledger()
        self._estimate: Estimate | None = None
        self._structure = Structure(settings.tones, self._ledger)
        self._forget()

    @property
    def counters(self) -> Counters:
        return replace(self._ledger.counters)

    @property
    def obstacle(self) -> str | None:
        """Why a full window shows no shaft, and what would help."""
        searching = self._estimate and self._estimate.status is Status.NO_SIGNAL
        return (
            self._method.obstacle if searching and isinstance(self._method, OrdersMethod) else None
        )

    @property
    def decays(self) -> list[Decay]:
        """The free decays that the latest estimate found, or measured again."""
        return self._method.decays if isinstance(self._method, RingdownMethod) else []

    @property
    def left_out(self) -> int:
        """How many tones in the band the latest estimate had no room for."""
        return self._method.left_out if isinstance(self._method, RefinedMethod) else 0

    def take_events(self) -> list[Event]:
        return self._ledger.journal.take()

    def push(self, t: ArrayLike, y: ArrayLike) -> None:
        times, values = np.asarray(t, dtype=float).ravel(), np.asarray(y, dtype=float).ravel()
        if len(times) != len(values):
            raise ValueError(f"Got {len(times)} times and {len(values)} values; give one of each.")
        try:
            with np.errstate(all="ignore"):
                for start in range(0, len(times), BLOCK):
                    self._take(times[start : start + BLOCK], values[start : start + BLOCK])
        except SettingsError:
            self._forget()
            raise

    def estimate(self) -> Estimate:
        if self._estimate is None:
            time = self._intake.newest if math.isfinite(self._intake.newest) else 0.0
            self._ledger.journal.time = time
            if self._method and self._intake.running:
                with np.errstate(all="ignore"):
                    self._estimate = self._method.estimate(self._intake.elapsed, time)
            else:
                self._estimate = assemble(time, Status.WARMING_UP)
        return self._estimate

    def forecast(self, t: ArrayLike) -> tuple[Floats, Floats]:
        ahead = np.asarray(t, dtype=float) - self.estimate().time
        method, now = self._method, self._intake.elapsed
        samples = method.conditioner.undecimated(now) if method and self._intake.running else None
        if method is None or samples is None or samples.shape[1] < 2:
            seen = EMPTY if self._settings.integrate else self._intake.waiting
            guess = (seen.mean(), seen.std(ddof=1)) if len(seen) > 1 else (seen.sum(), math.inf)
            return np.full(ahead.shape, guess[0]), np.full(ahead.shape, guess[1])
        period = 1 / self._ledger.counters.sample_rate_hz
        with np.errstate(all="ignore"):
            values, sigmas = forecast(
                samples, method.lines(now), now, ahead.ravel(), period, self._settings
            )
        return values.reshape(ahead.shape), sigmas.reshape(ahead.shape)

    def rms(self) -> float:
        if not (self._method and self._intake.running):
            return math.nan
        with np.errstate(all="ignore"):
            return band_rms(self._method.conditioner, self._intake.elapsed, self._settings)

    def reset(self) -> None:
        self._ledger.counters.resets += 1
        self._structure = Structure(self._settings.tones, self._ledger)
        self.restart(self._settings, "it was reset")

    def forget_rate(self) -> None:
        """Take the counters' sample rate back to unknown, as for a sensor not yet heard."""
        self._ledger.counters.sample_rate_hz = 0.0

    def restart(self, settings: Settings, reason: str) -> None:
        """Forget all samples and take new settings.

        Unlike `reset`, it keeps the modes, and is not counted.
        """
        if self._has_run:
            self._ledger.journal.note(f"Starting afresh: {reason}.")
        self._settings = settings
        self._forget()

    def _forget(self) -> None:
        self._angles = Unwrapper(self._settings.wrap)
        self._intake = Intake(self._settings, self._ledger)
        self._method: Method | None = None
        self._estimate = None
        self._has_run = False

    def _take(self, t: Floats, y: Floats) -> None:
        self._estimate = None
        for run in self._intake.accept(t, self._angles.unwrap(y)):
            if run.period is not None:
                self._start(run.period)
            if self._method:
                self._method.push(run.t, run.y)

    def _start(self, period: float) -> None:
        try:
            self._method = self._new_method(period)
        except SettingsError as error:
            if self._intake.steady and not self._has_run:
                raise
            self._method = None  # the rate went wrong later, which is the data's doing
            self._ledger.journal.note(str(error))
        self._has_run = True

    def _new_method(self, period: float) -> Method:
        settings = self._settings
        if settings.method == "ringdown":
            return RingdownMethod(settings, period, self._ledger, self._structure)
        if settings.is_papers:
            return PaperMethod(settings, period, self._ledger)
        return (OrdersMethod if settings.orders else RefinedMethod)(settings, period, self._ledger)
