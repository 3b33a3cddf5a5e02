"""Unwrap an angle, so that it does not jump by a turn where it passes the end of its range."""

import math

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY, TAU, Bools, Floats
from msfreq_ros.core.stages.conditioning.intake import MAX_MAGNITUDE

# One turn, in radians and in degrees.
TURNS = TAU, 360.0
# An angle may pass the end of its range by this share of a turn, for rounding.
RANGE_TOLERANCE = 0.001
# A jump is judged against this many samples before it.
CONTEXT_SAMPLES = 16
# An angle moves by less than this share of a turn from one sample to the next.
MAX_STEP_TURNS = 0.25
# A wrap differs from a whole turn by at most this many times the largest of the steps before it.
# A square wave's edge differs by more.
MAX_STEP_RATIO = 4.0
# A few steps of noise can be small by chance, so that rule needs this many.
MIN_EARLIER_STEPS = 8
# However still the angle was, it may differ by this share of a turn.
STILL_STEP_TURNS = 0.01


class Unwrapper:
    """Unwraps a stream of angles that wrap after `turn`."""

    def __init__(self, turn: float) -> None:
        self._turn, self._last = turn, EMPTY

    def unwrap(self, angles: Floats) -> Floats:
        known = np.abs(angles) < MAX_MAGNITUDE
        unwrapped = angles.copy()
        joined = np.unwrap(np.concatenate((self._last, angles[known])), period=self._turn)
        unwrapped[known] = joined[len(self._last) :]
        self._last = joined[-1:]
        return unwrapped


class WrapFinder:
    """Unwraps a signal from the first jump that shows it to be an angle in degrees or radians.

    `turn` is None for as long as it shows no such thing.
    """

    def __init__(self) -> None:
        self.turn: float | None = None
        self._recent = EMPTY
        self._offset = 0.0

    def unwrap(self, values: Floats) -> Floats:
        joined = np.concatenate((self._recent, values))
        is_finite = np.maximum.reduce(np.abs(joined), initial=0) < MAX_MAGNITUDE
        if is_finite and not self.turn and not self._jumps(joined, len(self._recent)):
            self._recent = joined[-CONTEXT_SAMPLES:]
            return values + self._offset if self._offset else values
        known = np.flatnonzero(np.abs(values) < MAX_MAGNITUDE)
        first = len(self._recent)
        joined = np.concatenate((self._recent, values[known]))
        self._recent = joined[-CONTEXT_SAMPLES:]
        if self.turn and _are_outside(values[known], self.turn).any():
            self.turn = None
        if not (jumps := self._jumps(joined, first)):
            return values + self._offset
        shifts = np.zeros(len(values))
        for at in jumps:
            if self._is_wrap(joined[max(at - CONTEXT_SAMPLES, 0) : at + 1]) and self.turn:
                shifts[known[at - first]] = math.copysign(self.turn, joined[at - 1] - joined[at])
        offsets = np.cumsum(np.append(self._offset, shifts))
        self._offset = float(offsets[-1])
        return values + offsets[1:]

    def _jumps(self, joined: Floats, first: int) -> list[int]:
        """Return the new samples that jump by about a turn, within an angle's range."""
        steps = np.abs(joined[1:] - joined[:-1])
        # These samples are in the context of every new one, so they can rule out a turn for all.
        shared = np.abs(joined[max(len(joined) - CONTEXT_SAMPLES, 0) : first]).max(initial=0)
        found = []
        for turn in (self.turn,) if self.turn else (turn for turn in TURNS if shared < 2 * turn):
            least = turn / 2 if self.turn else (1 - MAX_STEP_TURNS) * turn
            if len(jumps := (steps > least).nonzero()[0]):
                is_outside = _are_outside(joined, turn)
                found += (jumps[~(is_outside[jumps] | is_outside[jumps + 1])] + 1).tolist()
        return sorted(at for at in found if at >= first)

    def _is_wrap(self, values: Floats) -> bool:
        """Whether the last of these values follows a wrap. If so, `turn` is the angle's."""
        jump = abs(values[-1] - values[-2])
        turn = TURNS[-1] if jump > TURNS[-1] / 2 else TURNS[0]
        slack = RANGE_TOLERANCE * turn
        low, high = values.min(), values.max()
        if not any(
            start - slack <= low and high <= start + turn + slack for start in (0, -turn / 2)
        ):
            return False
        if turn == self.turn:
            return True
        if turn == TAU and not (values % 1).any():  # radians are no whole numbers
            return False
        steps = ((np.diff(values) + turn / 2) % turn - turn / 2) / turn
        if self.turn is None and _goes_on_as_before(steps):
            self.turn = turn
        return turn == self.turn


def _are_outside(values: Floats, turn: float) -> Bools:
    """Return which values fit neither an angle that starts at 0, nor one that is centred there."""
    return np.abs(values - turn / 4) > (0.75 + RANGE_TOLERANCE) * turn


def _goes_on_as_before(steps: Floats) -> bool:
    """Whether the last of an angle's steps, in turns, is like the earlier ones."""
    *earlier, last = steps.tolist()
    if np.abs(steps).max() >= MAX_STEP_TURNS:
        return False
    if len(earlier) < MIN_EARLIER_STEPS:
        return bool(np.abs(last - np.array(earlier or [0])).max() <= STILL_STEP_TURNS)
    return abs(last) <= max(MAX_STEP_RATIO * max(map(abs, earlier)), STILL_STEP_TURNS)
