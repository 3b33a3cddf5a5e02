"""A track's place in the contest for the lock."""

import math
from dataclasses import dataclass

from msfreq_ros.core.methods.orders.shaft import Shaft

# With a single order, a factor of e in power counts as much as this score.
POWER_WEIGHT = 6.0
# A track has begun on the very samples that proposed it. So it must predict this many new turns.
TRIAL_TURNS = 4.0
# It need not if its orders are due this much.
OBVIOUS_DUE = 300.0
# Nor need it if it leaves under this share of their power.
OBVIOUS_SHARE = 0.1


@dataclass(eq=False)
class Entrant:
    shaft: Shaft
    credit: float
    born_turns: float  # the track's age when it first reached the newest sample
    is_multiple: bool = False
    shown_hz: float = math.nan  # the rate that it last reported
    is_shaken: bool = False  # it has lost the shaft, and what it follows now may be something else

    @property
    def score(self) -> float:
        return self.shaft.scores.total

    @property
    def standing(self) -> float:
        """The score. But any line fits a single order, so of two good tracks the stronger leads."""
        if len(self.shaft.amplitudes) > 1:
            return self.score
        return self.credit + POWER_WEIGHT * math.log(self.shaft.usual_squares)

    @property
    def is_sound(self) -> bool:
        return not (self.is_multiple or self.shaft.scores.is_contradicted)

    @property
    def is_tried(self) -> bool:
        scores = self.shaft.scores
        is_obvious = scores.due.sum() > OBVIOUS_DUE or self.shaft.unexplained < OBVIOUS_SHARE
        return is_obvious or scores.turns - self.born_turns > TRIAL_TURNS

    def is_near(self, hz: float, share: float) -> bool:
        return abs(self.shaft.hz / hz - 1) < share
