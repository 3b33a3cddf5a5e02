"""Test whether a series of values is one signal, or several that take turns.

Several signals that are read as one have an image of each tone, a multiple of one signal's sample
rate away. One signal has tones that lie so only by coincidence.
"""

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

# The test takes this many turns of each signal, or more.
MIN_TURNS = 64
# The signals' levels differ if the steps between them do so by this F ratio.
MIN_F_RATIO = 50.0
# The difference must also explain this share of the steps' variance.
MIN_VARIANCE_SHARE = 0.1
# If this share of the steps is zero, a driver repeats the values of one signal.
MAX_REPEATED_SHARE = 0.3
# Under Hann's taper, a tone lies within this many bins of its peak.
LOBE_BINS = 2
# A tone or an image has this many times the power of the noise floor.
CLEAR_CONTRAST = 10.0
# Tones and images can fill most of a short spectrum, so the floor is this percentile of its bins.
FLOOR_PERCENTILE = 15
# An image also has this share of its tone's power. Less is leakage, or does no harm.
MIN_IMAGE_SHARE = 1e-6
# Under a clock whose steps hold now more and now fewer samples, one signal has images too. Their
# amplitude is at most this many times the share of such incomplete turns.
MAX_IMAGE_OVER_INCOMPLETE = 3.0
# An image keeps step with its tone this well. Another tone does so only within a quarter of a bin.
MIN_COHERENCE = 0.95
# Of up to this many of the strongest tones, half must have an image.
MAX_TONES = 6


def take_turns(turns: Floats) -> bool:
    """Whether each column holds another signal. A row is one turn, or NaN if it is incomplete."""
    is_whole = np.isfinite(turns[:, 0])
    if 2 * np.count_nonzero(is_whole) < max(len(turns), MIN_TURNS):
        return False
    turns = turns - turns[is_whole].mean()
    turns /= np.abs(turns[is_whole]).max() + 1e-300
    steps = np.diff(turns.ravel(), append=np.nan).reshape(turns.shape)
    steps = steps[np.isfinite(steps).all(axis=1)]
    if len(steps) < 2 or np.mean(steps == 0) > MAX_REPEATED_SHARE:
        return False
    by_place, rest = steps.mean(axis=0).var(), steps.var(axis=0).mean()
    if by_place > max(MIN_F_RATIO / len(steps), MIN_VARIANCE_SHARE) * rest + 1e-20:
        return True
    least_share = max(MIN_IMAGE_SHARE, (MAX_IMAGE_OVER_INCOMPLETE * np.mean(~is_whole)) ** 2)
    return _tones_have_images(np.nan_to_num(turns).ravel(), turns.shape[1], least_share)


def _tones_have_images(values: Floats, signals: int, least_share: float) -> bool:
    # The bins of a column are one signal's sample rate apart, so it holds a tone with its images.
    taper = np.hanning(len(values))
    spectrum = np.fft.fft(values * taper).reshape(signals, -1)
    # At either end of a row's first half, a tone would meet its own negative frequency.
    half = spectrum[:, 1 : spectrum.shape[1] // 2]
    lobes = np.lib.stride_tricks.sliding_window_view(half, 2 * LOBE_BINS + 1, axis=1)
    powers = np.square(np.abs(lobes)).sum(axis=2)
    floor = np.percentile(np.abs(spectrum), FLOOR_PERCENTILE) ** 2 * 100 / FLOOR_PERCENTILE
    clear = CLEAR_CONTRAST * floor * lobes.shape[2]
    heights = np.abs(half).max(axis=0)
    around = np.lib.stride_tricks.sliding_window_view(heights, 2 * LOBE_BINS + 1)
    peaks = np.flatnonzero((around.argmax(axis=1) == LOBE_BINS) & (powers.max(axis=0) > clear))
    peaks = peaks[np.argsort(-powers.max(axis=0)[peaks])[:MAX_TONES]]
    imaged = 0
    for peak in peaks:
        image, tone = np.argsort(powers[:, peak])[-2:]
        image_power, tone_power = powers[[image, tone], peak]
        shared = abs(np.vdot(lobes[tone, peak], lobes[image, peak])) ** 2
        is_clear = image_power > max(clear, least_share * tone_power)
        imaged += bool(is_clear and shared > MIN_COHERENCE * image_power * tone_power)
    return 2 * imaged >= max(len(peaks), 1)
