"""Decide, seldom but never for good, whether uneven stamps are true or need repair."""

import math

import numpy as np

from msfreq_ros.messages.settings import NodeSettings
from msfreq_ros.messages.timing.coherence import is_more_coherent
from msfreq_ros.messages.timing.patterns import (
    MIN_BURSTS,
    RECENT_STAMPS,
    Pattern,
    find_pattern,
    float32_step,
)
from msfreq_ros.messages.timing.samples import Samples
from msfreq_ros.messages.timing.spreading import Spreader

KEPT_SAMPLES = 4096
# A message within this share of the mean interval of the last one belongs to its burst.
# Header stamps get more trust than arrival times.
BURST_INTERVAL_SHARE = {"header": 0.2, "arrival": 0.5}
# The signal is first tested for coherence at this many samples, which wait for the result.
FIRST_TEST_SAMPLES = 64
# Tests then come ever more seldom, up to these intervals: without a clear result, and with one.
MAX_RETEST_SAMPLES = 4096, 32768
# Without a band, a burst is not believed to show frequencies above this multiple of the mean rate.
HIGHEST_RATES = 10.0


class Repair:
    """`version` rises when a decision makes the earlier times void."""

    def __init__(self, settings: NodeSettings, source: str, max_hz: float | None) -> None:
        self._settings, self._source, self._max_hz = settings, source, max_hz
        self.pattern: Pattern | None = None
        self.repairing = settings.repair_stamps == "always"
        self.version = 0
        self._answer: bool | None = None
        self._past, self._spreader = Samples(), self._new_spreader()
        self._count = self._look_at = self._ask_at = self._held = 0
        self._passed, self._blocks = -math.inf, False
        self._spreading = False

    @property
    def description(self) -> str:
        """The rest of a sentence about the stamps."""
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
        past, self._count = self._past.then(new), self._count + new.size
        new, self._held = past.at(slice(past.size - new.size - self._held, None)), 0
        self._past = past.at(slice(-KEPT_SAMPLES, None))
        self._blocks |= blocks
        ties = not self._spreading and (new.t[1:] == new.t[:-1]).any()
        if self._count >= self._look_at or ties or final:
            self._look()
        undecided = self.pattern and self.pattern.name in ("rounded", "in bursts")
        if undecided and self._is_ours_to_decide and self._count < FIRST_TEST_SAMPLES and not final:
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
    def _is_ours_to_decide(self) -> bool:
        return self._settings.repair_stamps == "auto" and not self._blocks

    def _new_spreader(self) -> Spreader:
        rate = self._settings.sample_rate_hz
        return Spreader(1 / rate if rate else None)

    def _look(self) -> None:
        """Name the stamps' pattern, which is cheap. Ask the signal if that is new, or is due."""
        self._look_at = self._count + min(self._count // 4, RECENT_STAMPS)
        stamps = self._past.t
        if self._blocks:
            stamps = stamps[np.diff(stamps, prepend=np.nan) != 0]
        old, self.pattern = self.pattern, find_pattern(stamps, BURST_INTERVAL_SHARE[self._source])
        if not self._is_ours_to_decide:
            return
        pattern = self.pattern
        if not (old and pattern and old.name == pattern.name):
            self._answer, self._ask_at = None, FIRST_TEST_SAMPLES
        if pattern and not pattern.is_impossible and self._count >= self._ask_at:
            answer = self._ask_signal(pattern)
            self._answer = self._answer if answer is None else answer
            urgent = answer is None and pattern.name != "jittery"
            self._ask_at = self._count + min(3 * self._count, MAX_RETEST_SAMPLES[not urgent])
        repairing = self._answer
        if pattern and repairing is None:
            delivered = pattern.within > 0 and self._source == "arrival"
            repairing = delivered or not pattern.is_likely_true
        if bool(repairing) != self.repairing:
            self.repairing = bool(repairing)
            # Repairs of mere jitter, or of stamps that have turned even, move the times too little.
            self.version += bool(pattern and pattern.name != "jittery")

    def _ask_signal(self, pattern: Pattern) -> bool | None:
        # The stretch is short, so that a wandering tone stays a tone in it.
        size = max(RECENT_STAMPS, round((MIN_BURSTS + 1) * pattern.size))
        samples = self._past.at(slice(-size, None))
        t, numbers = samples.t, samples.numbers
        if (np.diff(t) < 0).any() or t[-1] == t[0]:
            return None
        if pattern.within:  # the pace is that from one burst's start to another's
            starts = np.flatnonzero(np.diff(t) > pattern.within) + 1
            t, numbers = (t[starts], numbers[starts]) if len(starts) > 1 else (t, numbers)
        period = (t[-1] - t[0]) / (numbers[-1] - numbers[0])
        highest_hz = (self._max_hz or HIGHEST_RATES / period) if pattern.within else 0.0
        return is_more_coherent(samples.numbers * period, samples.t, samples.values, highest_hz)
