"""Decide whether uneven stamps are true or must be evened out, and review that now and then."""

import math

import numpy as np

from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.pipeline.timing.coherence import is_more_coherent
from msfreq_ros.pipeline.timing.patterns import (
    MIN_BURSTS,
    RECENT_STAMPS,
    Pattern,
    find_pattern,
    float32_step,
)
from msfreq_ros.pipeline.timing.samples import Samples
from msfreq_ros.pipeline.timing.spreading import Spreader

KEPT_SAMPLES = 4096
# A message belongs to a burst if it follows the last one within this share of the mean interval.
# The share is smaller for header stamps, which are more often true.
BURST_INTERVAL_SHARE = {"header": 0.2, "arrival": 0.5}
# The signal is first tested once it has this many samples. Until then they are held back.
FIRST_TEST_SAMPLES = 64
# Later tests come ever more seldom, up to this interval.
MAX_RETEST_SAMPLES = 32768
# While bursts or rounded stamps have had no clear result, they come at least this often.
MAX_URGENT_RETEST_SAMPLES = 4096
# Without a band, a burst is not believed to show frequencies above this multiple of the mean rate.
MAX_HZ_OVER_RATE = 10.0


class Repair:
    """Evens out the stamps while that is the better choice.

    `version` rises whenever a decision makes the earlier times useless.
    """

    def __init__(self, settings: NodeSettings, source: str, max_hz: float | None) -> None:
        self._settings, self._source, self._max_hz = settings, source, max_hz
        self.pattern: Pattern | None = None
        self.repairing = settings.repair_stamps == "always"
        self.version = 0
        self._answer: bool | None = None
        self._past, self._spreader = Samples(), self._new_spreader()
        self._count = self._review_at = self._test_at = self._held = 0
        self._passed, self._blocks = -math.inf, False
        self._spreading = False

    @property
    def description(self) -> str:
        """What is done with the stamps, as the end of the sentence "Timing samples by ..."."""
        if self._settings.repair_stamps == "always":
            return ", spaced evenly as repair_stamps asks"
        if not self.pattern or (self.pattern.name == "jittery" and not self.repairing):
            return ""
        action = "spacing the samples evenly" if self.repairing else "taking them as they are"
        if self._settings.repair_stamps == "never":
            action += ", as repair_stamps asks"
        elif self._answer is not None:
            action += ", since the signal is clearer that way"
        return f", which are {self.pattern.name}: {action}"

    def process(self, new: Samples, blocks: bool, final: bool) -> Samples:
        """Return samples with their times. With `blocks`, a message's samples share its stamp."""
        past = self._past.then(new)
        self._count += new.size
        new = past.at(slice(past.size - new.size - self._held, None))
        self._held = 0
        self._past = past.at(slice(-KEPT_SAMPLES, None))
        self._blocks |= blocks
        ties = not self._spreading and (new.t[1:] == new.t[:-1]).any()
        if self._count >= self._review_at or ties or final:
            self._review()
        undecided = self.pattern and self.pattern.name in ("rounded", "in bursts")
        if undecided and self._is_automatic and self._count < FIRST_TEST_SAMPLES and not final:
            self._held = new.size
            return Samples()
        if self.repairing or self._blocks:
            if not self._spreading:
                self._spreader, new = self._new_spreader(), past  # it learns the rate from the past
            self._spreader.rounding_s = float32_step(self._past.t)
            new = self._spreader.spread(new, self.pattern.within if self.pattern else 0.0, final)
            new = new.at(new.numbers > self._passed) if not self._spreading else new
        self._spreading = self.repairing or self._blocks
        self._passed = new.numbers[-1] if new.size else self._passed
        return new

    @property
    def _is_automatic(self) -> bool:
        return self._settings.repair_stamps == "auto" and not self._blocks

    def _new_spreader(self) -> Spreader:
        rate = self._settings.sample_rate_hz
        return Spreader(1 / rate if rate else None)

    def _review(self) -> None:
        """Find the stamps' pattern, which is cheap.

        Test the signal if the pattern is new or due.
        """
        self._review_at = self._count + min(self._count // 4, RECENT_STAMPS)
        stamps = self._past.t
        if self._blocks:
            stamps = stamps[np.diff(stamps, prepend=np.nan) != 0]
        old = self.pattern
        self.pattern = find_pattern(stamps, BURST_INTERVAL_SHARE[self._source])
        if not self._is_automatic:
            return
        pattern = self.pattern
        if not (old and pattern and old.name == pattern.name):
            self._answer, self._test_at = None, FIRST_TEST_SAMPLES
        if pattern and not pattern.is_impossible and self._count >= self._test_at:
            answer = self._test_coherence(pattern)
            self._answer = self._answer if answer is None else answer
            urgent = answer is None and pattern.name != "jittery"
            longest = MAX_URGENT_RETEST_SAMPLES if urgent else MAX_RETEST_SAMPLES
            self._test_at = self._count + min(3 * self._count, longest)
        repairing = self._answer
        if pattern and repairing is None:
            delivered = pattern.within > 0 and self._source == "arrival"
            repairing = delivered or not pattern.is_likely_true
        if bool(repairing) != self.repairing:
            self.repairing = bool(repairing)
            # With mere jitter, or stamps that have become even, the times change too little to need
            # a restart.
            if pattern and pattern.name != "jittery":
                self.version += 1

    def _test_coherence(self, pattern: Pattern) -> bool | None:
        """Return whether the signal is clearer on even times, or None if that is not clear."""
        # Only the latest samples are tested, so that a tone that wanders is still nearly steady in
        # them.
        size = max(RECENT_STAMPS, round((MIN_BURSTS + 1) * pattern.size))
        samples = self._past.at(slice(-size, None))
        t, numbers = samples.t, samples.numbers
        if (np.diff(t) < 0).any() or t[-1] == t[0]:
            return None
        if pattern.within:  # the pace is that from one burst's start to another's
            starts = np.flatnonzero(np.diff(t) > pattern.within) + 1
            t, numbers = (t[starts], numbers[starts]) if len(starts) > 1 else (t, numbers)
        period = (t[-1] - t[0]) / (numbers[-1] - numbers[0])
        highest_hz = (self._max_hz or MAX_HZ_OVER_RATE / period) if pattern.within else 0.0
        return is_more_coherent(samples.numbers * period, samples.t, samples.values, highest_hz)
