"""The integral now or ahead, by the Wiener filter for the window's own spectrum.

The spectrum is split at its trough into motion and sensor. That gives the covariance R of the
newest samples y, and their covariance c with the integral. The estimate is c' R^-1 y.
"""

import numpy as np
from scipy.fft import fftshift, irfft
from scipy.linalg import cholesky, solve_triangular

from msfreq_ros.core.numerics.arrays import TAU, Floats
from msfreq_ros.core.numerics.series import Series
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.integration.floor import CLEANEST, split_spectrum

# The filter reaches back over this share of the window, and so many values at most.
REACH, MOST_TAPS = 1 / 3, 400
# Covariances with the integral are tabulated this many times finer than the series.
FINER = 8


def integral(series: Series, ahead: Floats, settings: Settings) -> tuple[Floats, Floats]:
    """Return the integral and its variance, `ahead` seconds from the newest sample."""
    hz, level, _, trough_hz, floor = split_spectrum(series, settings)
    motion = np.maximum(level - floor, 0) * (hz > trough_hz)
    response = (1j * TAU * np.maximum(hz, hz[1])) ** -settings.integrate / series.gain(hz)
    # In the band, motion that is as weak as the floor cannot be seen, nor ruled out.
    hidden = np.minimum(level, floor) * (hz > settings.bottom_hz)
    variance = irfft((motion + hidden) * np.abs(response) ** 2)[0]

    taps = min(round(REACH * settings.window / series.step), MOST_TAPS)
    ages = np.flatnonzero(series.is_known[::-1])[:taps]
    cross = fftshift(FINER * irfft(motion * response, 2 * FINER * (len(hz) - 1)))
    lags = (np.arange(len(cross)) - len(cross) // 2) * (series.step / FINER)
    wanted = np.interp(ages[:, None] * series.step + (ahead + series.age), lags, cross, 0, 0)

    root = cholesky(_covariance(level, ages), lower=True, check_finite=False)
    both = np.column_stack((series.values[::-1][ages], wanted))
    whitened = solve_triangular(root, both, lower=True, check_finite=False)
    explained = np.sum(whitened[:, 1:] ** 2, axis=0)
    return whitened[:, 0] @ whitened[:, 1:], np.maximum(variance - explained, 0)


def _covariance(level: Floats, ages: Floats) -> Floats:
    by_lag = irfft(level)
    # The sensor's bias and its slope are as good as unknown. Left out, they triple the error.
    bias = by_lag[0] * (1 + np.outer(ages, ages) / (ages[-1] + 1) ** 2)
    by_lag[0] *= 1 + CLEANEST
    return by_lag[np.abs(ages[:, None] - ages)] + bias
