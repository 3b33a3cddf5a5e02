"""Give every sample its time, from the best source that the messages offer."""

import math

import numpy as np

from msfreq_ros.core.arrays import EMPTY, Bools, Floats
from msfreq_ros.messages.decoder import Batch
from msfreq_ros.messages.settings import NodeSettings
from msfreq_ros.messages.spreading import Pattern, Spreader, find_pattern

# A stamp that stands still for this long is no clock. Whole seconds still are one.
FROZEN_S = 1.5
# Zero is a real stamp once, at the start of a recording.
MOST_ZEROS = 2
# A message within this share of the mean interval of the last one belongs to its burst.
# Header stamps get more trust than arrival times.
SHORT = {"header": 0.2, "arrival": 0.5}
PATTERN_INTERVALS = 1024


class Timeline:
    """`version` rises whenever the way of timing changes, which makes earlier times void."""

    def __init__(self, settings: NodeSettings) -> None:
        self._settings = settings
        self.source = "header" if settings.time_source == "auto" else settings.time_source
        self.rejected = self.version = 0
        self._reason = ""
        self._number = -1.0
        self._last_stamp = self._last_value = self._stamp_since = math.nan
        self._zeros, self._frozen = 0, False
        self._restart()

    @property
    def repairs_stamps(self) -> bool:
        return self._pattern is not None

    @property
    def description(self) -> str:
        """Say in a sentence how the samples are timed."""
        text = {
            "header": "Timing samples by their header stamps",
            "arrival": "Timing samples by their arrival",
            "count": "Timing samples by count, at sample_rate_hz",
        }[self.source]
        if self._pattern:
            text += f", which are {self._pattern.name}: spreading the samples evenly"
        return f"{text}{self._reason}."

    def place(self, batch: Batch) -> tuple[Floats, Floats]:
        """Return the times and values of the batch's samples, and of any held back before."""
        if not len(batch.stamps):
            return EMPTY, EMPTY
        if self._settings.time_source == "auto":
            self._choose_source(batch)
        clock = batch.stamps if self.source == "header" else batch.arrivals
        usable = batch.counts > 0
        if self.source != "count":
            usable &= np.isfinite(clock)
        fresh = self._fresh(batch) if self.source == "header" else np.ones_like(usable)
        numbers = self._number_samples(batch, fresh)
        usable &= fresh
        self.rejected += int(np.maximum(batch.counts, 1)[~usable].sum())
        kept = np.repeat(usable, batch.counts)
        numbers, values = numbers[kept], batch.values[kept]
        if self.source == "count":
            return numbers / (self._settings.sample_rate_hz or math.nan), values

        self._watch_pattern(clock[usable])
        stamps = np.repeat(clock[usable], batch.counts[usable])
        self._blocks |= bool(batch.counts.max() > 1)
        if self._pattern or self._blocks:
            within = self._pattern.within if self._pattern else 0.0
            return self._spreader.spread(stamps, numbers, values, within)
        return stamps, values

    def _restart(self) -> None:
        rate = self._settings.sample_rate_hz
        self._spreader = Spreader(1 / rate if rate else None)
        self._pattern: Pattern | None = None
        self._recent = EMPTY
        self._blocks: bool = False

    def _choose_source(self, batch: Batch) -> None:
        stamps, now = batch.stamps, float(batch.arrivals[-1])
        if stamps[-1] != self._last_stamp:
            since = float(batch.arrivals[(stamps == stamps[-1]).argmax()])
            # One new stamp after a standstill is not yet a running clock.
            self._frozen &= since - self._stamp_since > FROZEN_S
            self._stamp_since = since
        self._frozen |= now - self._stamp_since > FROZEN_S
        stamped = np.flatnonzero(stamps != 0)
        self._zeros = len(stamps) - 1 - stamped[-1] if len(stamped) else self._zeros + len(stamps)
        if np.isnan(stamps).all() and math.isnan(self._last_stamp):
            reason = ", since the messages have no header"
        elif self._zeros > MOST_ZEROS:
            reason = ", since the header stamps are all zero"
        elif self._frozen:
            reason = ", since the header stamps stand still"
        else:
            reason = ""
        if reason != self._reason:
            self.source, self._reason = "arrival" if reason else "header", reason
            self.version += 1
            self._restart()
        if self.source != "header":
            self._last_stamp = stamps[-1]

    def _fresh(self, batch: Batch) -> Bools:
        """False for a message sent twice, and for a stray one without its stamp."""
        stamps = batch.stamps
        before = np.concatenate(((self._last_stamp,), stamps[:-1]))
        fresh = (stamps != 0) | ~(before > 0)
        if math.isfinite(stamps[-1]):
            self._last_stamp = stamps[-1]
        if len(batch.values) == len(stamps) and not self._pattern:
            values_before = np.concatenate(((self._last_value,), batch.values[:-1]))
            fresh &= (stamps != before) | (batch.values != values_before)
            self._last_value = batch.values[-1]
        return fresh

    def _number_samples(self, batch: Batch, fresh: Bools) -> Floats:
        """Number the samples as the sensor took them, leaving room for lost messages."""
        steps = np.repeat(fresh.astype(float), batch.counts)
        firsts = (np.cumsum(batch.counts) - batch.counts)[batch.counts > 0]
        steps[firsts] += (batch.lost * batch.counts)[batch.counts > 0]
        numbers = self._number + np.cumsum(steps)
        self._number += steps.sum()
        return numbers

    def _watch_pattern(self, stamps: Floats) -> None:
        """A pattern is kept once found: spreading does even stamps no harm."""
        if self._pattern:
            return
        self._recent = np.concatenate((self._recent, stamps))[-PATTERN_INTERVALS:]
        pattern = find_pattern(np.diff(self._recent), SHORT[self.source])
        if pattern:
            self._restart()
            self._pattern = pattern
            self.version += 1
