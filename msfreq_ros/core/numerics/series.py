"""Average samples down to an even series that ends at the newest one, and mark its gaps."""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import distance_transform_cdt

from msfreq_ros.core.numerics.arrays import Bools, Floats
from msfreq_ros.core.numerics.averaging import averaged_down, even_times
from msfreq_ros.core.settings import Settings

SAMPLES_PER_CYCLE = 8
# Two running means keep an engine from folding down to the slow motion.
PASSES = 2
# With less than this share of the window, or fewer values, the slowest motion may not have shown.
ENOUGH, FEWEST_VALUES = 1 / 3, 12
# A taper fades out over this share of the series on each side of a gap.
FADE = 0.05


class Series(NamedTuple):
    """The `values` are less their straight line, and 0 where they are not known."""

    values: Floats
    is_known: Bools
    period: float  # of the samples
    factor: int
    age: float  # of the newest value

    @classmethod
    def of(cls, t: Floats, y: Floats, period: float, settings: Settings) -> "Series | None":
        """`t` counts from the newest sample's time. Return None until enough has been seen."""
        factor = max(math.floor(1 / (SAMPLES_PER_CYCLE * settings.top_hz * period)), 1)
        factor = min(factor, max(len(t) // (8 * FEWEST_VALUES), 1))
        blocks = math.floor((t[-1] - t[0]) / period + 1.01) // factor if len(t) else 0
        grid = even_times(t[-1] if len(t) else 0, period, blocks * factor)
        ends, reach = grid[PASSES * factor - 1 :: factor], PASSES * (factor - 1) * period
        gaps = np.flatnonzero(np.diff(t) > max(factor, 2.5) * period)
        is_known = t[gaps].searchsorted(ends) == t[gaps + 1].searchsorted(ends - reach, "right")
        if is_known.sum() < max(ENOUGH * settings.horizon / (factor * period), FEWEST_VALUES):
            return None
        values = averaged_down(np.interp(grid, t, y - y.mean()), factor, PASSES)
        line = np.polyval(np.polyfit(ends[is_known], values[is_known], 1), ends)
        return cls((values - line) * is_known, is_known, period, factor, reach / 2 - float(t[-1]))

    @property
    def step(self) -> float:
        return self.period * self.factor

    @property
    def span(self) -> float:
        return self.step * len(self.values)

    def gain(self, hz: Floats) -> Floats:
        """Return by how much the running means have dulled these frequencies."""
        return (np.sinc(hz * self.step) / np.sinc(hz * self.period)) ** PASSES

    def taper(self, share: float) -> Floats:
        """Return weights that fade over this share at each end, and beside the gaps."""
        size = len(self.values)
        edge = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
        rise = np.minimum(edge / (share * size), 1)
        if not self.is_known.all():
            rise = np.minimum(rise, distance_transform_cdt(self.is_known) / (FADE * size))
        return np.sin(np.pi / 2 * rise) ** 2

    def spectrum(self, taper: Floats) -> tuple[Floats, Floats]:
        """Return frequencies up to Nyquist, and powers at which white noise reads its variance."""
        size = 2 * next_fast_len(len(taper), real=True)
        power = np.abs(rfft(self.values * taper, size)) ** 2 / (taper @ taper)
        return np.arange(len(power)) / (size * self.step), power
