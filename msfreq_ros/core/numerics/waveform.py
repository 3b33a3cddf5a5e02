"""Extrapolate tones backwards or forwards in time, with their drift and damping."""

import math
from collections.abc import Sequence

import numpy as np

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.numerics.arrays import TAU, Floats

# A tone's log amplitude may rise by at most this much, since no growth or decay goes on for ever.
MAX_LOG_GROWTH = 3.0


def waveforms(tones: Sequence[Tone], ahead: Floats, slopes_last_s: float = math.inf) -> Floats:
    """Return the tones' values `ahead` seconds from their own time, as [tone, time].

    Further than `slopes_last_s` from that time, the frequency and the amplitude stay constant.
    """
    terms = []
    for tone in tones:
        omega = TAU * tone.frequency_hz
        bend = math.pi * tone.drift_hz_per_s
        terms.append((tone.amplitude, -tone.damping * omega, tone.phase, omega, bend))
    amplitudes, growths, phases, omegas, bends = np.array(terms).T[:, :, None]
    sloping = ahead
    squares = ahead * ahead
    if math.isfinite(slopes_last_s):
        sloping = np.clip(ahead, -slopes_last_s, slopes_last_s)
        squares = sloping * (2 * ahead - sloping)
    envelopes = amplitudes * np.exp(np.minimum(growths * sloping, MAX_LOG_GROWTH))
    return envelopes * np.sin(phases + omegas * ahead + bends * squares)


def advanced(tone: Tone, seconds: float) -> Tone:
    """Return the tone as it is a part of a cycle later."""
    hz = tone.frequency_hz + tone.drift_hz_per_s * seconds
    turned = math.pi * (tone.frequency_hz + hz) * seconds
    return tone._replace(frequency_hz=hz, phase=math.remainder(tone.phase + turned, TAU))
