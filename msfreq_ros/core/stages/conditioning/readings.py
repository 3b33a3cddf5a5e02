"""Turn a sensor's readings into values of its signal, before they are timed or filtered."""

import math

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.stages.conditioning.angles import Unwrapper, WrapFinder
from msfreq_ros.core.stages.conditioning.markers import MarkerFilter


class Readings:
    """Makes gaps of the markers for "no data", and unwraps an angle.

    `wrap` is the angle's turn, None to find one, or infinite for a signal that is no angle.
    """

    def __init__(self, wrap: float | None) -> None:
        self._markers = MarkerFilter()
        self._finder = WrapFinder() if wrap is None else None
        self._angles = Unwrapper(wrap) if wrap and math.isfinite(wrap) else self._finder

    @property
    def markers(self) -> list[float]:
        return sorted(self._markers.markers)

    @property
    def found_turn(self) -> float | None:
        return self._finder.turn if self._finder else None

    def values(self, readings: Floats) -> Floats:
        values = self._markers.process(readings)
        return self._angles.unwrap(values) if self._angles else values
