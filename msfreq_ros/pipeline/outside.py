"""Find what oscillates outside the band, for a user who wonders why nothing is found inside."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from msfreq_ros.core.numerics.arrays import EMPTY, Floats, local_maxima
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.intake import are_usable

# A live signal is judged by this many of its newest samples, which take about a millisecond.
MAX_SAMPLES = 2**14
MAX_PIECES = 64
# A component with fewer cycles than this in the recording counts as drift.
MIN_CYCLES = 4
# The main oscillation is looked for in ranges whose upper edge is this multiple of the lower one.
RANGE_RATIO = 2.5
# Its spectrum must be this many times higher than in both neighbouring ranges, unlike that of drift
# or noise.
MIN_PROMINENCE = 4.0
# Lesser peaks are looked for in the mean spectrum of this many frames, which overlap by half.
FRAMES = 8
# A peak has this many times the median power on each side, as far as this factor in frequency.
MIN_CONTRAST = 10.0
SIDE_RATIO = 2
# Only this many of the highest points are tried.
MAX_TRIED = 50
# The band that is advised reaches these factors beyond a peak, and this share of the sample rate.
MARGIN_BELOW = 2.0
MARGIN_ABOVE = 1.5
MAX_SHARE_OF_RATE = 0.47


def main_motion_hz(y: Floats, rate_hz: float) -> float | None:
    """Return the centre of the oscillation that holds over half of the power, if one does."""
    if len(y) < 16 * MIN_CYCLES:
        return None
    y = np.clip(y, *np.percentile(y, (1, 99)))  # spikes
    power = np.abs(np.fft.rfft((y - y.mean()) * np.hanning(len(y)))) ** 2
    sums = np.append(0, power.cumsum())
    starts = np.arange(MIN_CYCLES, len(power))
    edges = np.minimum(np.outer(RANGE_RATIO ** np.arange(-1, 3), starts).astype(int), len(power))
    parts = np.diff(sums[edges], axis=0)
    below, within, above = parts / np.maximum(np.diff(edges, axis=0), 1)
    powers = parts[1] * (within > MIN_PROMINENCE * np.maximum(below, above))
    if not powers.max() > power[MIN_CYCLES:].sum() / 2:
        return None
    bins = np.arange(*edges[1:3, powers.argmax()])
    median = bins[power[bins].cumsum().searchsorted(powers.max() / 2)]
    return float(median * rate_hz / len(y))


def strongest_outside_hz(y: Floats, rate_hz: float, settings: Settings) -> float | None:
    """Return the highest peak outside the band, or a broad main oscillation that lies there."""
    size = 2 * (len(y) // (FRAMES + 1))
    if size < 8 * MIN_CYCLES:
        return None
    frames = sliding_window_view(y, size)[:: size // 2]
    frames = (frames - frames.mean(axis=1)[:, None]) * np.hanning(size)
    power = np.mean(np.abs(np.fft.rfft(frames)) ** 2, axis=0)
    hz = np.fft.rfftfreq(size, 1 / rate_hz)
    main_hz = main_motion_hz(y, rate_hz)
    main_hz = main_hz if main_hz and is_outside(main_hz, settings) else None
    if main_hz and main_hz < (MIN_CYCLES + 1) * hz[1]:
        return main_hz  # it is too slow for the frames, which would show a weaker peak
    places = local_maxima(power)
    places = places[(places >= MIN_CYCLES) & is_outside(hz[places], settings)]
    for at in places[np.argsort(-power[places])][:MAX_TRIED]:
        sides = power[at // (2 * SIDE_RATIO) : at], power[at : SIDE_RATIO * at + 2 * MIN_CYCLES]
        if power[at] > MIN_CONTRAST * max(map(np.median, sides)):
            return float(np.average(hz[at - 1 : at + 2], weights=power[at - 1 : at + 2]))
    return main_hz


def is_outside(hz: Any, settings: Settings) -> Any:
    return (hz < settings.min_hz) | (hz > settings.max_hz)


def edge_to_include(hz: float, rate_hz: float, settings: Settings) -> tuple[str, float]:
    """Return the setting to change so that the band includes this frequency, and its value."""
    if hz < settings.min_hz:
        return "min_hz", float(f"{hz / MARGIN_BELOW:.2g}")
    top_hz = max(MAX_SHARE_OF_RATE * rate_hz, hz)
    return "max_hz", float(f"{min(MARGIN_ABOVE * hz, top_hz):.3g}")


class RecentValues:
    """Keeps about the newest MAX_SAMPLES usable values."""

    def __init__(self) -> None:
        self._pieces = [EMPTY]

    def add(self, t: Floats, y: Floats) -> None:
        self._pieces.append(y[are_usable(t, y)])
        if len(self._pieces) > MAX_PIECES:
            self._pieces = [self.values()]

    def values(self) -> Floats:
        return np.concatenate(self._pieces)[-MAX_SAMPLES:]
