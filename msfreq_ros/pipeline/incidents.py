"""Tell of rejected and lost samples, for as long as more of them keep coming."""

from collections.abc import Iterator

import numpy as np

from msfreq_ros.core.ledger import Counters
from msfreq_ros.findings import Finding
from msfreq_ros.messages.batch import Batch
from msfreq_ros.pipeline.timing.timeline import Timeline

# This share of the samples may be rejected or lost without a warning. The spike filter drops a few
# samples even of plain noise.
TOLERATED_SHARE = 0.005
# A problem is over after this many reviews without it. There is one for each second of samples.
QUIET_REVIEWS = 10
# Until this many samples have come, a pause may yet prove to be one between two bursts.
BURSTS_SHOW_SAMPLES = 1024


class Losses:
    """Counts the samples that were lost, by the middleware's numbers or by gaps in the stamps."""

    def __init__(self) -> None:
        self._numbered = 0
        self._excused = 0  # gaps in the times that were no losses

    def add(self, batch: Batch) -> None:
        self._numbered += int(np.sum(batch.lost * batch.counts))

    def total(self, counters: Counters, timeline: Timeline) -> int:
        """Return the count, given the estimator's counters, which take every pause for a loss."""
        # Gaps in arrival times may be delays.
        if timeline.has_bursts or timeline.clock.source != "header":
            self._excused = counters.samples_lost
        is_early = counters.samples_received < BURSTS_SHOW_SAMPLES
        missing = 0 if is_early else counters.samples_lost - self._excused
        return max(self._numbered, missing)


class _Count:
    """Watches a count that should stand still."""

    def __init__(self) -> None:
        self.total = 0
        self._quiet_reviews = QUIET_REVIEWS

    @property
    def has_risen_lately(self) -> bool:
        return self._quiet_reviews < QUIET_REVIEWS

    def review(self, total: int, tolerated: float = 0) -> None:
        self._quiet_reviews = 0 if total - self.total > tolerated else self._quiet_reviews + 1
        self.total = total


class Incidents:
    """Turns the counters into findings."""

    def __init__(self) -> None:
        self._reviewed = 0  # the samples received until the last review
        self._strays = _Count()
        self._stuck = _Count()
        self._rejected = _Count()
        self._lost = _Count()

    def review(self, counters: Counters, strays: int, is_final: bool = False) -> None:
        """Take the counts, if a second of samples has come since they were last taken."""
        received = counters.samples_received - self._reviewed
        if received < max(counters.sample_rate_hz, 1) and not is_final:
            return
        self._reviewed = counters.samples_received
        tolerated = TOLERATED_SHARE * received
        self._strays.review(strays)
        self._stuck.review(counters.samples_stuck)
        unusable = counters.samples_rejected - counters.samples_stuck - strays
        self._rejected.review(unusable, max(tolerated, 1))
        self._lost.review(counters.samples_lost, tolerated)

    def findings(self) -> Iterator[Finding]:
        if self._strays.has_risen_lately:
            yield Finding(
                "strays",
                f"Dropped {self._strays.total} samples whose stamps jumped and came back. "
                "The other samples are used.",
                "Check how the driver stamps its messages.",
            )
        if self._stuck.has_risen_lately:
            yield Finding(
                "stuck",
                f"The sensor was frozen or sent zeros for {self._stuck.total} samples, which are "
                "rejected.",
                "Check its link and its driver.",
            )
        if self._rejected.has_risen_lately:
            yield Finding(
                "rejected",
                f"{self._rejected.total} samples rejected: NaN or infinite, missing from a short "
                "array, spikes, or not later than the one before. They count as gaps.",
                "If they are many, check the driver.",
            )
        if self._lost.has_risen_lately:
            yield Finding(
                "lost",
                f"{self._lost.total} samples lost: dropped under overload, or never sent. They "
                "count as gaps.",
                "If they are many, check the link and the computer's load, or publish arrays.",
            )
