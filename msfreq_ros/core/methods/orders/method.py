"""The method behind `orders`: choose the shaft by all its orders together, then track its phase."""

import math
from typing import ClassVar

import numpy as np

from msfreq_ros.core.estimate import Status
from msfreq_ros.core.ledger import Ledger
from msfreq_ros.core.method import Tick
from msfreq_ros.core.methods.orders.comb import Comb
from msfreq_ros.core.methods.orders.rates import Rates
from msfreq_ros.core.methods.orders.shaft import Shaft
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.window import Window
from msfreq_ros.core.settings import MIN_SAMPLES, Settings
from msfreq_ros.core.stages.conditioning.conditioner import Conditioner, decimation_factor
from msfreq_ros.core.stages.records import Carried
from msfreq_ros.core.stages.reporting.reporter import Reporter
from msfreq_ros.core.stages.reporting.verification import Outcome, Verdict, verify
from msfreq_ros.core.stages.search.significance import CLEAR_LINE_CONTRAST
from msfreq_ros.core.stages.tracking.follower import GAP_REASON, Grid

# Up to this many hums are subtracted. A hum is a steady tone that is no order of the shaft.
MAX_HUMS = 4
# A hum is no longer subtracted once it is below this height over the noise floor.
MIN_HUM_HEIGHT = CLEAR_LINE_CONTRAST / 10
# A shaft that speeds up smears the whole window, so its newest half and quarter are searched too.
WINDOW_DIVISORS = 2, 4
# If the residual has less than this share of the orders' power, no other rate can fit better. Other
# rates are then weighed only once a window, and otherwise at every tick.
UNRIVALLED_RESIDUAL_SHARE = 0.05
NOT_FOLLOWED = (
    "The orders are visible, but too weak to follow at the pace at which the shaft's speed "
    "changes. Name more orders, or measure nearer to the shaft."
)


class OrdersMethod:
    """Follows one shaft through one run of samples."""

    holds_modes: ClassVar[bool] = False

    def __init__(self, settings: Settings, period: float, ledger: Ledger) -> None:
        self._settings = settings
        self._orders = np.sort(settings.orders or ())
        factor = decimation_factor(settings, period)
        self.conditioner = Conditioner(settings, period, factor, ledger.counters)
        self._grid = Grid.of(self.conditioner.period, settings.window)
        self._rates = Rates(settings, 0.5 / self.conditioner.period)
        self._reporter = Reporter(settings, self.conditioner, ledger)
        self._journal = ledger.journal
        self._shaft: Shaft | None = None
        self._start, self._review_at = -math.inf, -math.inf
        self._obstacle: str | None = None  # why there is no shaft, and what would help

    def push(self, t: Floats, y: Floats) -> None:
        self.conditioner.process(t, y)

    def tick(self, now: float, time: float) -> Tick:
        if self._shaft and not self._shaft.follow(self.conditioner.samples(now)):
            self._end_track(GAP_REASON)
        offset, verdicts = self._verify(now)
        shaft = self._shaft
        if not shaft or now >= self._review_at or shaft.unexplained > UNRIVALLED_RESIDUAL_SHARE:
            combs = self._combs(now)
            self._rates.weigh(combs, now)
            if not (shaft and self._rates.still_leads(shaft.hz)):
                self._end_track("its rate no longer leads all others")
                self._shaft = self._acquire(now)
                offset, verdicts = self._verify(now)
            elif now >= self._review_at:
                self._review(shaft, now)
        full = self._settings.is_full(now - max(self._start, 0))
        tick = self._reporter.report(verdicts, offset, now, time, full)
        if tick.estimate.status is Status.NO_SIGNAL:
            return tick._replace(obstacle=self._obstacle)
        return tick

    def carried(self, now: float) -> list[Carried]:
        if not (shaft := self._shaft):
            return []
        rows = zip(shaft.newest(now)[1].orders, shaft.order_paths(), strict=False)
        return [Carried(tone, shaft.memory_s, shaft.times, path) for tone, path in rows]

    def _verify(self, now: float) -> tuple[float | None, list[Verdict]]:
        """Return the offset and the verdict on the shaft. End the shaft's track if it fails."""
        if shaft := self._shaft:
            offset, candidate = shaft.newest(now)
            (verdict,) = verify([candidate], shaft.without_hums(self.conditioner.samples(now)), now)
            if verdict.outcome is Outcome.CONFIRMED:
                self._obstacle = None
                return offset, [verdict]
            self._end_track(verdict.reason)
            if (change := shaft.change_time) > self._start:
                self._start = change
                self._rates.forget()
        return None, []

    def _end_track(self, reason: str) -> None:
        if self._shaft:
            self._journal.note(f"The shaft's track at {self._shaft.hz:.5g} Hz ends: {reason}.")
        self._shaft = None

    def _combs(self, now: float) -> list[Comb]:
        samples = self.conditioner.samples(now, self._start)
        whole = self._comb(samples, now)
        size = samples.shape[1]
        newer = (
            self._comb(samples[:, size - size // share :], now, whole) for share in WINDOW_DIVISORS
        )
        return [comb for comb in (whole, *newer) if comb]

    def _comb(self, samples: Floats, now: float, longer: Comb | None = None) -> Comb | None:
        if samples.shape[1] < MIN_SAMPLES:
            return None
        window = Window(samples, now, self._settings)
        return Comb(window, self._orders, longer) if window.usable else None

    def _acquire(self, now: float) -> Shaft | None:
        """Start a track on the leading rate.

        If there is none, note the obstacle and return None.
        """
        choice = self._rates.choose()
        if isinstance(choice, str):
            self._obstacle = choice
            return None
        hz, comb = choice
        self._obstacle = NOT_FOLLOWED
        self._review_at = now + comb.window.span
        hums_hz = comb.lines(hz * self._orders, MAX_HUMS)
        shaft = Shaft(self._grid, comb.window, self._orders, hz, hums_hz)
        shaft.floors = comb.floor(hz * self._orders)
        return shaft if len(shaft.times) and shaft.follow(self.conditioner.samples(now)) else None

    def _review(self, shaft: Shaft, now: float) -> None:
        """Update the noise floors from the residual, add new hums, and drop faded ones."""
        rest = shaft.rest * shaft.scale
        left = self._comb(np.array((shaft.times, rest, rest)), now)
        self._review_at = now + (left.window.span if left else self._settings.window)
        if left:
            shaft.floors = left.floor(shaft.hz * self._orders)
            heights = shaft.hum_amplitudes**2 * left.window.size / 4
            kept = heights > MIN_HUM_HEIGHT * left.floor(shaft.hums_hz)
            known_hz = np.concatenate((shaft.hz * self._orders, shaft.hums_hz[kept]))
            new_hz = left.lines(known_hz, MAX_HUMS - int(kept.sum()))
            if len(new_hz) or len(kept):
                shaft.set_hums(kept, new_hz)
