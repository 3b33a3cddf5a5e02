"""Bring an acceleration that is to be integrated into m/s^2, going by the gravity in it."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.intake import are_usable
from msfreq_ros.findings import Finding, refusal
from msfreq_ros.inertial.gravity import GRAVITY, MAX_BIAS, is_gravity, is_near

# The signal is judged by up to this many values, spread over its last window.
MAX_VALUES = 1000
# With fewer than this many, a part of a wave can pass for a level.
MIN_VALUES = 100
# A vector holds gravity if the quartiles of its length are closer than this share of the median.
# Without gravity they are 0.6 of it apart, or more.
MAX_LENGTH_SPREAD = 0.4


class UnitCheck:
    """Scales an acceleration in g, and refuses one with a level that is not gravity's.

    A machine's vibration is left alone if it comes as one axis, which may point in any direction.
    """

    def __init__(self, settings: Settings) -> None:
        self.scale = 1.0
        self._settings = settings
        self._interval = settings.horizon / MAX_VALUES
        self._values: deque[float] = deque(maxlen=MAX_VALUES)
        self._slot = math.nan
        self._seen_slots = 0.0
        self._had_gravity = False
        self._refusal: Finding | None = None

    @property
    def is_undecided(self) -> bool:
        return bool(self._refusal) and self._seen_slots < MIN_VALUES

    def findings(self) -> Iterator[Finding]:
        if self._seen_slots < MIN_VALUES:
            return
        if self._refusal:
            yield self._refusal
        elif self.scale != 1:
            yield Finding(
                "unit", "Gravity shows that the acceleration is in g. It is read as m/s^2."
            )

    def add(self, t: Floats, y: Floats, is_norm: bool, is_up: bool) -> None:
        """Take some samples. The flags say how they were made from a vector, if they were."""
        settings = self._settings
        is_heave = settings.integrate == 2 and settings.is_sea_band
        if not (is_heave or (settings.integrate and (is_norm or is_up))):
            return
        usable = are_usable(t, y) & (y != 0)  # some drivers send zeros for no reading
        slots = np.append(self._slot, t[usable] // self._interval)
        new = y[usable][slots[1:] != slots[:-1]]
        self._seen_slots += np.nansum(np.clip(np.diff(slots), 0, MIN_VALUES / 10))
        self._slot = slots[-1]
        if len(new):
            self._values.extend(new.tolist())
            self._judge(is_norm)

    def _judge(self, is_norm: bool) -> None:
        low, median, high = np.quantile(self._values, (0.25, 0.5, 0.75))
        level = float(abs(median))
        is_steady = level > MAX_BIAS and high - low < MAX_LENGTH_SPREAD * level
        self._had_gravity |= is_steady and self._seen_slots >= MIN_VALUES
        self.scale = GRAVITY if is_near(level, 1) else 1.0
        self._refusal = None
        if is_norm and not (is_steady or self._had_gravity):
            self._refusal = refusal(
                "unit",
                "This vector holds no gravity, so its length does not tell up from down and "
                "cannot be integrated.",
                "Take its upward part (.up) or its vertical axis, or let the driver keep gravity "
                "in the signal.",
            )
        elif level > MAX_BIAS and not is_gravity(level):
            self._refusal = refusal(
                "unit",
                f"The acceleration's level is {level:.3g}, but gravity would make it {GRAVITY} in "
                "m/s^2, or 1 in g. So it has another unit, or its axis is not vertical.",
                "Convert it to m/s^2, and take its upward part (.up) or its length (.norm).",
            )
