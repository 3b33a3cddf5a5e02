"""Whiten the noise around a shaft's orders, so that rumble and hum do not pull at its track."""

from functools import lru_cache

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats, Ints
from msfreq_ros.core.numerics.least_squares import solve_normal

# A filter of this order can take out rumble and a few hums.
HIGHEST_ORDER = 10
# The residual must have this many samples for each weight that is fitted.
SAMPLES_PER_WEIGHT = 6


class Whitener:
    """The error filter of an autoregression. It takes samples in order, whatever their times."""

    def __init__(self, rest: Floats, negligible_power: float) -> None:
        """Fit the filter to a residual. Whatever has less than `negligible_power` is left alone."""
        self.offset = float(rest.sum()) / len(rest)
        self.order = order = min(HIGHEST_ORDER, len(rest) // SAMPLES_PER_WEIGHT)
        lagged = (rest - self.offset).take(_lags(len(rest), order))
        gram = lagged @ lagged.T / lagged.shape[1]
        ridged = gram[:-1, :-1] + negligible_power * np.eye(order)
        self._taps = np.append(-solve_normal(ridged, gram[:-1, -1]), 1) if order else np.ones(1)
        self.variance = max(float(self._taps @ gram @ self._taps), 0)

    def apply(self, columns: Floats) -> Floats:
        """Filter [sample, column]. The first `order` samples only fill the filter."""
        lagged = columns.take(_lags(len(columns), self.order), axis=0)
        return self._taps.dot(lagged.reshape(len(self._taps), -1)).reshape(lagged.shape[1:])

    def gains(self, radians_per_sample: Floats) -> Floats:
        """Return the factor on the power at these frequencies."""
        lags = np.arange(self.order + 1)
        return np.abs(np.exp(1j * np.outer(radians_per_sample, lags)) @ self._taps) ** 2


@lru_cache(maxsize=64)
def _lags(size: int, order: int) -> Ints:
    """Return the indices of `order + 1` ever later copies of a series, as [copy, sample]."""
    return np.arange(order + 1)[:, None] + np.arange(size - order)
