"""Average samples down to an even series that ends at the newest one, and mark its gaps."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import distance_transform_cdt

from msfreq_ros.core.numerics.arrays import Bools, Floats, Ints
from msfreq_ros.core.numerics.averaging import averaged_down, even_times
from msfreq_ros.core.settings import Settings

# The series has at least this many values in each cycle of the highest tone.
SAMPLES_PER_CYCLE = 8
# This many running means keep an engine's vibration from aliasing into the slow motion.
PASSES = 2
# With less than this share of the window, the slowest motion may not have shown.
MIN_WINDOW_SHARE = 1 / 3
MIN_VALUES = 12
# A taper fades out over this share of the series on each side of a gap.
GAP_FADE_SHARE = 0.05
# An interval of more than this many periods is a gap.
GAP_PERIODS = 2.5
# A gap of up to this many steps is bridged.
MAX_BRIDGED_STEPS = 2
# A bridged gap is filled with this many points.
BRIDGE_POINTS = 8


def averaging_gain(hz: Floats, step: float, factor: int) -> Floats:
    return (np.sinc(hz * step) / np.sinc(hz * step / factor)) ** PASSES


class Series(NamedTuple):
    """Evenly spaced means of the samples, each over `factor` sample periods.

    The `values` have their straight line removed, and are 0 within gaps.
    """

    values: Floats
    is_known: Bools
    period: float  # of the samples
    factor: int
    age: float  # of the newest value

    @classmethod
    def of(cls, t: Floats, y: Floats, period: float, settings: Settings) -> "Series | None":
        """`t` counts from the newest sample's time. Return None until enough has been seen."""
        factor = max(math.floor(1 / (SAMPLES_PER_CYCLE * settings.top_hz * period)), 1)
        factor = min(factor, max(len(t) // (8 * MIN_VALUES), 1))
        blocks = math.floor((t[-1] - t[0]) / period + 1.01) // factor if len(t) else 0
        grid = even_times(t[-1] if len(t) else 0, period, blocks * factor)
        ends = grid[PASSES * factor - 1 :: factor]
        reach = PASSES * (factor - 1) * period
        intervals = np.diff(t) / period
        is_gap = intervals > GAP_PERIODS
        is_long = intervals > MAX_BRIDGED_STEPS * factor
        gaps = np.flatnonzero(is_gap & is_long)
        is_known = t[gaps].searchsorted(ends) == t[gaps + 1].searchsorted(ends - reach, "right")
        if is_known.sum() < max(
            MIN_WINDOW_SHARE * settings.horizon / (factor * period), MIN_VALUES
        ):
            return None
        bridged = _bridged(t, y - y.mean(), np.flatnonzero(is_gap & ~is_long), period, factor)
        values = averaged_down(np.interp(grid, *bridged), factor, PASSES)
        return cls(_detrended(values, is_known), is_known, period, factor, reach / 2 - float(t[-1]))

    @property
    def step(self) -> float:
        return self.period * self.factor

    @property
    def span(self) -> float:
        return self.step * len(self.values)

    @property
    def times(self) -> Floats:
        """The times of the values, relative to the newest sample."""
        return even_times(-self.age, self.step, len(self.values))

    def without(self, part: Floats) -> "Series":
        """Subtract `part` from the values, and remove the straight line again."""
        return self._replace(values=_detrended(self.values - part, self.is_known))

    def gain(self, hz: Floats) -> Floats:
        """Return the gain of the running means at these frequencies."""
        return averaging_gain(hz, self.step, self.factor)

    def taper(self, share: float) -> Floats:
        """Return weights that fade over this share at each end, and beside the gaps."""
        size = len(self.values)
        edge = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
        rise = np.minimum(edge / (share * size), 1)
        if not self.is_known.all():
            rise = np.minimum(rise, distance_transform_cdt(self.is_known) / (GAP_FADE_SHARE * size))
        return np.sin(np.pi / 2 * rise) ** 2

    def spectrum(self, taper: Floats) -> tuple[Floats, Floats]:
        """Return the frequencies up to Nyquist, and the power at each.

        The power is scaled so that white noise reads as its variance.
        """
        size = 2 * next_fast_len(len(taper), real=True)
        power = np.abs(rfft(self.values * taper, size)) ** 2 / (taper @ taper)
        return np.arange(len(power)) / (size * self.step), power


def _detrended(values: Floats, is_known: Bools) -> Floats:
    x = np.linspace(-1, 1, len(values))
    return (values - np.polyval(np.polyfit(x[is_known], values[is_known], 1), x)) * is_known


def _bridged(t: Floats, y: Floats, gaps: Ints, period: float, count: int) -> tuple[Floats, Floats]:
    """Fill each gap with the parabola that fits `count` samples on each side of it.

    A straight line between the two nearest samples would hold their vibration for the whole gap.
    """
    if not len(gaps):
        return t, y
    around = np.clip(gaps[:, None] + np.arange(1 - count, count + 1), 0, len(t) - 1)
    within = np.linspace(t[gaps] + period, t[gaps + 1] - period, BRIDGE_POINTS, axis=1)
    known, wanted = (polyvander((x - t[gaps, None]) / period, 2) for x in (t[around], within))
    values = wanted @ (np.linalg.pinv(known) @ y[around][:, :, None])
    places = np.repeat(gaps + 1, BRIDGE_POINTS)
    return np.insert(t, places, within.ravel()), np.insert(y, places, values.ravel())
