"""The samples of consecutive messages, as the node and every reader of files hand them over."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Bools, Floats, Ints
from msfreq_ros.findings import Finding


class StampField(NamedTuple):
    """A field that holds the time in a message without a header.

    If the field is a plain number, `unit` is its likeliest unit in seconds. Otherwise it is None.
    """

    path: str
    unit: float | None


class Orientations(NamedTuple):
    """What is needed for the upward parts of vectors. Each array has a row for each message."""

    path: str  # of the vector
    quaternions: Floats
    variances: Floats  # of the orientation; -1 if the sensor has none (REP 145)
    are_ned: Bools  # whether the frame_id says that the orientation is north-east-down

    def at(self, which: slice) -> "Orientations":
        return Orientations(self.path, *(column[which] for column in self[1:]))


class Batch(NamedTuple):
    """Consecutive messages. `values` holds `counts[i]` samples for message i."""

    stamps: Floats  # NaN where there is none
    arrivals: Floats
    counts: Ints
    values: Floats
    lost: Ints | int = 0  # messages known to be missing before each
    stamp_field: StampField | None = None
    vectors: Floats | None = None  # rows whose lengths the values are
    orientations: Orientations | None = None  # if given, their upward parts are wanted instead
    findings: tuple[Finding, ...] = ()  # all that the reader has found so far
    sender_changes: Bools | bool = False  # whether each comes from another sender than the last
    publishers: int = 1  # how many may have sent these, if `sender_changes` cannot show that
    rate_sigma: float = 0.0  # the relative error of the times' scale, if a file has rounded it
    origin: float | None = None  # the arrival of a recording's first sample, if that was left out

    @property
    def is_norm(self) -> bool:
        return self.vectors is not None and not self.orientations

    def pieces(self, size: int) -> Iterator["Batch"]:
        """Yield this batch in parts of at most `size` messages."""
        if len(self.stamps) <= size:
            yield from [self] if len(self.stamps) else []
            return
        for start in range(0, len(self.stamps), size):
            yield self.between(start, start + size)

    def between(self, start: int, stop: int) -> "Batch":
        """Return the messages from number `start` up to number `stop`."""
        at = slice(start, stop)
        return self._replace(
            stamps=self.stamps[at],
            arrivals=self.arrivals[at],
            counts=self.counts[at],
            values=self.values[self.counts[:start].sum() : self.counts[:stop].sum()],
            lost=np.broadcast_to(self.lost, self.counts.shape)[at],
            sender_changes=np.broadcast_to(self.sender_changes, self.counts.shape)[at],
            vectors=None if self.vectors is None else self.vectors[at],
            orientations=self.orientations and self.orientations.at(at),
        )
