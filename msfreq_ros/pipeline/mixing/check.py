"""Refuse a mixture of signals, going by the senders where they are known and else by the values."""

import math
from collections.abc import Iterator

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.stages.conditioning.intake import MAX_MAGNITUDE
from msfreq_ros.findings import Finding, refusal
from msfreq_ros.messages.batch import Batch
from msfreq_ros.pipeline.mixing.turns import MIN_TURNS, take_turns

# Senders are mixed if they change twice within this time, and stay so until it passes unchanged.
QUIET_S = 3.0
# For a slow sensor, that time lasts for at least this many messages.
QUIET_MESSAGES = 32
# If more samples than this share a stamp, the clock is coarse.
MAX_SIGNALS = 8
# Samples share a stamp if they are within this share of the mean interval.
SAME_STAMP_SHARE = 0.05
# Of one publisher's intervals, few are under half the mean. This share shows a second publisher.
MIN_SHORT_SHARE = 0.1
KEPT_SAMPLES = 4096
# Reviews come ever more seldom, up to this interval.
MAX_REVIEW_SAMPLES = 1024
# In few samples two tones can pass for a tone and its image, and a true image can be missed. So
# either verdict waits for this many turns.
SURE_TURNS = 192
# While stamps are still shared, it takes this many reviews in a row to lift a refusal.
MIN_ACQUITTALS = 3
_IF_ONE_SIGNAL = "If they are one signal after all, set repair_stamps to always."


class MixtureCheck:
    """Watches the batches for several signals.

    With `trusts_values`, the user has said that the values are one signal's, whatever their stamps.
    """

    def __init__(self, trusts_values: bool) -> None:
        self._trusts_values = trusts_values
        self._count = 0
        self._changed_at = -math.inf, -math.inf  # the count and the arrival at the last change
        self._senders_alternate = False
        self._recent = [np.empty((3, 0))]  # rows of stamp, arrival and value
        self._review_at = 0
        self._publishers = 1
        self._acquittals = 0  # the reviews in a row that have found one signal
        self._by_values: Finding | None = None
        self.is_undecided = False  # whether there is a doubt that more samples will settle

    @property
    def is_mixed(self) -> bool:
        return self._senders_alternate or bool(self._by_values)

    def findings(self) -> Iterator[Finding]:
        if self._senders_alternate:
            yield refusal(
                "mixture",
                "Several publishers or sensors send this field on one topic, so their signals are "
                "mixed.",
                "Give each sensor a topic of its own.",
            )
        elif self._by_values:
            yield self._by_values

    def add(self, batch: Batch) -> None:
        self._watch_senders(batch)
        self._count += len(batch.stamps)
        if self._trusts_values or len(batch.values) != len(batch.stamps):
            return
        self._recent.append(np.array((batch.stamps, batch.arrivals, batch.values)))
        if self._count >= self._review_at or batch.publishers != self._publishers:
            self._publishers = batch.publishers
            self.review()

    def review(self, is_final: bool = False) -> None:
        """Judge the latest values. `is_final` says that no more will come to settle a doubt."""
        self._review_at = self._count + min(self._count // 4, MAX_REVIEW_SAMPLES)
        self._recent = [np.hstack(self._recent)[:, -KEPT_SAMPLES:]]
        stamps, arrivals, values = self._recent[0][:, np.abs(self._recent[0][2]) < MAX_MAGNITUDE]
        t = stamps if (np.diff(stamps) > 0).any() else arrivals
        steps = np.diff(t)
        steps = np.where(np.isfinite(steps), np.abs(steps), 0)
        sharing = _sharing_stamps(steps, values)
        if sharing is not None:
            found = _interleaved(sharing.shape[1]) if take_turns(sharing) else None
            turns: float = len(sharing)
        elif self._publishers > 1:
            found = _several_publishers(self._publishers) if _seem_several(steps, values) else None
            turns = len(values) / 2
        else:
            found, turns = None, math.inf
        self.is_undecided = turns < SURE_TURNS and not is_final
        self._acquittals = 0 if found else self._acquittals + 1
        if self.is_undecided or found or sharing is None or self._acquittals >= MIN_ACQUITTALS:
            self._by_values = None if self.is_undecided else found

    def _watch_senders(self, batch: Batch) -> None:
        def is_recent(at: int) -> bool:
            count, arrival = self._changed_at
            is_soon = abs(batch.arrivals[at] - arrival) < QUIET_S
            return bool(is_soon or self._count + at - count < QUIET_MESSAGES)

        self._senders_alternate = self._senders_alternate and is_recent(0)
        for at in np.flatnonzero(batch.sender_changes).tolist():
            self._senders_alternate |= is_recent(at)
            self._changed_at = self._count + at, float(batch.arrivals[at])


def _mean_step(steps: Floats) -> float:
    """Return the mean interval, in which a rare pause counts as a usual one."""
    return float(np.minimum(steps, np.percentile(steps, 95)).mean())


def _sharing_stamps(steps: Floats, values: Floats) -> Floats | None:
    """If a few samples usually share each stamp, return a row for each: its values, or else NaN."""
    if len(steps) < 2:
        return None
    starts = np.flatnonzero(np.append(True, steps > SAME_STAMP_SHARE * _mean_step(steps)))
    sizes = np.diff(starts, append=len(values))
    size = int(np.median(sizes))
    if not 1 < size <= MAX_SIGNALS:
        return None
    rows = np.full((len(starts), size), np.nan)
    rows[sizes == size] = values[starts[sizes == size, None] + np.arange(size)]
    return rows


def _seem_several(steps: Floats, values: Floats) -> bool:
    """Whether several publishers send. They either crowd each other, or take turns in a pattern."""
    if len(steps) < MIN_TURNS:
        return False
    if np.mean(steps < _mean_step(steps) / 2) > MIN_SHORT_SHARE:
        return True
    lengths = range(2, MAX_SIGNALS + 1)
    return any(take_turns(values[len(values) % n :].reshape(-1, n)) for n in lengths)


def _interleaved(signals: int) -> Finding:
    return refusal(
        "mixture",
        f"{signals} samples share each stamp, and they are not one signal's: they seem to be "
        "interleaved streams, which would make false tones.",
        "Give each stream a topic or a file of its own, or a column that names it. "
        + _IF_ONE_SIGNAL,
    )


def _several_publishers(publishers: int) -> Finding:
    return refusal(
        "mixture",
        f"The topic has {publishers} publishers, and its messages do not come as one sensor's do, "
        "so their signals seem to be mixed.",
        f"Give each sensor a topic of its own. {_IF_ONE_SIGNAL}",
    )
