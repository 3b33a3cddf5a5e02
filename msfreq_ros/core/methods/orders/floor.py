"""The noise floor of a frame's spectra, which are so short that lines crowd them."""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, percentile_filter, uniform_filter1d

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.window import PADDING

# The floor is read from this many bins.
FLOOR_BINS = 25
# It is read at this percentile, which lines hardly raise.
PERCENTILE = 35
SMOOTHING_BINS = 7
# Its shape is averaged over this many frames.
MEMORY_FRAMES = 1.5
# Its level follows the newest frame over this many bins, but falls no further than by this much.
LEVEL_BINS = 31
MAX_LOG_FALL = 0.3
# The taper's side lobes are below this share of a line that is within this many bins.
SIDE_LOBE_SHARE = 3e-4
SIDE_LOBE_BINS = 8
# A hump of this many bins is noise, and no line.
HUMP_BINS = 6


class Floor:
    """Follows the floor of one length of frame."""

    def __init__(self) -> None:
        self._shape: Floats | float = 0.0

    def under(self, power: Floats, new_frames: float) -> Floats:
        """Return the floor of spectra [bend, point], of which the middle one has no bend."""
        plain = power[len(power) // 2]
        level = percentile_filter(plain[::PADDING], PERCENTILE, FLOOR_BINS, mode="mirror")
        level = uniform_filter1d(np.log(level / -math.log(1 - PERCENTILE / 100)), SMOOTHING_BINS)
        self._shape = level + math.exp(-new_frames / MEMORY_FRAMES) * (self._shape - level)
        rise = np.maximum(uniform_filter1d(level - self._shape, LEVEL_BINS), -MAX_LOG_FALL)
        floor = np.exp(self._shape + rise).repeat(PADDING)[: len(plain)]
        # Slow motion falls off from 0 Hz. A line does not, because the spectrum dips before it.
        slope = np.minimum.accumulate(maximum_filter1d(plain, PADDING + 1))
        lobes = SIDE_LOBE_SHARE * maximum_filter1d(plain, 2 * SIDE_LOBE_BINS * PADDING)
        width = HUMP_BINS * PADDING + 1
        feet = minimum_filter1d(uniform_filter1d(power, PADDING + 1), width, mode="mirror")
        humps = maximum_filter1d(feet, width, mode="mirror")
        return np.maximum(np.maximum(np.maximum(floor, slope), lobes), humps)
