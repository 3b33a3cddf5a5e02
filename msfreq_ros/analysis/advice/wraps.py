"""Notice that a signal is an angle which wraps."""

import numpy as np

from msfreq_ros.analysis.advice.offer import Offer
from msfreq_ros.core.numerics.arrays import EMPTY, TAU, Floats
from msfreq_ros.core.stages.conditioning.intake import MAX_MAGNITUDE

# One turn, in degrees and in radians.
TURNS = 360.0, TAU
# A wrap is a step of a whole turn, less at most this share of one.
WRAP_TOLERANCE = 0.1
MIN_WRAPS = 2


class Wraps:
    """Counts a signal's jumps by a whole turn.

    An angle that wraps stays within one turn, and each step is either small or nearly a turn.
    """

    def __init__(self) -> None:
        self._last, self._lowest, self._highest = EMPTY, np.inf, -np.inf
        self._whole, self._between = dict.fromkeys(TURNS, 0), dict.fromkeys(TURNS, 0)

    def add(self, values: Floats) -> None:
        values = np.concatenate((self._last, values[np.abs(values) < MAX_MAGNITUDE]))
        self._last = values[-1:]
        steps = np.abs(np.diff(values))
        self._lowest = values.min(initial=self._lowest)
        self._highest = values.max(initial=self._highest)
        for turn in TURNS:
            whole = int(np.count_nonzero(steps > (1 - WRAP_TOLERANCE) * turn))
            self._whole[turn] += whole
            self._between[turn] += int(np.count_nonzero(steps > turn / 3)) - whole

    def offer(self) -> Offer | None:
        for turn in TURNS:
            is_within = self._highest - self._lowest <= 1.001 * turn
            if is_within and self._whole[turn] >= MIN_WRAPS + 10 * self._between[turn]:
                return Offer(
                    f"The signal jumps by a whole turn {self._whole[turn]} times, as an angle that "
                    "wraps does. If it is one, give",
                    {"wrap": turn},
                )
        return None
