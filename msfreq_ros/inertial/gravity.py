"""Check an acceleration for gravity, and for its unit. The node and the commands share this."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.intake import are_usable
from msfreq_ros.findings import Finding, refusal

GRAVITY = 9.81
# A level within this share of gravity is taken for it.
GRAVITY_TOLERANCE = 0.15
# The signal is judged by up to this many values, spread over its last window.
MAX_VALUES = 1000
# It is not judged until there are this many.
MIN_VALUES = 100
# A vector holds gravity if the quartiles of its length are closer than this share of the median.
# Without gravity they are 0.6 of it apart, or more.
MAX_LENGTH_SPREAD = 0.4


def is_gravity(size: float) -> bool:
    """Whether an acceleration is about 1 g, in g or in m/s^2."""
    return abs(size - 1) < GRAVITY_TOLERANCE or abs(size / GRAVITY - 1) < GRAVITY_TOLERANCE


class GravityCheck:
    """Watches for a `.norm` field without gravity, and for an acceleration in g."""

    def __init__(self, settings: Settings) -> None:
        self._integrate = settings.integrate
        self._interval = settings.horizon / MAX_VALUES
        self._values: deque[float] = deque(maxlen=MAX_VALUES)
        self._slot = math.nan
        self._is_norm = self._had_gravity = False

    def add(self, t: Floats, y: Floats, is_norm: bool) -> None:
        """Take some samples. `is_norm` says that the values are the lengths of a vector."""
        if not (self._integrate == 2 or (is_norm and self._integrate)):
            return
        usable = are_usable(t, y) & (y != 0)  # some drivers send zeros for no reading
        slots = np.append(self._slot, t[usable] // self._interval)
        self._values.extend(y[usable][slots[1:] != slots[:-1]].tolist())
        self._slot = slots[-1]
        self._is_norm = is_norm
        if self._is_norm_without_gravity:
            low, median, high = np.quantile(self._values, (0.25, 0.5, 0.75))
            self._had_gravity = (
                median > 1 - GRAVITY_TOLERANCE and high - low < MAX_LENGTH_SPREAD * median
            )

    def findings(self) -> Iterator[Finding]:
        if self._is_norm_without_gravity:
            yield refusal(
                "gravity",
                "This vector holds no gravity, so its length does not tell up from down and "
                "cannot be integrated.",
                "Take its upward part (.up) or its vertical axis, or let the driver keep gravity "
                "in the signal.",
            )
        is_judged = self._integrate == 2 and len(self._values) >= MIN_VALUES
        if is_judged and abs(abs(np.median(self._values)) - 1) < GRAVITY_TOLERANCE:
            yield Finding(
                "unit",
                "The signal's level is 1, so it seems to be an acceleration in g.",
                f"If so, all heights are too small: multiply them by {GRAVITY}, or let the driver "
                "send m/s^2.",
            )

    @property
    def _is_norm_without_gravity(self) -> bool:
        """Whether the values are the lengths of a vector that has never held gravity."""
        return self._is_norm and not self._had_gravity and len(self._values) >= MIN_VALUES
