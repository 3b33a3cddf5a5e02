"""Say of each tone whether it follows a recorded speed, and join those at one ratio to it."""

from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from msfreq_ros.analysis.listing.courses import joined
from msfreq_ros.analysis.listing.presence import Presence
from msfreq_ros.analysis.speed import Speed
from msfreq_ros.analysis.ticks import AMPLITUDE, HZ, SIGMA, TICK, Ticks
from msfreq_ros.core.numerics.arrays import Floats

# A tick is *telling* if all through its window the speed was this far from the tone's usual one.
MIN_SPEED_CHANGE = 0.04
# That must also be this many of the tone's sigmas.
MIN_CHANGE_SIGMAS = 3.0
# The speed is looked up at this many times in a tick's window.
WINDOW_POINTS = 9
# A verdict needs telling ticks that add up to this many windows.
MIN_TELLING_WINDOWS = 0.9
# A tone stays, or follows, if that leaves under this share of the speed's change unexplained.
MAX_LEFT_SHARE = 1 / 3
# The ticks lag after a change of speed, so only this percentile of them must follow it.
FOLLOWING_PERCENTILE = 70
# They must follow it within this share.
MAX_FOLLOWING_MISS = 0.08
# Two courses are at one ratio if their ratios are within this share, and their sigmas.
SAME_RATIO_SHARE = 0.025
# A tone has gone while the machine stands if it is down to this share of its amplitude.
MAX_GONE_SHARE = 0.3


class Relation(str, Enum):
    FOLLOWS = "follows"
    STAYS = "stays"
    UNRELATED = "unrelated"  # it moves, but not with the speed
    IN_MOTION = "in_motion"  # it was seen at one speed, and not while the machine stood
    UNKNOWN = "unknown"


class SpeedVerdict(NamedTuple):
    relation: Relation
    hz_per_speed: float | None = None


class AgainstSpeed:
    def __init__(self, speed: Speed, ticks: Ticks, presence: Presence, window_s: float) -> None:
        self._presence, self._longest_stop = presence, speed.longest_stop()
        speeds = speed.at(ticks.elapsed_s[:, None] - np.linspace(0, window_s, WINDOW_POINTS))
        speeds[speeds <= speed.standing] = 0
        self._speeds = speeds[:, 0]
        self._slowest, self._fastest = np.fmin.reduce(speeds, 1), np.fmax.reduce(speeds, 1)
        self._least_ticks = MIN_TELLING_WINDOWS * window_s / (ticks.interval_s or window_s)

    def join(self, courses: list[Floats]) -> list[Floats]:
        """Make one course of those that follow the speed at one ratio, through stops and steps."""
        others: list[Floats] = []
        families: dict[float, list[Floats]] = {}
        for course in sorted(courses, key=len, reverse=True):
            ratio = self._ratio(course)
            if not ratio or self.verdict(course).relation in (Relation.STAYS, Relation.UNRELATED):
                others.append(course)
                continue
            tolerance = SAME_RATIO_SHARE + _relative_sigma(course)
            near = (other for other in families if abs(ratio / other - 1) < tolerance)
            families.setdefault(next(near, ratio), []).append(course)
        for members in families.values():
            whole = joined(members)
            others += [whole] if self.verdict(whole).relation is Relation.FOLLOWS else members
        return others

    def verdict(self, course: Floats) -> SpeedVerdict:
        rows = course[np.isfinite(self._speeds[course[:, TICK].astype(int)])]
        if not len(rows):
            return SpeedVerdict(Relation.UNKNOWN)
        numbers, hz = rows[:, TICK].astype(int), rows[:, HZ]
        speeds = self._speeds[numbers]
        usual = np.sort(speeds)[len(speeds) // 2]  # one that occurs, even if there are only two
        nearest = np.clip(usual, self._slowest[numbers], self._fastest[numbers])
        changes = _differences(nearest, usual)
        is_telling = changes > max(MIN_SPEED_CHANGE, MIN_CHANGE_SIGMAS * _relative_sigma(rows))
        if is_telling.sum() < self._least_ticks:
            return SpeedVerdict(Relation.IN_MOTION if self._stops_too(rows) else Relation.UNKNOWN)

        def explains(misses: Floats) -> bool:
            return bool(np.median(misses[is_telling] / changes[is_telling]) < MAX_LEFT_SHARE)

        if explains(_differences(hz, np.median(hz[~is_telling]))):
            return SpeedVerdict(Relation.STAYS)
        if ratio := self._ratio(rows):
            misses = _differences(hz, ratio * speeds)
            allowed = MAX_FOLLOWING_MISS + _relative_sigma(rows)
            if explains(misses) and np.percentile(misses, FOLLOWING_PERCENTILE) < allowed:
                return SpeedVerdict(Relation.FOLLOWS, ratio)
        return SpeedVerdict(Relation.UNRELATED)

    def _ratio(self, course: Floats) -> float | None:
        speeds = self._speeds[course[:, TICK].astype(int)]
        moves = speeds > 0
        return float(np.median(course[moves, HZ] / speeds[moves])) if moves.any() else None

    def _stops_too(self, course: Floats) -> bool:
        """Whether the tone was seen in motion, and is gone in the machine's longest stop."""
        start_s, end_s = self._longest_stop
        gone = MAX_GONE_SHARE * np.median(course[:, AMPLITUDE])
        standing = self._presence.amplitude_within(course, start_s, end_s)
        return bool(self._ratio(course) and standing is not None and standing < gone)


def _differences(a: Floats, b: Any) -> Floats:
    """Return them as shares of the larger value."""
    shares: Floats = np.abs(a - b) / np.maximum(np.maximum(a, b), 1e-300)
    return shares


def _relative_sigma(course: Floats) -> float:
    return float(np.median(course[:, SIGMA] / course[:, HZ]))
