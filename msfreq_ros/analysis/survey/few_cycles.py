"""Find the tones of a recording that holds too few of their cycles for a spectrogram."""

import numpy as np

from msfreq_ros.analysis.survey.ladder import (
    MIN_CYCLES,
    PADDING,
    Peak,
    decibels,
    frame_powers,
)
from msfreq_ros.core.numerics.arrays import Floats

# With fewer cycles than these, a tone may make no peak in a spectrogram.
FEW_CYCLES = 24
# The recording repeats if it correlates this well with itself a period later.
MIN_SELF_CORRELATION = 0.8
# That rate counts as a tone only if it holds this share of the energy. Several tones also repeat
# together, at a rate that holds none.
FUNDAMENTAL_SHARE = 0.1
# One frame's spectrum is noisy, so a peak must stand this far above the floor.
OVER_FLOOR_DB = 20.0
FLOOR_BINS = 101
PROMINENCE_DB = 3.0


def whole_frame_peaks(y: Floats, period: float) -> list[Peak]:
    """Return the peaks of one frame that spans all of these even samples."""
    from scipy import ndimage, signal  # slow to import, and needless when the settings are given

    power = frame_powers(y, len(y))[0]
    db = decibels(power)
    floor = ndimage.median_filter(db, min(FLOOR_BINS, len(db)), mode="reflect")
    places = signal.find_peaks(db, height=floor + OVER_FLOOR_DB, prominence=PROMINENCE_DB)[0]
    bin_hz = 1 / (PADDING * len(y) * period)
    return [
        Peak(at * bin_hz, power[at], db[at] - floor[at], is_usual=True, is_steady=True)
        for at in places[places >= MIN_CYCLES]
    ]


def repetitions(y: Floats) -> float | None:
    """Return how many times the signal repeats, if that is only a few."""
    y, lags = y - y.mean(), np.arange(int(0.6 * len(y)))
    products = np.fft.irfft(np.abs(np.fft.rfft(y, 2 * len(y))) ** 2)[lags]
    energy = np.concatenate(((0,), np.cumsum(y**2)))
    match = 2 * products / (energy[len(y) - lags] + energy[-1] - energy[lags] + 1e-300)
    match[: (match < 0).argmax() or len(match)] = 0
    if match.max() < MIN_SELF_CORRELATION:
        return None
    first = int((match > 0.9 * match.max()).argmax())
    lag = first + int(match[first : first * 3 // 2 + 1].argmax())
    fundamental = 2 * abs(y @ np.exp(2j * np.pi * np.arange(len(y)) / lag)) ** 2 / len(y)
    few = len(y) < FEW_CYCLES * lag and lag < lags[-1]
    return len(y) / lag if few and fundamental > FUNDAMENTAL_SHARE * energy[-1] else None
