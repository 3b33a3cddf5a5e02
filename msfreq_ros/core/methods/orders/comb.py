"""The evidence that one window's spectrum gives for each rate of the shaft.

The orders of one rate lie on the spectrum like the teeth of a comb. A *height* is a power divided
by the noise floor beside it.
"""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.special import gammainccinv

from msfreq_ros.core.numerics.arrays import Floats, local_maxima
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS, Window
from msfreq_ros.core.stages.search.significance import CLEAR_LINE_CONTRAST, FALSE_ALARM_RATE
from msfreq_ros.core.stages.search.spectrum import SIDE_BINS

# Noise seldom exceeds this height, so only the height above it counts as evidence.
NOISE_OVER_FLOOR = 2.0
# A line counts only up to this height, because even a strong line could be another machine's.
# Several faint orders can then outweigh it.
MAX_COUNTED_HEIGHT = 8.0
# The noise floor is the median of this many bins.
FLOOR_BINS = 31
# By chance, that median can be too low by this factor.
FLOOR_ERROR_FACTOR = 1.7
# The taper's main lobe reaches this far to each side.
MAIN_LOBE_BINS = 2.0
# The taper's side lobes are below this share of its main lobe.
SIDE_LOBE_SHARE = 1e-3
# A line that is no order is worth subtracting from this height on.
HUM_HEIGHT = CLEAR_LINE_CONTRAST / 3


class Comb:
    """A window's tapered spectrum, divided by its local noise floor. Frequencies are in Hz."""

    def __init__(self, window: Window, orders: Floats, longer: "Comb | None" = None) -> None:
        """`longer` is the comb of a longer window, which shows the floor between crowded lines."""
        self.window, self._orders = window, orders
        taper = np.cos(np.pi / 2 * window.x) ** 2
        values, step = window.transform(window.y * taper)
        self._hz = np.arange(len(values)) * step / window.span
        per_bin = round(1 / step)
        self._power = np.abs(values) ** 2 / taper.dot(taper) + window.least_energy * SIDE_LOBE_SHARE
        medians = median_filter(self._power[::per_bin], FLOOR_BINS, mode="reflect") / math.log(2)
        least = window.least_energy / (
            2 * MAX_COUNTED_HEIGHT
        )  # the weakest tone that counts, in full
        floor = np.repeat(medians, per_bin)[: len(values)]
        if longer:
            floor = np.minimum(floor, FLOOR_ERROR_FACTOR * longer.floor(self._hz) / window.scale**2)
        # Slow motion falls off from 0 Hz and lies far above the median, so it is added to the
        # floor. A line is not, because the spectrum dips before it.
        slope = np.minimum.accumulate(maximum_filter1d(self._power, per_bin + 1))
        self._floor = np.maximum(np.maximum(floor, slope), least)
        nearby = maximum_filter1d(self._power, 2 * SIDE_BINS * per_bin)
        self._heights = self._power / np.maximum(self._floor, SIDE_LOBE_SHARE * nearby)
        # A strong line is scaled down and not clipped, so that its peak still gives its frequency.
        tops = maximum_filter1d(self._heights, round(2 * MAIN_LOBE_BINS * per_bin) + 1)
        capped = self._heights * np.minimum(MAX_COUNTED_HEIGHT / tops, 1)
        self._evidence = np.logaddexp(0, capped - NOISE_OVER_FLOOR)
        # Nearer to 0 Hz than this, a tone cannot be told from a trend.
        self._evidence[: round(MAIN_LOBE_BINS * per_bin)] = 0

    def evidence(self, rates: Floats) -> Floats:
        """Return each rate's log likelihood. An order above Nyquist takes no part."""
        each = np.interp(np.outer(self._orders, rates), self._hz, self._evidence, right=0)
        # Orders too close to be told apart could all be one line, so only the best counts.
        resolved = (
            rates * self.window.span * np.diff(self._orders, prepend=0).min() > MAIN_LOBE_BINS
        )
        return np.where(resolved, each.sum(axis=0), each.max(axis=0))

    def heights(self, rate: float) -> Floats:
        """Return the heights over the floor of the orders that can be seen."""
        hz = rate * self._orders
        return np.interp(hz[hz < self._hz[-1]], self._hz, self._heights)

    def floor(self, hz: Floats) -> Floats:
        """Return the noise beside these frequencies, in the signal's units."""
        return np.interp(hz, self._hz, self._floor) * self.window.scale**2

    def is_above_noise(self, heights: Floats, searched: bool) -> bool:
        """Whether noise alone is unlikely to give these heights.

        `searched` says that the rate was picked as the best of the band, which needs more evidence.
        """
        low, high = self.window.band
        trials = 2 * (high - low) * self._orders[len(heights) - 1] + 2 if searched else 1
        return bool(
            len(heights)
            and heights.sum()
            > FLOOR_ERROR_FACTOR * gammainccinv(len(heights), FALSE_ALARM_RATE / trials)
        )

    def lone_line(self, rate: float) -> float | None:
        """Return the frequency of a single line that supports this rate but does not prove it.

        In a spectrum with many lines, some rate will always put an order on one. So a single line
        is accepted only if it is the strongest. Return None if the rate is well supported.
        """
        heights = self.heights(rate)
        hz = float(rate * self._orders[heights.argmax()])
        if self.is_above_noise(np.delete(heights, heights.argmax()), searched=False):
            return None
        low, high = np.multiply(self.window.band, self._orders[[0, -1]]) / self.window.span
        reach = (self._hz >= low) & (self._hz <= high) & (self._heights > MAX_COUNTED_HEIGHT)
        strongest = self._hz[(self._power * reach).argmax()]
        return None if abs(strongest - hz) * self.window.span < MAIN_LOBE_BINS else hz

    def lines(self, apart_from: Floats, most: int) -> Floats:
        """Return the frequencies of the `most` strongest clear lines, except near `apart_from`."""
        peaks = local_maxima(self._power)
        peaks = peaks[self._heights[peaks] > HUM_HEIGHT]
        left, top, right = (np.log(self._power[peaks + side]) for side in (-1, 0, 1))
        hz = (peaks + (left - right) / (left - 2 * top + right) / 2) * self._hz[1]
        distances = np.abs(hz[:, None] - np.append(apart_from, 0)).min(axis=1)
        free = distances * self.window.span > MIN_SEPARATION_BINS
        return hz[free][np.argsort(-top[free])[:most]]
