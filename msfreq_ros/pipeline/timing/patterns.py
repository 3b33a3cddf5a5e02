"""Name the way in which stamps are uneven. `coherence` then tests whether they are true."""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import MIN_SAMPLES
from msfreq_ros.core.stages.conditioning.intake import MAX_MAGNITUDE

# A pattern is looked for in this many of the latest stamps.
RECENT_STAMPS = 256
# Stamps come in bursts if this share of the intervals is short.
SHORT_SHARE = 0.45
# There must also be this many long intervals.
MIN_BURSTS = 3
# Stamps are rounded if nearly all intervals take two values, whose ratio is within these limits.
MIN_ROUNDED_RATIO = 1.01
MAX_ROUNDED_RATIO = 1.55
# Intervals that typically differ by less than this share are even.
EVEN_TOLERANCE = 0.02


class Pattern(NamedTuple):
    """How stamps are uneven: "repeated", "in bursts", "rounded" or "jittery".

    Messages that are closer than `within` seconds belong to one burst of about `size` messages.
    """

    name: str
    within: float = 0.0
    size: float = 1.0

    @property
    def is_impossible(self) -> bool:
        """Whether the stamps cannot be true, because different samples have the same time."""
        return self.name == "repeated"

    @property
    def is_likely_true(self) -> bool:
        """Whether to believe the stamps if the signal cannot decide.

        Short bursts are not believed, since no sensor takes a handful of samples and then rests.
        """
        return self.name == "jittery" or (self.name == "in bursts" and self.size >= MIN_SAMPLES)


def find_pattern(stamps: Floats, short: float) -> Pattern | None:
    """Return how the latest stamps are uneven. An interval below `short` of the mean is short."""
    steps = stamps[1:] - stamps[:-1]
    steps = steps[steps >= 0]
    if len(steps) < 2 * MIN_BURSTS:
        return None
    if bursts := _bursts(steps[-RECENT_STAMPS:], short) or _bursts(steps, short):
        return bursts
    ordered = np.sort(steps[-RECENT_STAMPS:])
    if len(ordered) < MIN_SAMPLES - 2:
        return None
    spread = ordered[-1] - ordered[0]
    if _take_two_values(ordered) or EVEN_TOLERANCE * ordered[-1] < spread <= float32_step(stamps):
        return Pattern("rounded")
    low, high = ordered[[len(ordered) // 4, -1 - len(ordered) // 4]]
    return Pattern("jittery") if high - low > EVEN_TOLERANCE * high else None


def _take_two_values(ordered: Floats) -> bool:
    for outliers in len(ordered) // 20, len(ordered) // 100:
        low, high = ordered[[outliers, -1 - outliers]]
        if MIN_ROUNDED_RATIO * low < high < MAX_ROUNDED_RATIO * low:
            off = np.minimum(np.abs(ordered - low), np.abs(ordered - high))
            return bool(np.mean(off < 0.01 * (high - low)) > 0.95)
    return False


def float32_step(stamps: Floats) -> float:
    """Return the step to which the latest stamps are rounded if they were 32-bit floats, else 0."""
    recent = stamps[-RECENT_STAMPS:]
    if not (len(recent) and np.abs(recent).max() < MAX_MAGNITUDE):
        return 0.0
    narrowed = recent.astype(np.float32)
    return float(np.spacing(np.abs(narrowed[-1]))) if (narrowed == recent).all() else 0.0


def _bursts(steps: Floats, short: float) -> Pattern | None:
    ordered = np.sort(steps)
    # Pauses must not make every other interval look short.
    within = short * np.minimum(ordered, ordered[-MIN_BURSTS]).mean()
    bunched = ordered[: ordered.searchsorted(within)]
    if len(bunched) <= SHORT_SHARE * len(ordered) or ordered[-MIN_BURSTS] <= within / short:
        return None
    ends = np.flatnonzero(steps >= within)
    size = float(ends[-1] - ends[0]) / (len(ends) - 1)
    if len(steps) - ends[-1] > 3 * size + MIN_SAMPLES:
        return None  # the bursts are over
    name = "in bursts" if bunched[len(bunched) // 2] else "repeated"
    return Pattern(name, within, max(size, 2.0))
