"""Fit a parabola plus damped sinusoids to a stretch of samples, by variable projection."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len, rfft

from msfreq_ros.core.numerics.arrays import TAU, Floats
from msfreq_ros.core.numerics.least_squares import solve_normal

TREND_TERMS = 3
MAX_STEPS = 8
# The fit ends once a step would explain less than the noise of this many samples.
MIN_STEP_GAIN = 0.5
# A wave's exponent is limited to this, so that growth and extrapolation cannot overflow.
MAX_EXPONENT = 20.0
# A further pole is looked for under envelopes that fall by these numbers of time constants within
# the stretch.
TRIAL_DECAYS = np.array([0, 4, 16, 64])
# A pole's noise floor is averaged over this many of the pole's bandwidths on each side.
SIDE_WIDTHS = 3.0
# The fit has absorbed this share of that noise.
ABSORBED_SHARE = 1 / 3
# The median of a squared Gaussian, as a share of its variance.
MEDIAN_OVER_VARIANCE = 0.455


@dataclass(frozen=True, eq=False)
class DampedFit:
    """A fit of y = trend + the sum of Re(phasor * exp(pole * (t - t[0]))).

    A pole is -rate + i omega, where the rate is that of the decay.
    """

    t: Floats
    y: Floats
    poles: Floats
    phasors: Floats
    trend: Floats  # the coefficients of a parabola over 0 to 1
    residual: Floats
    step: Floats  # the next Gauss-Newton step of the poles
    gain: float  # the sum of squares which that step would remove
    gram: Floats

    @property
    def span(self) -> float:
        return float(self.t[-1] - self.t[0])

    @property
    def hz(self) -> Floats:
        return self.poles.imag / TAU

    @cached_property
    def squares(self) -> float:
        return float(self.residual @ self.residual)

    @cached_property
    def noise(self) -> float:
        """The residual's variance.

        It is taken from the median, so that a disturbed end is ignored.
        """
        squares = self.residual**2
        middle = np.partition(squares, len(squares) // 2)[len(squares) // 2]
        free = max(1 - len(self.gram) / len(squares), 0.1)
        return float(middle) / (MEDIAN_OVER_VARIANCE * free) + 1e-12 * float(
            self.energies.sum()
        ) / len(squares)

    @cached_property
    def envelopes(self) -> Floats:
        """Each pole's envelope as [pole, sample]. It is 1 at the first sample."""
        return np.exp(np.minimum(np.outer(self.poles.real, self.t - self.t[0]), MAX_EXPONENT))

    @cached_property
    def energies(self) -> Floats:
        return np.abs(self.phasors) ** 2 / 2 * (self.envelopes**2).sum(axis=1)

    @cached_property
    def floors(self) -> Floats:
        """Each pole's noise floor: the residual's level near its frequency and while it rings.

        A floor is given as the variance of white noise of that level.
        """
        power, omegas = self._spectra(self.envelopes)
        durations = (
            (self.envelopes**2).mean(axis=1) ** 2 / (self.envelopes**4).mean(axis=1) * self.span
        )
        distances = (omegas - self.poles.imag[:, None]) * (durations[:, None] / (TAU * SIDE_WIDTHS))
        sides = [(low <= distances) & (distances <= low + 1) for low in (-1, 0)]
        means = [(power * side).sum(axis=1) / np.maximum(side.sum(axis=1), 1) for side in sides]
        return (
            np.maximum(*means) / (1 - ABSORBED_SHARE) + 1e-12 * self.energies / len(self.t) + 1e-300
        )

    @property
    def contrasts(self) -> Floats:
        """Each pole's power over the floor beside it."""
        return self.energies / (2 * self.floors)

    @cached_property
    def sigmas(self) -> Floats:
        """The standard deviation of each pole's real part and of its imaginary part, in 1/s."""
        variances = solve_normal(self.gram, np.eye(len(self.gram))).diagonal()
        of_slopes = variances[len(variances) - 2 * len(self.poles) :].reshape(2, -1).mean(axis=0)
        return np.sqrt(np.abs(of_slopes) * self.floors) / (
            np.abs(self.phasors) * self.span + 1e-300
        )

    def waves(self, t: Floats) -> Floats:
        """Return the complex waves at any times, as [pole, time]."""
        return self.phasors[:, None] * _waves(self.poles, t - self.t[0])

    def trend_at(self, t: Floats) -> Floats:
        x = (t - self.t[0]) / self.span
        return self.trend[0] + x * (self.trend[1] + x * self.trend[2])

    def further_pole(self) -> tuple[complex, float]:
        """Return the pole that would explain most of the residual, and how much."""
        rates = TRIAL_DECAYS[: np.count_nonzero(len(self.t) > 4 * TRIAL_DECAYS)] / self.span
        power, omegas = self._spectra(np.exp(np.outer(-rates, self.t - self.t[0])))
        power *= (omegas > 2 * TAU / self.span) & (omegas > 3 * rates[:, None])
        row, column = np.unravel_index(power.argmax(), power.shape)
        return complex(-rates[row], omegas[column]), 2 * float(power[row, column])

    def _spectra(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return the residual's power under each row of weights, and the omegas."""
        count = len(self.t)
        size = next_fast_len(3 * len(self.t), real=True)
        even = np.interp(np.linspace(self.t[0], self.t[-1], count), self.t, self.residual)
        power = np.abs(rfft(weights * even, size)) ** 2 / (weights * weights).sum(axis=1)[:, None]
        return power, np.arange(power.shape[1]) * (TAU * (count - 1) / (size * self.span))


def fit_poles(t: Floats, y: Floats, poles: Floats) -> DampedFit:
    """Fit the samples by Gauss-Newton steps from these poles. A step that fails is halved."""
    fit = project(t, y, poles)
    share = 1.0
    for _ in range(MAX_STEPS):
        if share * fit.gain < MIN_STEP_GAIN * fit.squares / len(t):
            break
        # A pole moves by no more than its own bandwidth.
        limits = math.pi / fit.span + np.abs(fit.poles.real)
        moved = fit.poles + fit.step * np.minimum(share, limits / (np.abs(fit.step) + 1e-300))
        trial = project(t, y, moved.real + 1j * np.abs(moved.imag))
        fit, share = (trial, 1.0) if trial.squares < fit.squares else (fit, share / 2)
    return fit


def project(t: Floats, y: Floats, poles: Floats) -> DampedFit:
    """Fit the trend and the phasors for fixed poles, and compute the poles' next step.

    The step comes from the same columns times t, which are the waves' derivatives by their poles.
    """
    count = len(poles)
    span = t[-1] - t[0]
    x = (t - t[0]) / span
    waves = _waves(poles, t - t[0])
    parts = np.concatenate((waves.real, waves.imag))
    columns = np.concatenate(((np.ones(len(x)), x, x * x), parts, parts * x))
    gram = columns @ columns.T
    linear = TREND_TERMS + 2 * count
    centred = y - y[-1]
    solution = solve_normal(gram[:linear, :linear], columns[:linear] @ centred)
    residual = centred - solution @ columns[:linear]
    gradient = columns @ residual
    change = solve_normal(gram, gradient)
    phasors, slopes = (
        pairs[:count] - 1j * pairs[count:] for pairs in (solution[TREND_TERMS:], change[linear:])
    )
    trend = solution[:TREND_TERMS] + np.array((y[-1], 0, 0))
    step = slopes / (phasors * span + 1e-300)
    return DampedFit(t, y, poles, phasors, trend, residual, step, float(change @ gradient), gram)


def _waves(poles: Floats, ages: Floats) -> Floats:
    exponents = poles[:, None] * ages
    np.minimum(exponents.real, MAX_EXPONENT, out=exponents.real)
    return np.exp(exponents)
