"""One window of conditioned samples, scaled for fitting.

Time runs from -1 to 1 and the values have unit variance. A frequency is given in bins:
cycles per window.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.fft import next_fast_len, rfft

from msfreq_ros.core.numerics.arrays import Floats, Ints
from msfreq_ros.core.numerics.period import typical_period
from msfreq_ros.core.settings import Settings

# Tones that are closer than this are *neighbours*, and must be fitted together. A tone this close
# to 0 Hz has too few cycles to be told from a trend or a single event.
MIN_SEPARATION_BINS = 2.5
# A peak between the points of a three times padded transform loses under 10 % of its power.
PADDING = 3
# The trend, each amplitude and each phase are Legendre series of up to this many terms.
TERMS = 6
POWERS = np.arange(TERMS)
# Row k holds the power-series coefficients of the Legendre polynomial P_k.
LEGENDRE = np.array(
    [np.pad(legendre.leg2poly([0] * k + [1]), (0, TERMS - 1 - k)) for k in range(TERMS)]
)
# Weaker tones than this share of the signal's RMS (-70 dB) can come from rounded time stamps or
# from the decimator's stop band.
DYNAMIC_RANGE = 3e-4
# Stamps this near to an even grid are taken to be on it: a float rounds Unix time to 0.24 us.
STAMP_ROUNDING_S = 4e-7
# They must also be within this share of a period.
STAMP_ROUNDING_PERIODS = 0.01
# Stamps within this many periods of a grid can be transformed on it.
ON_GRID_PERIODS = 0.1
# Other stamps go on a grid that is this many times finer.
FINE_GRID_FACTOR = 4
# A window needs more samples than this share of its grid's points.
MIN_FILLED_SHARE = 1 / 8
# Variation below this share of the mean is rounding.
ROUNDING_SHARE = 1e-13


class Basis(NamedTuple):
    """The samples' times x, and P_k(x) and its square as [k, sample]."""

    x: Floats
    values: Floats
    squares: Floats


def _basis(x: Floats) -> Basis:
    values = LEGENDRE @ np.vander(x, TERMS, increasing=True).T
    return Basis(x, values, values**2)


@lru_cache(maxsize=4)
def _even_basis(size: int) -> Basis:
    return _basis(np.linspace(-1, 1, size))


class Window:
    """A window's samples, scaled. It is made from the rows that `Conditioner.samples` returns."""

    def __init__(self, samples: Floats, now: float, settings: Settings) -> None:
        t, y, unfiltered = samples
        self.t = t
        self.size = len(t)
        self.span = float(t[-1] - t[0])
        self.centre = float(t[0]) + self.span / 2
        self.now = (now - self.centre) * (2 / self.span)
        self.band = settings.min_hz * self.span, settings.max_hz * self.span

        self.mean = float(y.sum()) / self.size
        y = y - self.mean
        self.scale = math.sqrt(y @ y / self.size)
        self.constant = self.scale <= ROUNDING_SHARE * abs(self.mean)
        if self.constant:
            self.scale = 1.0
        self.y = y / self.scale
        unfiltered = (unfiltered - self.mean) / self.scale
        self.least_energy = DYNAMIC_RANGE**2 / 2 * max(float(unfiltered @ unfiltered), self.size)

        self.period = self.span / (self.size - 1)
        basis = _even_basis(self.size)
        x = (t - self.centre) * (2 / self.span)
        off_grid = float(np.abs(x - basis.x).max()) * self.span / 2
        if off_grid > min(STAMP_ROUNDING_S, STAMP_ROUNDING_PERIODS * self.period):
            basis = _basis(x)
        self.x, self.basis, self.basis_squares = basis
        self.even = off_grid < ON_GRID_PERIODS * self.period
        if not self.even:
            self.period = typical_period(t[1:] - t[:-1])
        self.nyquist = self.span / self.period / 2

    @property
    def dense(self) -> bool:
        """Whether the samples are close enough together to show the band's tones."""
        reaches_band = self.band[1] < 1.05 * self.nyquist  # the measured period is rough
        return reaches_band and self.size > MIN_FILLED_SHARE * 2 * self.nyquist

    @property
    def usable(self) -> bool:
        return self.dense and not self.constant

    def transform(self, values: Floats) -> tuple[Floats, float]:
        """Return the padded Fourier transform up to Nyquist, and its spacing in bins."""
        fineness = 1
        if not self.even:
            places, fineness = self._grid
            values = np.bincount(places, values)
        size = next_fast_len(PADDING * round(2 * self.nyquist + 1), real=True)
        return rfft(values, size * fineness)[: size // 2 + 1], 2 * self.nyquist / size

    def median_floor(self, values: Floats) -> float:
        """Return the variance of the white noise that has these values' median power."""
        return float(np.median(np.abs(self.transform(values)[0]))) ** 2 / math.log(2) / self.size

    def follows(self, earlier: "Window") -> bool:
        """Whether a model of the earlier window can be carried forward to this one."""
        return bool(self.t[-1] - earlier.t[-1] <= earlier.span / 2)

    @cached_property
    def _grid(self) -> tuple[Ints, int]:
        """Each sample's place on a uniform grid, and the grid's points per period."""
        places = (self.t - self.t[0]) / self.period
        fineness = (
            1 if np.abs(places - np.rint(places)).max() < ON_GRID_PERIODS else FINE_GRID_FACTOR
        )
        return np.rint(fineness * places).astype(int), fineness
