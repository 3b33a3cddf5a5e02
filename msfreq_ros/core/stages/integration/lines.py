"""A line needs no filter: its integral is its phasor over a complex frequency."""

import cmath

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.numerics.arrays import TAU


def integrated(tone: Tone, times: int) -> Tone:
    """Return the tone of the signal's integral, taken so many times."""
    if not times:
        return tone
    factor = (TAU * tone.frequency_hz * (1j - tone.damping)) ** -times
    phase = cmath.phase(factor * cmath.exp(1j * tone.phase))
    return tone._replace(amplitude=tone.amplitude * abs(factor), phase=phase)
