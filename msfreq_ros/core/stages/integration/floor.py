"""Tell motion from the sensor's own noise and drift, which integration would blow up.

That floor is nearly flat in the signal as measured, so in the integral it falls steeply. Where
a sea rises out of it, the integral's spectrum has a *trough*. All below that is the sensor's.
"""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats, local_maxima
from msfreq_ros.core.numerics.series import Series
from msfreq_ros.core.numerics.smoothing import PROMINENCE, Cells, smooth
from msfreq_ros.core.settings import Settings

# The chance that the floor alone rises as far as motion must.
RISE_CHANCE = 1e-7
# Once there is motion, a slower swell is likely, and this is proof enough. A short window has too
# few bins below a swell to give more.
SLOWER_RISE_CHANCE = 1e-2
# The floor is the mean over this factor below the trough.
FLOOR_WIDTH = 2.0
# No sensor is cleaner than this share of its signal's power.
CLEANEST = 1e-9
# A series has lost its straight line, which has emptied so many bins.
EMPTIED_BINS = 2


class Split(NamedTuple):
    """A smoothed spectrum, in which white noise reads as its variance."""

    hz: Floats
    level: Floats
    has_trough: bool
    trough_hz: float  # or else the band's lower edge
    floor: float


def split_spectrum(series: Series, settings: Settings) -> Split:
    hz, power = series.spectrum(series.taper(0.5))
    bins = hz * series.span
    cells = smooth(power + CLEANEST * power.mean() + 1e-200, bins[1], EMPTIED_BINS)
    cell = find_trough(cells, settings.integrate)
    trough = settings.bottom_hz * series.span if cell is None else float(cells.bins[cell])
    level = np.exp(np.interp(bins, cells.bins, np.log(cells.level)))
    floor = cells.mean_between(trough / FLOOR_WIDTH, trough)
    return Split(hz, level, cell is not None, trough / series.span, floor)


def find_trough(measured: Cells, times: int) -> int | None:
    """Return the cell of the trough below the slowest motion, if any rises out of the floor.

    *Whether* there is motion is judged as measured. The integral's spectrum only says where.
    """
    level = measured.level / measured.bins ** (2 * times)
    tops = local_maxima(level).tolist()
    chances = np.array([measured.chance_over_ground(top, -1, PROMINENCE) for top in tops])
    if not (chances < RISE_CHANCE).any():
        return None
    top = tops[(chances < SLOWER_RISE_CHANCE).argmax()]
    higher = np.flatnonzero(level[:top] > level[top])
    start = int(higher[-1]) if len(higher) else 0
    return start + int(level[start:top].argmin())
