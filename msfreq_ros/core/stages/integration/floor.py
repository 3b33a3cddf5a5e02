"""Tell motion from the sensor's own noise and drift, which integration would amplify.

The sensor's noise floor is nearly flat in the measured signal, so in the integral it falls steeply
with frequency. Where a sea rises out of that floor, the integral's spectrum has a *trough*.
Everything below the trough is taken to come from the sensor.
"""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats, local_maxima
from msfreq_ros.core.numerics.series import Series
from msfreq_ros.core.numerics.smoothing import MIN_PEAK_OVER_FLOOR, Cells, smooth
from msfreq_ros.core.settings import Settings

# There is motion if noise alone would make such a peak with less than this probability.
MOTION_FALSE_ALARM = 1e-7
# Once there is motion, a slower swell is likely, and needs only this probability. A short window
# has too few bins below a swell to give a smaller one.
SLOWER_MOTION_FALSE_ALARM = 1e-2
# The noise floor is the mean level between the trough and this factor below it.
FLOOR_RANGE_RATIO = 2.0
# A sensor's noise is taken to be at least this share of its signal's power.
MIN_NOISE_SHARE = 1e-9
# Removing a series' straight line empties this many of the lowest bins.
EMPTIED_BINS = 2


class Split(NamedTuple):
    """A smoothed spectrum, with its trough and its noise floor.

    White noise reads as its variance.
    """

    hz: Floats
    level: Floats
    has_trough: bool
    trough_hz: float  # or else the band's lower edge
    floor: float


def split_spectrum(series: Series, settings: Settings) -> Split:
    hz, power = series.spectrum(series.taper(0.5))
    bins = hz * series.span
    cells = smooth(power + MIN_NOISE_SHARE * power.mean() + 1e-200, bins[1], EMPTIED_BINS)
    cell = find_trough(cells, settings.integrate)
    trough = settings.bottom_hz * series.span if cell is None else float(cells.bins[cell])
    level = np.exp(np.interp(bins, cells.bins, np.log(cells.level)))
    floor = cells.mean_between(trough / FLOOR_RANGE_RATIO, trough)
    return Split(hz, level, cell is not None, trough / series.span, floor)


def find_trough(measured: Cells, times: int) -> int | None:
    """Return the cell of the trough below the slowest motion, or None if there is no motion.

    Whether there is motion is judged in the measured spectrum. The integral's spectrum only says
    where the motion starts.
    """
    level = measured.level / measured.bins ** (2 * times)
    tops = local_maxima(level).tolist()
    chances = np.array([measured.chance_over_floor(top, -1, MIN_PEAK_OVER_FLOOR) for top in tops])
    if not (chances < MOTION_FALSE_ALARM).any():
        return None
    top = tops[(chances < SLOWER_MOTION_FALSE_ALARM).argmax()]
    higher = np.flatnonzero(level[:top] > level[top])
    start = int(higher[-1]) if len(higher) else 0
    return start + int(level[start:top].argmin())
