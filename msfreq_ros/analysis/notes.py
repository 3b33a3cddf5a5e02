"""Sum up the findings of a whole recording as notes, or as the error that refuses it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from msfreq_ros.findings import Consequence, Finding
from msfreq_ros.pipeline.pipeline import OBSTACLE
from msfreq_ros.recordings.recording import RecordingError

# An obstacle is worth a note if it held on this share of the ticks.
MIN_OBSTACLE_SHARE = 0.1


def raise_if_refused(findings: Iterable[Finding]) -> None:
    """Raise the refusal that still stands at the end of a recording, if one does."""
    for finding in findings:
        if finding.consequence is Consequence.REFUSED:
            raise RecordingError(str(finding))


class Notes:
    """Keeps the latest finding on each subject, and counts the ticks on which each stood."""

    def __init__(self) -> None:
        self._ticks = 0
        self._latest: dict[str, Finding] = {}
        self._withheld_ticks: Counter[str] = Counter()  # by subject
        # Obstacles that differ only in their numbers are of one kind.
        self._obstacle_ticks: Counter[str] = Counter()
        self._obstacles: dict[str, str] = {}

    def add(self, findings: Iterable[Finding]) -> None:
        """Take the findings of one tick."""
        self._ticks += 1
        for finding in findings:
            if finding.subject == OBSTACLE:
                kind = re.sub(r"\d[\d.e+-]*", "", finding.remedy)
                self._obstacle_ticks[kind] += 1
                self._obstacles[kind] = finding.remedy
            else:
                self._latest[finding.subject] = finding
                self._withheld_ticks[finding.subject] += finding.consequence > Consequence.NONE

    def finish(self, findings: list[Finding]) -> Iterator[str]:
        """Yield the notes, given the findings that stand at the end."""
        raise_if_refused(findings)
        final = {finding.subject: finding for finding in findings if finding.subject != OBSTACLE}
        for subject, finding in (self._latest | final).items():
            share = self._withheld_ticks[subject] / max(self._ticks, 1)
            yield f"Withheld for {share:.0%} of the time: {finding}" if share else str(finding)
        share = self._obstacle_ticks.total() / max(self._ticks, 1)
        if share >= MIN_OBSTACLE_SHARE:
            cause = self._obstacles[self._obstacle_ticks.most_common(1)[0][0]]
            yield f"No shaft was found for {share:.0%} of the time. The commonest cause: {cause}"
