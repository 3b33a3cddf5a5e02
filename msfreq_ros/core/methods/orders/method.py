"""The method behind `orders`: spectra propose rates, and tracks compete at predicting."""

from typing import ClassVar

from msfreq_ros.core.estimate import Status
from msfreq_ros.core.ledger import Ledger
from msfreq_ros.core.method import Tick
from msfreq_ros.core.methods.orders.contest import Contest
from msfreq_ros.core.methods.orders.orders import Orders
from msfreq_ros.core.methods.orders.shaft import Shaft
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import MIN_SAMPLES, Settings
from msfreq_ros.core.stages.conditioning.conditioner import Conditioner, decimation_factor
from msfreq_ros.core.stages.records import Candidate, Carried, Track
from msfreq_ros.core.stages.reporting.reporter import Reporter
from msfreq_ros.core.stages.reporting.verification import verdict_on_present


class OrdersMethod:
    """Follows one shaft through one run of samples."""

    holds_modes: ClassVar[bool] = False

    def __init__(self, settings: Settings, period: float, ledger: Ledger) -> None:
        self._settings = settings
        factor = decimation_factor(settings, period)
        self.conditioner = Conditioner(settings, period, factor, ledger.counters)
        # Decimation filters out whatever it would fold back.
        orders = Orders(settings.orders or (), 1 / self.conditioner.period, can_fold=factor == 1)
        self._contest = Contest(settings, self.conditioner.period, orders, ledger.journal)
        self._reporter = Reporter(settings, self.conditioner, ledger)
        self._track = Track(1.0)  # there is one shaft, whichever track follows it
        self._shaft: Shaft | None = None
        self._locked_at = 0.0

    def push(self, t: Floats, y: Floats) -> None:
        self.conditioner.process(t, y)

    def tick(self, now: float, time: float) -> Tick:
        samples = self.conditioner.samples(now)
        is_usable = self.conditioner.reaches_band and samples.shape[1] >= MIN_SAMPLES
        self._shaft = self._contest.run(samples, now) if is_usable else None
        verdicts, offset = [], None
        if self._shaft:
            rate, tones = self._shaft.newest(now)
            candidate = Candidate(rate, 1.0, 0.0, track=self._track, orders=tones)
            verdicts, offset = [verdict_on_present(candidate)] if tones else [], self._shaft.offset
        # A shaft that has just been lost is warming up, so that its notches stay for a while.
        full = self._settings.is_full(now - self._locked_at)
        tick = self._reporter.report(verdicts, offset, now, time, full)
        if tick.estimate.locked:
            self._locked_at = now
        if tick.estimate.status is Status.NO_SIGNAL:
            return tick._replace(obstacle=self._contest.obstacle)
        return tick

    def carried(self, now: float) -> list[Carried]:
        return self._shaft.carried(now) if self._shaft else []
