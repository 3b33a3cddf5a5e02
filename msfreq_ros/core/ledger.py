"""The state that is kept from one run of samples to the next."""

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
    """Holds the counters, the next ids, the journal, and whatever a method wants to keep.

    A reset clears only what the method has kept.
    """

    counters: Counters = field(default_factory=Counters)
    ids: Iterator[int] = field(default_factory=count)
    journal: Journal = field(default_factory=Journal)
    _kept: dict[type, Any] = field(default_factory=dict)

    def keep(self, kind: type[Kept], make: Callable[[], Kept]) -> Kept:
        """Return the kept object of this kind.

        Call `make` for it the first time, and after a reset.
        """
        if kind not in self._kept:
            self._kept[kind] = make()
        return self._kept[kind]

    def forget_kept(self) -> None:
        self._kept.clear()
