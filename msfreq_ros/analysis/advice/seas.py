"""Look for a sea in a recording of any sample rate, to offer `integrate` and to derive its band."""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.analysis.advice.offer import Offer
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.series import Series
from msfreq_ros.core.numerics.smoothing import PROMINENCE
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.intake import are_usable
from msfreq_ros.core.stages.integration.floor import Split, split_spectrum

# The first half hour is averaged down to this step.
STEP_S, STEPS = 0.25, 7200
# Seas peak within this band, and it takes a third of this window to see one.
SEAS = {"min_hz": 0.04, "max_hz": 0.8, "window_s": 300.0}
# Between these multiples of its peak, a sea's spectrum falls as the fifth power of frequency, and
# that of its acceleration as the first.
TAIL, STEEPEST_TAIL = (1.4, 2.4), 3.0
# A sea is all but Gaussian, with a kurtosis of 3. Far more is a few bumps.
MOST_KURTOSIS = 12.0
GRAVITY, TOLERANCE = 9.81, 0.1


class Sea(NamedTuple):
    peak_hz: float  # of the integral
    duration_s: float
    has_flat_tail: bool


class SeaWatch:
    def __init__(self) -> None:
        self._start = math.nan
        self._sums, self._weights = np.zeros((2, STEPS + 1))
        self.is_full = False

    @property
    def mean(self) -> float:
        return float(self._sums.sum() / (self._weights.sum() or math.inf))

    def add(self, t: Floats, y: Floats) -> None:
        """Each sample is shared between two steps, which keeps an engine from folding down."""
        if self.is_full or not (usable := are_usable(t, y)).any():
            return
        self._start = float(t[usable][0]) if math.isnan(self._start) else self._start
        x, y = (t[usable] - self._start) / STEP_S, y[usable]
        inside = (x >= 0) & (x < STEPS)
        self.is_full = not inside.all()
        steps, y = x[inside].astype(int), y[inside]
        for places, shares in (steps, 1 - x[inside] % 1), (steps + 1, x[inside] % 1):
            self._sums += np.bincount(places, shares * y, STEPS + 1)
            self._weights += np.bincount(places, shares, STEPS + 1)

    def sea(self, integrate: int) -> Sea | None:
        """Return the sea that the signal would show if it were integrated so many times."""
        settings, filled = Settings.parse(SEAS | {"integrate": integrate}), self._weights > 0.01
        t = STEP_S * np.flatnonzero(filled)
        if len(t) < 2 or np.median(np.diff(t)) > 4 * STEP_S:
            return None
        even = np.arange(t[0], t[-1], STEP_S)
        y = np.interp(even, t, self._sums[filled] / self._weights[filled])
        if (series := Series.of(even - even[-1], y, STEP_S, settings)) is None:
            return None
        squares = (series.values / (np.abs(series.values).max() + 1e-300)) ** 2
        if np.mean(squares**2) > MOST_KURTOSIS * np.mean(squares) ** 2:
            return None
        split = split_spectrum(series, settings)
        is_motion = (split.hz > split.trough_hz) & (split.level > PROMINENCE * split.floor)
        peak_hz = float(split.hz[(split.level * settings.gain(split.hz) ** 2 * is_motion).argmax()])
        if not (split.has_trough and settings.in_band(peak_hz)):
            return None
        return Sea(peak_hz, series.span, _has_flat_tail(split, peak_hz))

    def offer(self, integrate: int) -> Offer | None:
        if integrate == 2 and _is_near(self.mean, 1):
            return Offer(
                "The mean is 1, as of an acceleration in g. If so, multiply heights by 9.81.", {}
            )
        if integrate or not (sea := self.sea(2)):
            return None
        if not (sea.has_flat_tail or _is_near(self.mean, GRAVITY)):
            return None
        return Offer(
            "This looks like a sea's acceleration, whose peak is not the waves'. For their period, "
            f"about {1 / sea.peak_hz:.2g} s, and their height",
            {"integrate": 2},
        )


def _has_flat_tail(split: Split, peak_hz: float) -> bool:
    near, far = np.interp(np.multiply(TAIL, peak_hz), split.hz, split.level)
    is_flat = near < far * (TAIL[1] / TAIL[0]) ** STEEPEST_TAIL
    return bool(is_flat and far > PROMINENCE * split.floor)


def _is_near(mean: float, gravity: float) -> bool:
    return abs(abs(mean) / gravity - 1) < TOLERANCE
