"""Tell one changing tone from several tones, or from noise, by how its path bends.

A tone's *path* is its log amplitude + i phase over time, and is straight for a steady tone. A
*bend* is a departure from that straight line. A second tone or noise bends the log amplitude and
the phase equally. A tone that wanders bends only its phase, and one that swells only its amplitude.
"""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats, rms

# If the phase bends this many times as much as the amplitude, or the reverse, it is one tone.
MIN_BEND_RATIO = 8.0
# Bends below this are negligible: a second tone that caused them would be 23 dB weaker.
MAX_RIPPLE_BEND = 0.05
# One tone's log amplitude bends by up to this much. That of narrow-band noise bends by 0.64.
MAX_TONE_FADING = 0.3


def bends(path: Floats) -> Floats:
    """Return how a path at roughly even times departs from a straight line."""
    x = np.arange(len(path)) - (len(path) - 1) / 2
    return path - path.sum() / len(x) - x * (x @ path / (x @ x + 1e-300))


class Shape(NamedTuple):
    """The RMS bends of a path: `swell` of its log amplitude, and `wander` of its phase."""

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
        """Whether the amplitude comes and goes as that of narrow-band noise does."""
        return self.swell >= MAX_TONE_FADING and not self.is_one_tone
