"""Low-pass filter and decimate samples at their true times, which may be uneven.

The samples are joined by straight lines. That curve is a sum of ramps: one starts at each sample,
with the change of slope there. A filter alters a ramp only near its corner, so the filtered curve
is the curve itself plus one short correction for each sample. The correction is a polynomial within
each output period, so all samples of a period enter through a few sums of powers.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import i0

from msfreq_ros.core.numerics.arrays import EMPTY, Floats, Ints

# Aliases end up well below the weakest tone that can be reported (window.DYNAMIC_RANGE).
STOP_BAND_DB = 85
KERNEL_DEGREE = 7
# Straight lines bridge a gap of this many cycles of max_hz; a longer gap voids the outputs near it.
BRIDGED_CYCLES = 0.25


def longest_bridge(max_hz: float, period: float) -> float:
    """Return the longest interval that may be filled in: at least one lost sample."""
    return max(BRIDGED_CYCLES / max_hz, 2.5 * period)


@lru_cache(maxsize=32)
def _corner_corrections(half_width: int) -> Floats:
    """Return what a Kaiser-windowed sinc adds to a ramp, as a polynomial for each output period."""
    u = (1 - np.cos(np.linspace(0, np.pi, 4 * KERNEL_DEGREE))) / 2
    beta = 0.1102 * (STOP_BAND_DB - 8.7)
    ramp = 0.0
    step = 0.0
    pieces = []
    for start in range(-half_width, 0):
        x = start + u
        kernel = np.sinc(x) * i0(beta * np.sqrt(1 - (x / half_width) ** 2))
        slope = Polynomial.fit(u, kernel, KERNEL_DEGREE).convert().integ(k=step)
        pieces.append(slope.integ(k=ramp))
        ramp = pieces[-1](1)
        step = slope(1)
    mirrored = [piece(Polynomial([1, -1])) for piece in reversed(pieces)]
    return np.array([piece.coef for piece in pieces + mirrored], dtype=float) / (2 * step)


class Decimator:
    """Keeps 0..max_hz flat, and gives one output every `factor` input periods."""

    def __init__(self, period: float, factor: float, max_hz: float) -> None:
        self._input_period = period
        self._period = period * factor
        transition = 1 - 2 * max_hz * self._period
        self._half_width = math.ceil((STOP_BAND_DB - 8) / (14.36 * transition) / 2) + 1
        self._corrections = _corner_corrections(self._half_width)
        self._bridge = longest_bridge(max_hz, period) / self._period
        self._x, self._y = EMPTY, EMPTY  # inputs that later outputs need, timed in output periods
        self._next = self._half_width

    @property
    def reach(self) -> float:
        """An output depends on the inputs within this many seconds of it."""
        return self._half_width * self._period + self._input_period

    def gain(self, hz: Any) -> Any:
        """Return the gain at these frequencies, which droops because of the straight lines."""
        angle = math.pi * hz * self._input_period
        return (np.sin(angle) / angle) ** 2

    def process(self, t: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the outputs' times, their values, and the unfiltered signal at those times."""
        x = np.concatenate((self._x, t / self._period))
        y = np.concatenate((self._y, y))
        distinct = np.concatenate(((True,), x[1:] > x[:-1]))
        if not distinct.all():
            x, y = x[distinct], y[distinct]
        first = self._next
        self._next = max(first, math.floor(x[-1]) - self._half_width + 1)
        needed = max(x.searchsorted(self._next - self._half_width) - 1, 0)
        self._x, self._y = x[needed:], y[needed:]
        if self._next == first:
            return EMPTY, EMPTY, EMPTY
        at = np.arange(first, self._next)
        unfiltered = np.interp(at, x, y)
        filtered = unfiltered + self._correction(x, y, first, len(at))
        valid = self._clear_of_gaps(x, at)
        return at[valid] * self._period, filtered[valid], unfiltered[valid]

    def _correction(self, x: Floats, y: Floats, first: int, count: int) -> Floats:
        width, powers = self._corrections.shape
        slopes = (y[1:] - y[:-1]) / (x[1:] - x[:-1])
        corners = x[1:-1]
        edges = corners.searchsorted(np.arange(count + width) + first - self._half_width)
        terms = np.zeros((powers, len(corners) + 1))
        terms[0, :-1] = slopes[1:] - slopes[:-1]
        within = corners - np.floor(corners)
        for power in range(1, powers):
            np.multiply(terms[power - 1, :-1], within, out=terms[power, :-1])
        sums = np.add.reduceat(terms, edges, axis=1)[:, :-1] * (edges[1:] > edges[:-1])
        taps = np.arange(width)[:, None]
        total: Floats = (self._corrections @ sums)[taps, taps + np.arange(count)].sum(axis=0)
        return total

    def _clear_of_gaps(self, x: Floats, at: Floats) -> slice | Ints:
        gaps = np.flatnonzero(x[1:] - x[:-1] > self._bridge)
        if not len(gaps):
            return slice(None)
        begun = x[gaps].searchsorted(at + self._half_width)
        ended = x[gaps + 1].searchsorted(at - self._half_width, "right")
        return np.flatnonzero(begun == ended)
