"""Let the newest samples say whether the window is too long for a tone that has moved.

This is Lepski's rule on a ladder of ever shorter spectra: a long window may be used only while the
short ones agree with it.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import next_fast_len, rfft

from msfreq_ros.core.numerics.arrays import TAU, Floats
from msfreq_ros.core.numerics.change_point import CHANGE_POWER_RATIO
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS, PADDING, Window
from msfreq_ros.core.stages.records import BroadPeak

MIN_SAMPLES = 16
# Each stretch is shorter than the last by this factor.
RUNG_RATIO = 1.7
# A stretch has a frequency of its own if its highest peak holds this share of the band's power.
MIN_PURITY = 0.5
# That frequency is off a broad peak if it is this many widths from the centre.
MIN_OFFSET_WIDTHS = 2.0
# The search can follow a tone whose frequency strays by this many bins.
NARROW_BINS = 2.0


def contradicting_s(window: Window, values: Floats, peaks: Sequence[BroadPeak]) -> float | None:
    """Return the longest span in which the newest `values` contradict the peaks, if there is one.

    A few waves of any broad peak often lie off its centre, but not where it had no power.
    """
    values = values - values.mean()
    for size, hz, power in _ruling_peaks(window, values):
        offsets = (abs(hz - peak.tone.frequency_hz) / peak.tone.sigma_hz for peak in peaks)
        is_off = min(offsets) > MIN_OFFSET_WIDTHS
        if is_off and power > CHANGE_POWER_RATIO * _older_power(values, size, hz * window.period):
            return size * window.period
    return None


def narrowing_s(window: Window, peaks: Sequence[BroadPeak], is_trail: bool) -> float | None:
    """Return a span in which a peak is as narrow as a line, if it may be a wandering tone.

    `is_trail` says that any peak may be one.
    """
    widths_hz = (peak.tone.sigma_hz for peak in peaks if is_trail or peak.shape.is_one_tone)
    return next((min(window.span / 2, NARROW_BINS / width) for width in widths_hz), None)


def _ruling_peaks(window: Window, values: Floats) -> Iterator[tuple[int, float, float]]:
    """Yield the size, frequency and power of each stretch that one peak rules."""
    sizes, trends, tapers, lobe_bins = _ladder(window.size)
    if not sizes:
        return
    newest, points = values[-sizes[0] :], next_fast_len(PADDING * sizes[0], real=True)
    flat = newest - np.einsum("ij,ijk->ik", trends @ newest, trends)
    step_hz = 1 / (points * window.period)
    low, high = (int(bins / window.span / step_hz) for bins in window.band)
    low = min(low, points // 2)
    powers = np.abs(rfft(flat * tapers, points)[:, low : high + 1]) ** 2
    summaries = (
        powers.argmax(axis=1).tolist(),
        powers.max(axis=1).tolist(),
        powers.sum(axis=1).tolist(),
    )
    for size, lobe, top, power, total in zip(sizes, lobe_bins, *summaries, strict=True):
        if (low + top) * size / points < MIN_SEPARATION_BINS:
            return
        if power * lobe * points / size > MIN_PURITY * total:
            yield size, (low + top) * step_hz, power


def _older_power(values: Floats, size: int, cycles_per_sample: float) -> float:
    """Return the mean power of the older stretches at a frequency; infinity if there are none."""
    older = values[: -size // 2]
    if len(older) <= size:
        return math.inf
    carrier = _shapes(size)[1] * np.exp(1j * TAU * cycles_per_sample * np.arange(size))
    phasors = sliding_window_view(older, size)[:: size // 4] @ carrier
    return float(np.mean(np.abs(phasors) ** 2))


@lru_cache(maxsize=8)
def _ladder(size: int) -> tuple[list[int], Floats, Floats, list[float]]:
    """Return the stretches' sizes and shapes, each padded in front to the longest of them."""
    sizes = []
    while (size := int(size / RUNG_RATIO)) >= MIN_SAMPLES:
        sizes.append(size)
    longest = max(sizes, default=0)
    trends, tapers = np.zeros((len(sizes), 2, longest)), np.zeros((len(sizes), longest))
    for rung, size in enumerate(sizes):
        trends[rung, :, -size:], tapers[rung, -size:], _ = _shapes(size)
    return sizes, trends, tapers, [_shapes(size)[2] for size in sizes]


@lru_cache(maxsize=64)
def _shapes(size: int) -> tuple[Floats, Floats, float]:
    """Return an orthonormal offset and slope, a taper, and the width of its lobe in bins."""
    x = np.linspace(-1, 1, size)
    taper = np.cos(np.pi / 2 * x)
    trends = np.array([np.ones(size) / math.sqrt(size), x / math.sqrt(x @ x)])
    return trends, taper, size * (taper @ taper) / taper.sum() ** 2
