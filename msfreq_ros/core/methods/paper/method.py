"""Methods `finite_time` and `gradient`: the paper's frequencies, checked against the samples."""

import math
from typing import ClassVar

import numpy as np

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.ledger import Ledger
from msfreq_ros.core.method import Tick
from msfreq_ros.core.numerics.arrays import EMPTY, Floats
from msfreq_ros.core.numerics.window import Window
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.conditioner import Conditioner, decimation_factor
from msfreq_ros.core.stages.conditioning.decimation import longest_bridge
from msfreq_ros.core.stages.finite_time.stream import FiniteTimeEstimator
from msfreq_ros.core.stages.finite_time.tuning import PAPER_SAMPLES_PER_CYCLE, tune
from msfreq_ros.core.stages.records import Candidate, Carried
from msfreq_ros.core.stages.reporting.reporter import Reporter
from msfreq_ros.core.stages.reporting.verification import verify
from msfreq_ros.core.stages.search import significance
from msfreq_ros.core.stages.search.fit import refine, steady_tones
from msfreq_ros.core.stages.search.sinusoids import AMPLITUDES

# To lock, each frequency must lie within this many bins of the least-squares one.
AGREEMENT_BINS = 0.25
# It must also lie within this share of that frequency.
AGREEMENT_SHARE = 0.02
CHECKING_STEPS = 3


class PaperMethod:
    """Runs one of the paper's estimators on one run of samples."""

    holds_modes: ClassVar[bool] = False

    def __init__(self, settings: Settings, period: float, ledger: Ledger) -> None:
        self._settings = settings
        tuning = tune(settings, period)
        self.conditioner = Conditioner(settings, period, tuning.factor, ledger.counters)
        self._dt = self.conditioner.period
        window = settings.window - 2 * self.conditioner.reach
        self._estimator = FiniteTimeEstimator(settings, tuning, self._dt, window)
        self._reporter = Reporter(settings, self.conditioner, ledger)
        self._last_t, self._last_y = EMPTY, EMPTY
        self._next_point = 0

    def push(self, t: Floats, y: Floats) -> None:
        t, y = self.conditioner.process(t, y)
        if len(t):
            self._estimator.push(self._on_grid(t, y))

    def tick(self, now: float, time: float) -> Tick:
        settings = self._settings
        hz, excited = self._estimator.frequencies()
        hz = hz[(hz >= settings.min_hz * (1 - 1e-9)) & (hz <= settings.max_hz * (1 + 1e-9))]
        offset, candidates = self._measure(hz, now, bool(excited))
        verdicts = verify(candidates, self.conditioner.samples(now), now)
        return self._reporter.report_all(verdicts, offset, now, time, now >= settings.horizon)

    def carried(self, now: float) -> list[Carried]:
        """Carry no line. In noise, the paper's frequencies are too inexact for a forecast."""
        return []

    def _on_grid(self, t: Floats, y: Floats) -> Floats:
        """Resample to the uniform grid that the delays need. Long gaps become NaN."""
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

    def _measure(self, hz: Floats, now: float, excited: bool) -> tuple[float, list[Candidate]]:
        """Return the offset, and the tones with their amplitudes and sigmas by least squares."""
        samples = self.conditioner.samples(now)
        stride = min(
            decimation_factor(self._settings, self._dt, PAPER_SAMPLES_PER_CYCLE),
            samples.shape[1] // 100 + 1,
        )
        samples = samples[:, ::-stride][:, ::-1]
        window = (
            Window(samples, now, self._settings) if samples.shape[1] > 4 * len(hz) + 2 else None
        )
        if window is None or not window.usable or not len(hz):
            unknown = self._settings.max_hz - self._settings.min_hz
            unmeasured = [Candidate(Tone(f, unknown, 0.0, 0.0), 0.0, math.inf) for f in hz]
            return window.mean if window else 0.0, unmeasured

        model = steady_tones(window, hz * window.span)
        offset, measured = refine(window, model, steps=0).newest()
        best = refine(window, model, CHECKING_STEPS)
        supports = significance.support(best)
        floors = best.noise[AMPLITUDES] * window.scale**2
        candidates = []
        for n, optimum in enumerate(best.newest()[1]):
            sigma = math.hypot(hz[n] - optimum.frequency_hz, optimum.sigma_hz)
            agrees = sigma < min(AGREEMENT_BINS / window.span, AGREEMENT_SHARE * hz[n])
            tone = Tone(hz[n], sigma, measured[n].amplitude, measured[n].phase)
            confirmed = excited and agrees and supports[n] >= 1
            candidates.append(Candidate(tone, tone.amplitude, floors[n], tentative=not confirmed))
        return offset, candidates
