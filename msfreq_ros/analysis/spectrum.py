"""A whole recording's mean spectrum, and the amplitude of a tone in it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats, History
from msfreq_ros.core.settings import FEWEST_SAMPLES, Settings
from msfreq_ros.core.stages.conditioning.intake import are_usable

# A segment counts if it has this share of its samples.
COVERED = 0.8
# The floor under a tone is the median over so many times its width to each side, and so many bins.
FLOOR_WIDTHS, FLOOR_BINS = 3, 12
# A tone stands so many standard deviations above what the floor alone would give.
SIGMAS = 3.0
# Under Hann's taper, so many neighbouring bins are one independent one.
BANDWIDTH = 2.0


class Level(NamedTuple):
    amplitude: float
    is_bound: bool  # the tone has sunk into the noise, and is no larger than this


class Spectrum(NamedTuple):
    """Welch's estimate. `power` is the variance in each bin."""

    hz: Floats
    power: Floats
    segments: int

    def level(self, low_hz: float, high_hz: float) -> Level:
        """Return the amplitude of a sinusoid with the power that stands on the floor there."""
        reach = max(FLOOR_WIDTHS * (high_hz - low_hz), FLOOR_BINS * self.hz[1])
        inside = (self.hz >= low_hz) & (self.hz <= high_hz)
        beside = (self.hz >= low_hz - reach) & (self.hz <= high_hz + reach) & ~inside
        # The median of a mean of n exponentials lies below their mean by about this factor.
        bias = 1 - 1 / (3 * self.segments)
        floor = np.median(self.power[beside]) / bias * inside.sum() if beside.any() else 0.0
        doubt = SIGMAS * floor * math.sqrt(BANDWIDTH / (max(inside.sum(), 1) * self.segments))
        power = float(self.power[inside].sum() - floor)
        if power > doubt:
            return Level(math.sqrt(2 * power), False)
        return Level(math.sqrt(2 * (max(power, 0) + doubt)), True)


def mean_spectrum(
    blocks: Iterable[tuple[Floats, Floats]], settings: Settings, rate_hz: float
) -> Spectrum | None:
    """Average over windows that overlap by half. Return None if no window is whole."""
    size = max(round(settings.horizon * rate_hz), FEWEST_SAMPLES)
    grid, taper = np.arange(1 - size, 1) / rate_hz, np.hanning(size + 2)[1:-1]
    recent, total, segments, waited = History(size / rate_hz, 2), np.zeros(size // 2 + 1), 0, 0
    for t, y in blocks:
        usable = are_usable(t, y)
        t, y = t[usable], y[usable]
        for start in range(0, len(t), step := size // 8):
            part = slice(start, start + step)
            if t[start] < recent.after(-math.inf)[0].max(initial=-math.inf) - size / rate_hz / 4:
                recent = History(size / rate_hz, 2)  # the clock has jumped back
            recent.append(t[part], y[part])
            times, values = recent.after(-math.inf)
            waited += len(t[part])
            is_whole = len(times) >= COVERED * size and np.ptp(times) * rate_hz >= size - step
            if waited >= size / 2 and is_whole:
                even = np.interp(times[-1] + grid, times, values)
                even -= np.polyval(np.polyfit(grid, even, 1), grid)
                total += np.abs(np.fft.rfft(even * taper)) ** 2
                segments, waited = segments + 1, 0
    if not segments:
        return None
    hz = np.fft.rfftfreq(size, 1 / rate_hz)
    gains = settings.gain(np.maximum(hz, hz[1]))
    return Spectrum(hz, 2 * total * gains**2 / (segments * size * (taper @ taper)), segments)
