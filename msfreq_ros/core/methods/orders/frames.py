"""The evidence that spectra of one length give for each rate of the shaft.

A *frame* is the newest stretch of samples of that length. A *bend* is the share by which the rate
changes over it. A *height* is a power divided by the noise floor beside it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import maximum_filter1d

from msfreq_ros.core.methods.orders.floor import FLOOR_BINS, Floor
from msfreq_ros.core.methods.orders.orders import Orders
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS, PADDING

# The frame is resampled to undo each of these bends, which makes all orders sharp at once.
BENDS = np.array((-0.3, -0.12, -0.04, 0, 0.04, 0.12, 0.3))
# Bends beyond this are ever less likely.
USUAL_BEND = 0.1
BEND_LOG_PRIOR = -0.5 * np.log1p((BENDS / USUAL_BEND) ** 2) - 1
# The taper rises over this share of the frame, so that the newer samples count more.
RISING_SHARE = 0.65
# A frame serves a rate only if the next rate moves the highest order by under this many bins.
MAX_STEP_BINS = 1.3
# Nearer to 0 Hz than this, a line cannot be told from a trend.
MAIN_LOBE_BINS = 2
# A line counts little beyond this height, since even a strong one could be another machine's.
FULL_HEIGHT = 9.0
STRENGTH_BONUS = 0.8
# An order is silent with this chance, and else has one of these mean heights over the noise.
SILENT_CHANCE = 0.35
USUAL_HEIGHTS = 3.0, 12.0
# An order that sampling has folded back counts this much, since a sensor may filter it out.
FOLDED_WEIGHT = 0.7
# A line of this height is probably no noise.
LINE_HEIGHT = 4.0


class Proposal(NamedTuple):
    """A rate at the end of a frame, and what that frame shows at its orders."""

    hz: float
    drift_hz_per_s: float
    time: float
    span_s: float
    heights: Floats
    powers: Floats

    @property
    def clearness(self) -> float:
        """How far the orders together stand above what noise often reaches."""
        return float(np.maximum(self.heights - LINE_HEIGHT / 2, 0).sum())

    @property
    def power(self) -> float:
        return float(self.powers @ (self.heights > LINE_HEIGHT))


def served_by(span_s: float, period: float, orders: Orders, rates: Floats) -> slice | None:
    """Return those of the rising `rates` for which a frame is neither too short nor too long."""
    top_bins = np.minimum(rates * orders.values[-1], 0.5 / period) * span_s
    is_resolved = rates * orders.spacing * span_s >= MIN_SEPARATION_BINS
    served = np.flatnonzero(is_resolved & (top_bins * (rates[1] / rates[0] - 1) < MAX_STEP_BINS))
    return slice(int(served[0]), int(served[-1]) + 1) if len(served) else None


class Frame:
    """`evidence` is the log likelihood ratio of each `served` rate, as of `time`."""

    def __init__(
        self, size: int, period: float, orders: Orders, rates: Floats, served: slice
    ) -> None:
        self.span_s, self.served, self.time = size * period, served, -math.inf
        self._rates, self._floor = rates[served], Floor()
        x = (np.arange(size) + 0.5) / size
        taper = np.sin(np.pi / 2 * np.minimum(x / RISING_SHARE, (1 - x) / (1 - RISING_SHARE))) ** 2
        self._taper = taper / taper.sum()
        x -= x @ self._taper
        self._ramp = x / math.sqrt((x * x) @ self._taper)
        ages = (x[-1] - x) * self.span_s
        self._ages = np.array([np.interp(x, x + bend * x * x / 2, ages) for bend in BENDS])
        self._speedups = 1 + BENDS * x[-1]  # from the taper's middle to the newest sample
        self._size = PADDING * next_fast_len(size, real=True)
        self._step_hz = 1 / (self._size * period)
        middle_hz = self._rates / self._speedups[:, None]
        top = middle_hz.max() * orders.values[-1] / self._step_hz
        self._points = min(self._size // 2, int(top) + PADDING * FLOOR_BINS)
        self._cells, self._weights = self._teeth(orders, middle_hz)

    def see(self, t: Floats, y: Floats) -> None:
        first = max(int(t.searchsorted(t[-1] - self.span_s)) - 1, 0)
        rows = np.interp(t[-1] - self._ages, t[first:], y[first:])
        rows -= rows.dot(self._taper)[:, None]
        rows -= np.outer(rows.dot(self._taper * self._ramp), self._ramp)
        spectra = rfft(rows * self._taper, self._size)[:, : self._points]
        self._power = spectra.real**2 + spectra.imag**2 + 1e-200
        floor = self._floor.under(self._power, (t[-1] - self.time) / self.span_s)
        self._heights, self.time = self._power / floor, float(t[-1])
        logs = _log_likelihood_ratios(self._heights)
        self._of_bends = (logs.take(self._cells) * self._weights).sum(0) + BEND_LOG_PRIOR[:, None]
        self.evidence = self._of_bends.max(axis=0)

    def serves(self, index: int) -> bool:
        return bool(self.served.start <= index < self.served.stop)

    def proposal(self, index: int) -> Proposal:
        """Return the rate of this index, with its likeliest bend."""
        index -= self.served.start
        hz, bend = float(self._rates[index]), int(self._of_bends[:, index].argmax())
        cells, is_seen = self._cells[:, bend, index], self._weights[:, bend, index] > 0
        drift = float(BENDS[bend] / self._speedups[bend]) * hz / self.span_s
        heights, powers = (table.take(cells) * is_seen for table in (self._heights, self._power))
        return Proposal(hz, drift, self.time, self.span_s, heights, powers)

    def strongest_power(self, low_hz: float, high_hz: float) -> float:
        """Return the power of the strongest clear line in this range."""
        part = len(BENDS) // 2, slice(int(low_hz / self._step_hz), int(high_hz / self._step_hz) + 1)
        return float((self._power[part] * (self._heights[part] > FULL_HEIGHT)).max(initial=0))

    def _teeth(self, orders: Orders, middle_hz: Floats) -> tuple[Floats, Floats]:
        """Return where each order lies in the spectra, and its weight, as [order, bend, rate]."""
        hz = orders.apparent_hz(middle_hz)
        is_seen = hz * self.span_s > MAIN_LOBE_BINS
        points = np.minimum(np.rint(np.where(is_seen, hz, 0) / self._step_hz), self._points - 1)
        cells = points.astype(int) + self._points * np.arange(len(BENDS))[:, None, None]
        weights = is_seen * np.where(orders.are_direct(middle_hz), 1, FOLDED_WEIGHT)
        return np.moveaxis(cells, 2, 0).copy(), np.moveaxis(weights, 2, 0).astype("f4", order="C")


def _log_likelihood_ratios(heights: Floats) -> Floats:
    """Compare an order with noise at each point of the spectra."""
    # A strong line is scaled down and not clipped, so that its peak still gives its frequency.
    tops = maximum_filter1d(heights.max(axis=0), 3 * PADDING + 1) + 1e-30
    counted = np.minimum(tops, FULL_HEIGHT + STRENGTH_BONUS * np.log1p(tops / FULL_HEIGHT))
    heights = (heights * (counted / tops)).astype("f4")
    chance = (1 - SILENT_CHANCE) / len(USUAL_HEIGHTS)
    ratios = (chance / (1 + h) * np.exp(heights * (h / (1 + h))) for h in USUAL_HEIGHTS)
    return np.log(SILENT_CHANCE + sum(ratios))
