"""The paper's two estimators, run on a stream of samples."""

import math

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY, TAU, Floats, History
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.finite_time import drem
from msfreq_ros.core.stages.finite_time.tuning import Tuning

# The derived gain makes the integral of gamma Delta^2 over the window this large. The gradient
# estimate needs a large integral to converge. The finite-time estimate is exact for any, and a
# small one averages more of the noise.
EXCITATION = {"gradient": 10.0, "finite_time": 1.0}


class FiniteTimeEstimator:
    """Estimates from samples that are `dt` apart, with NaN for a missing one.

    `window` is the part of the window that the decimation has left, in seconds.
    """

    def __init__(self, settings: Settings, tuning: Tuning, dt: float, window: float) -> None:
        self._settings, self._tuning, self._dt = settings, tuning, dt
        n = settings.tones
        self._reach = drem.reach(n, tuning.h, tuning.d) + len(tuning.taps) - 1
        self._y = EMPTY
        self._count = 0
        self._adapting = max(min(window, settings.horizon) / dt - self._reach - 1, 1)
        self._mean_square_state = np.zeros((1, 2))

        guess = settings.initial_hz or np.linspace(settings.min_hz, settings.max_hz, n + 2)[1:-1]
        self._theta_0 = drem.theta_of(TAU * np.array(guess), tuning.h * dt)
        self._since_start = drem.Flow(np.zeros(n), np.zeros(n))
        windowed = settings.method == "finite_time" and math.isfinite(settings.window)
        self._steps = History(self._adapting, 1 + 2 * n) if windowed else None

    def push(self, y: Floats) -> None:
        y = np.concatenate((self._y, y))
        self._y = y[-self._reach :]
        if len(y) <= self._reach:
            return  # adapting before the delay lines are full would spoil the estimate for good
        tuning = self._tuning
        filtered = np.convolve(y, tuning.taps, "valid")
        delayed = drem.delay(filtered, self._settings.tones, tuning.h, tuning.d)
        delayed[np.isnan(delayed).any(axis=(1, 2))] = 0  # Delta = 0: no adaptation over a gap
        Psi, Delta = drem.mix(*drem.parameterise(self._epsilon(delayed) * delayed))
        steps = drem.gradient_steps(Psi, Delta, self._gamma(Delta), self._dt)
        steps = drem.Flow(*np.where(np.isfinite(steps).all(axis=0), steps, 0))

        self._since_start = drem.chain(
            drem.Flow(*map(np.vstack, zip(self._since_start, steps, strict=True)))
        )
        if self._steps:
            numbers = self._count + np.arange(len(Delta), dtype=float)
            self._steps.append(numbers, *steps.excitation.T, *steps.forced.T)
        self._count += len(Delta)

    def frequencies(self) -> tuple[Floats, bool]:
        """Return the frequencies in Hz that are real, and whether any samples have excited them."""
        flow = self._since_start
        if self._steps and self._count:
            # theta_hat(t - T) and W(t) / W(t - T) in place of theta_hat(0) and W(t).
            flow = drem.chain(drem.Flow(*np.hsplit(self._steps.after(-1)[1:].T, 2)))
        excited = bool((flow.excitation > 0).all())
        if self._settings.method == "gradient":
            theta = flow.gradient(self._theta_0)
        elif excited:
            theta = flow.finite_time()
        else:
            return EMPTY, False
        return drem.omega_of(theta, self._tuning.h * self._dt) / TAU, excited

    def _epsilon(self, delayed: Floats) -> Floats | float:
        """Return epsilon. The derived one divides by the signal's size, as Delta grows with it."""
        if self._settings.epsilon:
            return self._settings.epsilon
        return 1 / (np.sqrt(np.mean(delayed**2, axis=(1, 2), keepdims=True)) + 1e-300)

    def _gamma(self, Delta: Floats) -> Floats:
        """Return the gains.

        Dividing by the running mean of Delta^2 fixes the rate of adaptation.
        """
        ones = np.ones(self._settings.tones)
        if self._settings.gamma:
            return ones * self._settings.gamma
        from scipy.signal import lfilter  # takes a second to import, and only this needs it

        sums, self._mean_square_state = lfilter(
            [1],
            [1, -math.exp(-1 / self._adapting)],
            np.column_stack((np.nan_to_num(Delta**2, posinf=0), np.ones(len(Delta)))),
            axis=0,
            zi=self._mean_square_state,
        )
        rate = EXCITATION[self._settings.method] / (self._adapting * self._dt)
        gamma: Floats = ones * rate / (sums[:, :1] / sums[:, 1:] + 1e-290)
        return gamma
