"""Tell one tone that changes from several, or from noise, by how its path bends.

Whatever is added to a tone bends its log amplitude and its phase alike. A tone that wanders bends
only its phase, and one that swells only its amplitude.
"""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats, rms

# If the phase bends this many times as much as the amplitude, or the reverse, that is no chance.
MIN_BEND_RATIO = 8.0
# Bends below this are ripple: a neighbour that caused them would be 23 dB down.
MAX_RIPPLE_BEND = 0.05
# Narrow-band noise bends the log amplitude by 0.64. Half of that may still be one tone.
MAX_TONE_FADING = 0.3


def bends(path: Floats) -> Floats:
    """Return how a path at roughly even times departs from a straight line."""
    x = np.arange(len(path)) - (len(path) - 1) / 2
    return path - path.sum() / len(x) - x * (x @ path / (x @ x + 1e-300))


class Shape(NamedTuple):
    """A path's RMS bends: of its log amplitude, and of its phase in radians."""

    swell: float = 0.0
    wander: float = 0.0

    @classmethod
    def of(cls, path: Floats) -> "Shape":
        departures = bends(path)
        return cls(rms(departures.real), rms(departures.imag))

    @property
    def is_one_tone(self) -> bool:
        """Whether nothing hints at a second tone."""
        calm = min(self.swell, self.wander)
        return self.swell <= MAX_RIPPLE_BEND or calm < min(
            max(self) / MIN_BEND_RATIO, MAX_TONE_FADING
        )

    @property
    def fades(self) -> bool:
        """Whether it comes and goes as noise does."""
        return self.swell >= MAX_TONE_FADING and not self.is_one_tone
