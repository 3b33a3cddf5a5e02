"""Let the newest samples say whether the window is too long for a tone that has moved.

This is Lepski's rule on a ladder of ever shorter spectra: a long window may be used only while the
short ones agree with it.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import next_fast_len, rfft

from msfreq_ros.core.numerics.arrays import TAU, Floats
from msfreq_ros.core.numerics.change_point import CHANGE_POWER_RATIO
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS, PADDING, Window
from msfreq_ros.core.stages.records import BroadPeak

MIN_SAMPLES = 16
# Each stretch is shorter than the last by this factor.
RUNG_RATIO = math.sqrt(2)
# A stretch has a frequency of its own if its highest peak holds this share of the band's power.
MIN_PURITY = 0.5
# That frequency is off a broad peak if it is this many widths from the centre.
MIN_OFFSET_WIDTHS = 2.0


class Rung(NamedTuple):
    """The one peak that rules the newest `seconds`."""

    seconds: float
    hz: float
    purity: float
    rise: float  # its power over the mean that older stretches had at that frequency

    def contradicts(self, peaks: Sequence[BroadPeak]) -> bool:
        """A sea's few newest waves often lie off its peak, but not where it had no power."""
        return self.rise >= CHANGE_POWER_RATIO and all(
            abs(self.hz - peak.tone.frequency_hz) > MIN_OFFSET_WIDTHS * peak.tone.sigma_hz
            for peak in peaks
        )


def rungs(window: Window, values: Floats) -> Iterator[Rung]:
    """Yield ever shorter stretches of the newest `values`, if one peak rules them."""
    values = values - values.mean()
    size = window.size
    while (size := int(size / RUNG_RATIO)) >= MIN_SAMPLES:
        ramp, taper = _ramp_and_taper(size)
        newest = values[-size:] - values[-size:].mean()
        points = next_fast_len(2 * PADDING * size, real=True)
        power = np.abs(rfft((newest - ramp * (ramp @ newest)) * taper, points)) ** 2
        step_hz = 1 / (points * window.period)
        low, high = (int(bins / window.span / step_hz) for bins in window.band)
        band = slice(min(low, len(power) - 1), high + 1)
        top = band.start + int(power[band].argmax())
        if top * size / points < MIN_SEPARATION_BINS:
            return
        lobe_points = points * (taper @ taper) / taper.sum() ** 2
        purity = power[top] * lobe_points / power[band].sum()
        if purity > MIN_PURITY:
            before = _older_power(values, taper, top / points)
            yield Rung(size * window.period, top * step_hz, purity, power[top] / before)


def _older_power(values: Floats, taper: Floats, cycles_per_sample: float) -> float:
    """Return the mean power of the older stretches at a frequency; infinity if there are none."""
    size = len(taper)
    older = values[: -size // 2]
    if len(older) <= size:
        return math.inf
    carrier = taper * np.exp(1j * TAU * cycles_per_sample * np.arange(size))
    phasors = sliding_window_view(older, size)[:: size // 4] @ carrier
    return float(np.mean(np.abs(phasors) ** 2)) + 1e-300


@lru_cache(maxsize=64)
def _ramp_and_taper(size: int) -> tuple[Floats, Floats]:
    x = np.linspace(-1, 1, size)
    return x / math.sqrt(x @ x), np.cos(np.pi / 2 * x)
