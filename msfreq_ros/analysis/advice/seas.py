"""Look for a sea in a recording of any sample rate, to offer `integrate` and to derive its band."""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.analysis.advice.offer import Offer
from msfreq_ros.core.numerics.arrays import EMPTY, Floats
from msfreq_ros.core.numerics.series import Series
from msfreq_ros.core.numerics.smoothing import MIN_PEAK_OVER_FLOOR
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.decimation import Decimator
from msfreq_ros.core.stages.conditioning.intake import are_usable
from msfreq_ros.core.stages.integration.floor import Split, split_spectrum
from msfreq_ros.inertial.gravity import GRAVITY, GRAVITY_TOLERANCE, is_gravity

# A recording is decimated to this sample period before it is searched.
STEP_S = 0.25
# Only this much of its start is kept.
LONGEST_S = 1800.0
# The decimator is designed for this input period. It then takes the intervals of a 1 Hz sensor for
# samples and not for gaps.
INPUT_PERIOD_S = 0.5
# A sea's peak lies within this band. It can be seen after a third of this window.
SEA_SETTINGS = {"min_hz": 0.04, "max_hz": 0.8, "window_s": 300.0}
# A sea's tail lies between these multiples of its peak frequency.
TAIL_RANGE = (1.4, 2.4)
# A tail that falls by less than this power of the frequency is an acceleration's. The tail of a
# heave falls as the fifth power, and that of its acceleration as the first.
MAX_TAIL_EXPONENT = 3.0
# A sea is nearly Gaussian, with a kurtosis of 3. A signal above this limit is a series of bumps.
MAX_KURTOSIS = 12.0


class Sea(NamedTuple):
    peak_hz: float  # of the integral
    duration_s: float
    has_flat_tail: bool


class SeaWatch:
    """Keeps the decimated start of a recording, and looks for a sea in it."""

    def __init__(self) -> None:
        self._start, self._newest_s = math.nan, -math.inf
        self._decimator = Decimator(INPUT_PERIOD_S, STEP_S / INPUT_PERIOD_S, SEA_SETTINGS["max_hz"])
        self._t, self._y = EMPTY, EMPTY
        self.is_full = False

    @property
    def mean(self) -> float:
        return float(self._y.mean()) if len(self._y) else 0.0

    def add(self, t: Floats, y: Floats) -> None:
        if self.is_full or not (usable := are_usable(t, y)).any():
            return
        self._start = float(t[usable][0]) if math.isnan(self._start) else self._start
        t, y = t[usable] - self._start, y[usable]
        inside = (t >= 0) & (t < LONGEST_S)
        self.is_full = not inside.all()
        t, y = t[inside], y[inside]
        rising = t > np.maximum.accumulate(np.append(self._newest_s, t))[:-1]
        if rising.any():
            self._newest_s = float(t[rising][-1])
            times, values, _ = self._decimator.process(t[rising], y[rising])
            self._t, self._y = np.append(self._t, times), np.append(self._y, values)

    def sea(self, integrate: int) -> Sea | None:
        """Return the sea that the signal would show if it were integrated `integrate` times."""
        if len(self._t) < 2:
            return None
        settings = Settings.parse(SEA_SETTINGS | {"integrate": integrate})
        even = np.arange(self._t[0], self._t[-1], STEP_S)
        y = np.interp(even, self._t, self._y)
        if (series := Series.of(even - even[-1], y, STEP_S, settings)) is None:
            return None
        squares = (series.values / (np.abs(series.values).max() + 1e-300)) ** 2
        if np.mean(squares**2) > MAX_KURTOSIS * np.mean(squares) ** 2:
            return None
        split = split_spectrum(series, settings)
        is_motion = (split.hz > split.trough_hz) & (split.level > MIN_PEAK_OVER_FLOOR * split.floor)
        peak_hz = float(split.hz[(split.level * settings.gain(split.hz) ** 2 * is_motion).argmax()])
        if not (split.has_trough and settings.in_band(peak_hz)):
            return None
        return Sea(peak_hz, series.span, _has_flat_tail(split, peak_hz))

    def offer(self, is_norm: bool = False) -> Offer | None:
        """Offer `integrate: 2` if the signal shows a sea and seems to be an acceleration.

        `is_norm` says that it is a vector's length, which shows a heave only beside gravity.
        """
        if (is_norm and not is_gravity(self.mean)) or not (sea := self.sea(2)):
            return None
        if not (sea.has_flat_tail or abs(abs(self.mean) / GRAVITY - 1) < GRAVITY_TOLERANCE):
            return None
        return Offer(
            "This looks like a vessel's acceleration, which peaks at a higher frequency than the "
            f"waves do. To get the waves' period, about {1 / sea.peak_hz:.2g} s, and their height",
            {"integrate": 2},
        )


def _has_flat_tail(split: Split, peak_hz: float) -> bool:
    near, far = np.interp(np.multiply(TAIL_RANGE, peak_hz), split.hz, split.level)
    is_flat = near < far * (TAIL_RANGE[1] / TAIL_RANGE[0]) ** MAX_TAIL_EXPONENT
    return bool(is_flat and far > MIN_PEAK_OVER_FLOOR * split.floor)
