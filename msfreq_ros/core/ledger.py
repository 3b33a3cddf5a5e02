"""What outlasts a run of samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any, TypeVar

from msfreq_ros.core.journal import Journal

Kept = TypeVar("Kept")


@dataclass
class Counters:
    """What the estimator has seen since it was made."""

    sample_rate_hz: float = 0.0
    samples_received: int = 0
    samples_rejected: int = 0
    samples_lost: int = 0
    gaps: int = 0
    resets: int = 0
    samples_stuck: int = 0  # those of the rejected that were frozen, or zeros from a driver


@dataclass(frozen=True)
class Ledger:
    """The counters, the ids and the journal outlast a reset too."""

    counters: Counters = field(default_factory=Counters)
    ids: Iterator[int] = field(default_factory=count)
    journal: Journal = field(default_factory=Journal)
    _kept: dict[type, Any] = field(default_factory=dict)

    def keep(self, kind: type[Kept], make: Callable[[], Kept]) -> Kept:
        """Return the object of this kind that a method keeps from run to run, until a reset."""
        if kind not in self._kept:
            self._kept[kind] = make()
        return self._kept[kind]

    def forget_kept(self) -> None:
        self._kept.clear()
