"""The Wiener filter of the steady model, in which the window's spectrum goes on unchanged.

The spectrum is split at its trough into motion and sensor noise. That gives the covariance R of the
newest values y, and their covariance c with the integral. The estimate is c' R^-1 y.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import fftshift, irfft
from scipy.linalg import cholesky, solve_triangular
from scipy.linalg.blas import dtrsv

from msfreq_ros.core.numerics.arrays import TAU, Floats, Ints
from msfreq_ros.core.numerics.series import Series
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.integration.floor import MIN_NOISE_SHARE, Split

# Covariances with the integral are tabulated this many times finer than the series.
TABLE_FINENESS = 8
# Above its peak, the motion's spectrum is taken to be at least this share of its maximum. A filter
# that expects nothing at some frequency has a huge gain there, and a slam makes it ring.
MIN_TAIL_SHARE = 0.003


class Model(NamedTuple):
    """The covariances of the values, oldest first, and of the integral at the wanted times."""

    covariance: Floats  # [value, value]
    cross: Floats  # [value, time]: the covariance with the integral
    variance: Floats  # [time]: of the integral

    def plus(self, other: "Model", size: float = 1.0) -> "Model":
        """Return the model of the sum of two independent parts."""
        return Model(*(mine + size * added for mine, added in zip(self, other, strict=True)))


class Solution(NamedTuple):
    """A model's estimate of the integral at each time, and how well it predicted each value."""

    integral: Floats
    variance: Floats
    log_likelihoods: Floats


class LagTable(NamedTuple):
    """A function of the lag in seconds."""

    lags: Floats
    values: Floats

    @classmethod
    def of(cls, spectrum: Floats, step: float) -> "LagTable":
        """Transform a spectrum that runs from 0 Hz to the Nyquist frequency of this step."""
        size = 2 * TABLE_FINENESS * (len(spectrum) - 1)
        lags = (np.arange(size) - size // 2) * (step / TABLE_FINENESS)
        return cls(lags, fftshift(TABLE_FINENESS * irfft(spectrum, size)))

    def at(self, lags: Floats) -> Floats:
        return np.interp(lags, self.lags, self.values)


def integrator_response(hz: Floats, gain: Floats, times: int) -> Floats:
    """Return the response that undoes the series' `gain` and integrates this many times."""
    return (1j * TAU * np.maximum(hz, hz[1])) ** -times / gain


def steady_model(
    series: Series, split: Split, ages: Ints, ahead: Floats, settings: Settings
) -> Model:
    """Return the model that follows from the spectrum.

    `ages` count steps back from the series' newest value, and `ahead` counts seconds on from now.
    """
    hz, level, floor = split.hz, split.level, split.floor
    response = integrator_response(hz, series.gain(hz), settings.integrate)
    motion = np.maximum(level - floor, 0) * (hz > split.trough_hz)
    if split.has_trough:
        peak_hz = hz[(motion * np.abs(response) ** 2).argmax()]
        tail = np.maximum(MIN_TAIL_SHARE * motion.max() - motion, 0) * (hz > peak_hz)
        motion, level = motion + tail, level + tail
    # Motion in the band that is below the noise floor cannot be ruled out, so it adds to the
    # variance.
    hidden = np.minimum(level, floor) * (hz > settings.bottom_hz)
    variance = irfft((motion + hidden) * np.abs(response) ** 2)[0]

    table = LagTable.of(motion * response, series.step)
    lags = ages[:, None] * series.step + series.age + ahead
    cross = table.at(lags) * (lags < table.lags[-1])
    return Model(_covariance(level, ages), cross, np.full(ahead.shape, variance))


class Filter(NamedTuple):
    """A model in the form that is quick to apply to new values."""

    root: Floats  # the covariance's Cholesky factor
    weights: Floats  # [value, time]: of the errors in the integral
    variance: Floats  # [time]: what the values leave unknown

    @classmethod
    def of(cls, model: Model) -> "Filter":
        covariance = model.covariance.copy()
        covariance[np.diag_indices(len(covariance))] *= 1 + MIN_NOISE_SHARE  # against rounding
        root = cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
        weights = solve_triangular(root, model.cross, lower=True, check_finite=False)
        return cls(root, weights, np.maximum(model.variance - np.sum(weights**2, axis=0), 0))

    def errors(self, values: Floats) -> Floats:
        """Return the error of predicting each value from the older ones, in its own sigmas."""
        return dtrsv(self.root, values, lower=True)

    def solve(self, values: Floats, predicted: Floats | float = 0.0) -> Solution:
        """Correct the `predicted` integral by these values."""
        errors = self.errors(values)
        log_likelihoods = -(errors**2) / 2 - np.log(self.root.diagonal())
        return Solution(predicted + errors @ self.weights, self.variance, log_likelihoods)

    def model_after(self, count: int) -> Model:
        """Return the model of what the `count` oldest values do not predict."""
        corner, weights = self.root[count:, count:], self.weights[count:]
        return Model(
            corner @ corner.T, corner @ weights, self.variance + np.sum(weights**2, axis=0)
        )

    def predict_from(self, values: Floats, count: int) -> tuple[Floats, Floats]:
        """Return what the `count` oldest values predict of the integral, and miss of the others."""
        errors = self.errors(values)
        return errors[:count] @ self.weights[:count], self.root[count:, count:] @ errors[count:]


def trend_covariance(ages: Ints) -> Floats:
    """Return the covariance of a straight line of unit size."""
    return 1 + np.outer(ages, ages) / (ages[0] + 1) ** 2


def _covariance(level: Floats, ages: Ints) -> Floats:
    by_lag = irfft(level)
    # The sensor's bias and its slope are treated as unknown. Leaving them out triples the error.
    return by_lag[np.abs(ages[:, None] - ages)] + by_lag[0] * trend_covariance(ages)
