"""A picture-sized spectrogram of a signal of any length, at a resolution that suits the eye."""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft

from msfreq_ros.analysis.samples import SampleStore
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import Settings

COLUMNS = 800
ROWS = 360
# A band wider than this factor is drawn on a logarithmic scale.
LOG_SCALE_RATIO = 25
# A frame is this many times as long as one whose blur would be a round spot in the picture.
FRAME_FACTOR = 1.5
MIN_FRAME_SAMPLES = 16
# A frame spans at most this share of the recording.
MAX_FRAME_SHARE = 0.25
PADDING = 4
# Within a column, frames are at most this share of their length apart.
HOP_SHARE = 1 / 3
# Putting the samples on whole periods may stretch the time by this share.
MAX_STRETCH = 0.01
# Faster samples are thinned to this many for each cycle of the band's top.
SAMPLES_PER_CYCLE = 3
# The columns are worked out this many at a time, which bounds the memory.
COLUMNS_AT_ONCE = 16


class Spectrogram(NamedTuple):
    edges_s: Floats
    edges_hz: Floats
    density: Floats  # the variance per Hz, as [column, row]

    @property
    def times_s(self) -> Floats:
        return _middles(self.edges_s)

    @property
    def hz(self) -> Floats:
        return _middles(self.edges_hz)

    @property
    def is_logarithmic(self) -> bool:
        return bool(self.edges_hz[-1] > LOG_SCALE_RATIO * self.edges_hz[0])

    @property
    def rms(self) -> Floats:
        """The band's RMS in each column."""
        values: Floats = np.sqrt(self.density @ np.diff(self.edges_hz))
        return values


def spectrogram(
    samples: SampleStore, span_s: tuple[float, float], settings: Settings, period: float
) -> Spectrogram:
    low_hz, high_hz = min(settings.min_hz, settings.bottom_hz), min(settings.top_hz, 0.5 / period)
    spaced = np.geomspace if high_hz > LOG_SCALE_RATIO * low_hz else np.linspace
    edges_hz, edges_s = spaced(low_hz, high_hz, ROWS + 1), np.linspace(*span_s, COLUMNS + 1)
    factor = max(int(1 / (SAMPLES_PER_CYCLE * high_hz * period)), 1)
    step = factor * period
    weights = _frame_weights(edges_hz, span_s[1] - span_s[0], step)
    density = np.zeros((COLUMNS, ROWS))
    for first in range(0, COLUMNS, COLUMNS_AT_ONCE):
        edges = edges_s[first : first + COLUMNS_AT_ONCE + 1]
        margin_s = max(weights) * step
        t, y = samples.between(edges[0] - margin_s, edges[-1] + margin_s)
        if len(t) >= MIN_FRAME_SAMPLES:
            places = _places(t, period)
            even = _even(places, y, factor)
            columns = np.interp(edges, t, places) / factor
            for size, of_rows in weights.items():
                powers = _powers(even, columns, size, edges_hz * step)
                density[first : first + COLUMNS_AT_ONCE] += of_rows * powers
    gains = settings.gain(_middles(edges_hz)) ** 2
    return Spectrogram(edges_s, edges_hz, density * gains / np.diff(edges_hz))


def _middles(edges: Floats) -> Floats:
    middles: Floats = (edges[1:] + edges[:-1]) / 2
    return middles


def _frame_weights(edges_hz: Floats, duration_s: float, step: float) -> dict[int, Floats]:
    """Return each row's weight by the samples in a frame. Narrow rows need long frames."""
    widths_hz = np.diff(edges_hz)
    round_s = np.sqrt(duration_s / (ROWS * widths_hz))
    frames_s = np.minimum(
        FRAME_FACTOR * np.minimum(round_s, 1 / widths_hz), MAX_FRAME_SHARE * duration_s
    )
    octaves = np.log2(np.maximum(frames_s / step, MIN_FRAME_SAMPLES))
    wholes = range(math.floor(octaves.min()), math.ceil(octaves.max()) + 1)
    return {2**whole: np.maximum(1 - abs(octaves - whole), 0) for whole in wholes}


def _places(t: Floats, period: float) -> Floats:
    """Return the times in periods. They are whole if possible, since interpolating dulls tones."""
    exact = (t - t[0]) / period
    whole = np.append(0, np.maximum(np.rint(np.diff(exact)), 1).cumsum())
    places: Floats = whole if abs(whole[-1] - exact[-1]) < MAX_STRETCH * exact[-1] + 1 else exact
    return places


def _even(places: Floats, y: Floats, factor: int) -> Floats:
    from scipy.signal import resample_poly  # slow to import, and needed only for pictures

    even: Floats = np.interp(np.arange(math.ceil(places[-1]) + 1), places, y - y.mean())
    return resample_poly(even, 1, factor, padtype="line") if factor > 1 else even


def _powers(y: Floats, edges: Floats, size: int, edges_per_sample: Floats) -> Floats:
    """Return the variance in each cell. `edges` are the columns' edges as positions in `y`."""
    from scipy.interpolate import PchipInterpolator  # slow to import

    size = min(size, len(y))
    per_column = max(math.ceil(np.diff(edges).max() / (HOP_SHARE * size)), 1)
    shares = (np.arange(per_column) + 0.5) / per_column
    middles = (edges[:-1, None] + np.outer(np.diff(edges), shares)).ravel()
    starts = np.clip(np.rint(middles - size / 2), 0, len(y) - size).astype(int)
    frames = y[starts[:, None] + np.arange(size)]
    taper = np.hanning(size + 2)[1:-1]
    frames = (frames - (frames @ taper / taper.sum())[:, None]) * taper
    powers = 2 * np.abs(rfft(frames, PADDING * size)) ** 2 / (PADDING * size * (taper @ taper))
    sums = powers.reshape(len(edges) - 1, per_column, -1).mean(axis=1).cumsum(axis=1)
    bin_tops = (np.arange(sums.shape[1]) + 0.5) / (PADDING * size)
    with np.errstate(over="ignore"):  # its slopes overflow harmlessly in a silence
        cumulative = PchipInterpolator(bin_tops, sums, axis=1)(edges_per_sample)
    cells: Floats = np.maximum(np.diff(cumulative), 0)
    return cells
