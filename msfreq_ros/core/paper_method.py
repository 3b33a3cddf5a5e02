"""Methods `finite_time` and `gradient`: the paper's frequencies, checked against the samples."""

import math
from collections.abc import Iterator

import numpy as np

from msfreq_ros.core.arrays import EMPTY, Floats
from msfreq_ros.core.broadband.forecast import Line
from msfreq_ros.core.conditioning.conditioner import Conditioner, decimation_factor
from msfreq_ros.core.conditioning.decimation import longest_bridge
from msfreq_ros.core.conditioning.intake import Counters
from msfreq_ros.core.estimate import Status, Tone
from msfreq_ros.core.finite_time.stream import FiniteTimeEstimator
from msfreq_ros.core.finite_time.tuning import tune
from msfreq_ros.core.search import significance
from msfreq_ros.core.search.fit import refine, steady_tones
from msfreq_ros.core.search.stops import stopped_tones
from msfreq_ros.core.search.window import Window
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.tracking.roster import Candidate, Roster

# To lock, each frequency lies this near to the least-squares one: in bins, and as a share of it.
AGREEMENT_BINS = 0.25
AGREEMENT = 0.02
CHECKING_STEPS = 3


class PaperMethod:
    """Estimates one run of samples."""

    def __init__(
        self, settings: Settings, period: float, counters: Counters, ids: Iterator[int]
    ) -> None:
        self._settings = settings
        tuning = tune(settings, period)
        self.conditioner = Conditioner(settings, period, tuning.factor, counters)
        self._dt = self.conditioner.period
        window = settings.window - 2 * self.conditioner.reach
        self._estimator = FiniteTimeEstimator(settings, tuning, self._dt, window)
        self._roster = Roster(settings, ids)
        self._last_t, self._last_y = EMPTY, EMPTY
        self._next_point = 0

    def push(self, t: Floats, y: Floats) -> None:
        t, y = self.conditioner.process(t, y)
        if len(t):
            self._estimator.push(self._on_grid(t, y))

    def estimate(self, now: float) -> tuple[Status, list[Tone], float]:
        """Return the status, the tones and the offset at `now`, the newest sample's time."""
        settings = self._settings
        hz, excited = self._estimator.frequencies()
        hz = hz[(hz >= settings.min_hz * (1 - 1e-9)) & (hz <= settings.max_hz * (1 + 1e-9))]
        offset, tones, confirmed = self._measure(hz, now)
        candidates = [Candidate(tone, tone.amplitude) for tone in tones]
        chosen, _ = self._roster.choose(candidates, now)
        tones = self.conditioner.undo_droop(chosen)
        if excited and confirmed:
            status = Status.LOCKED if confirmed == settings.tones else Status.PARTIAL
        else:
            status = Status.NO_SIGNAL if now >= settings.horizon else Status.WARMING_UP
        return status, tones, offset

    def lines(self, now: float) -> list[Line]:
        """In noise the paper's frequencies are too rough to forecast by; autoregression does it."""
        return []

    def _on_grid(self, t: Floats, y: Floats) -> Floats:
        """The delays need a uniform grid. Short gaps are filled in, and long ones are NaN."""
        t, y = np.concatenate((self._last_t, t / self._dt)), np.concatenate((self._last_y, y))
        self._last_t, self._last_y = t[-1:], y[-1:]
        first = max(self._next_point, math.ceil(t[0] - 1e-6))
        self._next_point = max(first, math.floor(t[-1] + 1e-6) + 1)
        points = np.arange(first, self._next_point)
        values = np.interp(points, t, y)
        bridged = np.diff(t, prepend=t[0]) * self._dt <= longest_bridge(
            self._settings.max_hz, self._dt
        )
        values[~bridged[np.minimum(t.searchsorted(points), len(t) - 1)]] = np.nan
        return values

    def _measure(self, hz: Floats, now: float) -> tuple[float, list[Tone], int]:
        """Return the offset, the tones by least squares, and how many the samples confirm."""
        samples = self.conditioner.samples(now)
        stride = min(decimation_factor(self._settings, self._dt), samples.shape[1] // 100 + 1)
        samples = samples[:, ::-stride][:, ::-1]
        window = (
            Window(samples, now, self._settings) if samples.shape[1] > 4 * len(hz) + 2 else None
        )
        if window is None or not window.usable or not len(hz):
            unknown = self._settings.max_hz - self._settings.min_hz
            return window.mean if window else 0.0, [Tone(f, unknown, 0.0, 0.0) for f in hz], 0

        model = steady_tones(window, hz * window.span)
        offset, measured = refine(window, model, steps=0).newest()
        best = refine(window, model, CHECKING_STEPS)
        real = (significance.support(best) >= 1) & ~stopped_tones(best)
        tones, confirmed = [], 0
        for f, tone, optimum, is_real in zip(hz, measured, best.newest()[1], real, strict=True):
            sigma = math.hypot(f - optimum.frequency_hz, optimum.sigma_hz)
            confirmed += is_real and sigma < min(AGREEMENT_BINS / window.span, AGREEMENT * f)
            tones.append(Tone(f, sigma, tone.amplitude, tone.phase))
        return offset, tones, int(confirmed)
