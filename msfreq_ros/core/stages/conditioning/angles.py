"""Unwrap an angle, so that it does not jump by a turn where it passes the end of its range."""

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY, Floats
from msfreq_ros.core.stages.conditioning.intake import MAX_MAGNITUDE


class Unwrapper:
    """Unwraps a stream of angles that wrap after `turn`. If `turn` is None, it changes nothing."""

    def __init__(self, turn: float | None) -> None:
        self._turn, self._last = turn, EMPTY

    def unwrap(self, angles: Floats) -> Floats:
        if not self._turn:
            return angles
        known = np.abs(angles) < MAX_MAGNITUDE
        unwrapped = angles.copy()
        joined = np.unwrap(np.concatenate((self._last, angles[known])), period=self._turn)
        unwrapped[known] = joined[len(self._last) :]
        self._last = joined[-1:]
        return unwrapped
