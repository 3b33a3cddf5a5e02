"""What outlasts a run of samples, and a reset."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

from msfreq_ros.core.journal import Journal


@dataclass
class Counters:
    """What the estimator has seen since it was made."""

    sample_rate_hz: float = 0.0
    samples_received: int = 0
    samples_rejected: int = 0
    samples_lost: int = 0
    gaps: int = 0
    resets: int = 0


@dataclass(frozen=True)
class Ledger:
    counters: Counters = field(default_factory=Counters)
    ids: Iterator[int] = field(default_factory=count)
    journal: Journal = field(default_factory=Journal)
