"""Turn the value that a driver or a logger writes for "no data" into a gap.

Such a *marker* is always the same number, and lies far from the signal. The spike filter drops a
rare one, but not one that is frequent or comes in runs.
"""

import math

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY, Floats
from msfreq_ros.core.stages.conditioning.intake import MAX_MAGNITUDE

# These markers are known at first sight: the ends of the integer types, and numbers of nines.
USUAL_MARKERS = frozenset(
    sign * size
    for sign in (1, -1)
    for size in (
        *(2.0**bits - less for bits in (15, 16, 23, 31, 32) for less in (0, 1)),
        *(10.0**digits - less for digits in range(3, 10) for less in (1, 0.75, 0.1, 0.01)),
    )
)
# A value is judged against this many samples.
CONTEXT_SAMPLES = 128
# A usual marker lies outside their range by this share of the range. A signal that clips at that
# value comes nearer.
USUAL_MARKER_RANGES = 0.5
# Any other marker lies outside by this many times the range.
OTHER_MARKER_RANGES = 3.5
# It also stands alone this many times among them, as the top of a clipped pulse does not.
MIN_LONE_SIGHTINGS = 2
# The search for other markers begins after this many samples.
FIRST_REVIEW_SAMPLES = 32
# It is repeated ever more seldom, up to this interval.
MAX_REVIEW_SAMPLES = 1024


class MarkerFilter:
    """Replaces markers by NaN. `markers` has those that it has met."""

    def __init__(self) -> None:
        self.markers: set[float] = set()
        self._recent = EMPTY
        self._count = 0
        self._review_at = FIRST_REVIEW_SAMPLES

    def process(self, values: Floats) -> Floats:
        due = self._review_at - self._count
        if len(values) <= due:
            return self._take(values)
        parts = [self._take(values[:due])]
        while due < len(values):
            start, due = due, due + self._review_at - self._count
            parts.append(self._take(values[start:due]))
        return np.concatenate(parts)

    def _take(self, values: Floats) -> Floats:
        """Take samples that reach no further than the next review."""
        joined = np.concatenate((self._recent, values))
        listed = values.tolist()
        if not (USUAL_MARKERS.isdisjoint(listed) and self.markers.isdisjoint(listed)):
            values = values.copy()
            for at, value in enumerate(listed):
                if value in self.markers or (
                    value in USUAL_MARKERS and _is_usual_marker(value, joined[: at - len(listed)])
                ):
                    values[at] = math.nan
                    self._note(value, joined[: at - len(listed)])
        self._recent = joined[-CONTEXT_SAMPLES:]
        self._count += len(values)
        if self._count == self._review_at:
            self._review_at += min(self._count, MAX_REVIEW_SAMPLES)
            self._find_other_markers()
        return values

    def _note(self, value: float, before: Floats) -> None:
        """Remember a marker, once enough of the signal has been seen to be sure of it."""
        if value not in self.markers and np.count_nonzero(before != value) >= FIRST_REVIEW_SAMPLES:
            self.markers.add(value)

    def _find_other_markers(self) -> None:
        values = self._recent[np.abs(self._recent) < MAX_MAGNITUDE]
        for extreme in (values.min(), values.max()) if len(values) else ():
            is_it = values == extreme
            if np.count_nonzero(is_it) < MIN_LONE_SIGHTINGS:
                continue
            lone = np.count_nonzero(is_it[1:-1] & ~is_it[:-2] & ~is_it[2:])
            if lone >= MIN_LONE_SIGHTINGS and _is_far(extreme, values[~is_it], OTHER_MARKER_RANGES):
                self.markers.add(float(extreme))


def _is_usual_marker(value: float, before: Floats) -> bool:
    """Whether the value is far from the signal. Before any signal, it is taken to be."""
    others = before[-CONTEXT_SAMPLES:]
    others = others[(others != value) & (np.abs(others) < MAX_MAGNITUDE)]
    return len(others) < 2 or _is_far(value, others, USUAL_MARKER_RANGES)


def _is_far(value: float, others: Floats, ranges: float) -> bool:
    """Whether the value is this far outside the others. If they are constant, it is the signal."""
    low, high = others.min(), others.max()
    return bool(high > low and max(value - high, low - value) > ranges * (high - low))
