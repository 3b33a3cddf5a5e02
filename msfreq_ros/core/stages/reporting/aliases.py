"""Recognise the harmonics of a clipped tone that sampling has folded into the band."""

import numpy as np

from msfreq_ros.core.estimate import Tone

_HARMONICS = np.arange(1, 100)
_THIRD = 2  # its index
# Folded harmonics are below this share of their tone's amplitude.
MAX_HARMONIC_SHARE = 0.14
# From the third on, they fall off at least by this power of their number.
MIN_FALL_EXPONENT = 1.3
# A tone is at a harmonic's alias if it lies within this many sigma of it.
SAME_SIGMAS = 4
# This many bins are added to that margin.
SAME_BINS = 0.01


def folded_harmonics(tones: list[Tone], sample_rate_hz: float, bin_hz: float) -> list[bool]:
    """Return which tones are aliases of the strongest one's harmonics."""
    amplitudes = [tone.amplitude for tone in tones]
    if len(tones) < 3 or min(amplitudes) > MAX_HARMONIC_SHARE * max(amplitudes):
        return [False] * len(tones)
    rows = [(tone.frequency_hz, tone.sigma_hz, tone.amplitude) for tone in tones]
    hz, sigma, amplitude = np.transpose(rows)[:, :, None]
    strongest = amplitude.argmax()
    true_hz = _HARMONICS * hz[strongest]
    seen_hz = np.abs(true_hz - sample_rate_hz * np.rint(true_hz / sample_rate_hz))
    is_folded = true_hz > sample_rate_hz / 2
    margin = SAME_SIGMAS * np.hypot(sigma, _HARMONICS * sigma[strongest]) + SAME_BINS * bin_hz
    matches = np.abs(hz - seen_hz) < margin  # [tone, harmonic]
    third = amplitude[matches[:, _THIRD]].sum()
    could_be = amplitude < 2 * third * (_HARMONICS[_THIRD] / _HARMONICS) ** MIN_FALL_EXPONENT
    is_alias = (matches & could_be & is_folded).any(axis=1)
    is_plain_harmonic = (matches & ~is_folded).any(axis=1)
    return list(
        is_alias
        & ~is_plain_harmonic
        & (np.array(amplitudes) < MAX_HARMONIC_SHARE * max(amplitudes))
    )
