"""A window's spectra for several rates of drift, over its noise floor.

Frequencies are in bins, and drifts in bins per window.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.fft import fft, next_fast_len

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.window import DYNAMIC_RANGE, PADDING
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.search.spectrum import SIDE_BINS

# One window tells drifts apart no better than this.
CHIRPS = 3.0 * np.arange(-3, 4)
# A tone's own main lobe is kept out of its floor.
GUARD_BINS = 2


class ChirpBank:
    """Transforms the windows of one run. `bins` are the frequencies of its points."""

    def __init__(self, settings: Settings, period: float) -> None:
        self._period = period
        # The sensor may have slowed down so far that a window holds no sample.
        self._size = next_fast_len(PADDING * max(round(settings.window / period), 1))
        self.step = settings.window / (self._size * period)
        top = settings.max_hz * settings.window + GUARD_BINS + SIDE_BINS
        self.bins = self.step * np.arange(min(int(top / self.step), self._size // 2))
        offsets = np.array(
            [-GUARD_BINS - SIDE_BINS, -GUARD_BINS, GUARD_BINS, GUARD_BINS + SIDE_BINS]
        )
        edges = np.arange(len(self.bins)) + np.rint(offsets / self.step).astype(int)[:, None]
        self._edges = np.clip(edges, 0, len(self.bins) - 1)
        self._widths = np.maximum(self._edges[1::2] - self._edges[::2], 1)

    def contrasts(self, t: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the power over the floor as [chirp, point], and the floor.

        The floor is that of the higher side, so that a slope is no peak.
        """
        x, y = t - t.mean(), y - y.mean()
        places = np.rint((t - t[0]) / self._period).astype(int)
        grid = np.bincount(places, y - x * (x @ y) / (x @ x))
        spectra = fft(grid * _tapers(len(grid)), self._size)[:, : len(self.bins)]
        power = (spectra.real**2 + spectra.imag**2) * (len(grid) / len(t))
        sums = power[len(CHIRPS) // 2].cumsum()[self._edges]
        floor = ((sums[1::2] - sums[::2]) / self._widths).max(axis=0)
        floor += DYNAMIC_RANGE**2 * (y @ y) + 1e-300
        return power / floor, floor


@lru_cache(maxsize=4)
def _tapers(size: int) -> Floats:
    """Return for each chirp the taper that undoes it. White noise then reads as its variance."""
    x = np.linspace(-0.5, 0.5, size)
    return math.sqrt(2 / size) * np.cos(np.pi * x) * np.exp(-1j * np.pi * np.outer(CHIRPS, x * x))
