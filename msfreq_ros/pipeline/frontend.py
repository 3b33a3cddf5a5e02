"""The first half of the pipeline: from batches to values and times, with no estimator."""

from collections.abc import Iterator

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.findings import Finding
from msfreq_ros.inertial.leveller import Leveller
from msfreq_ros.messages.batch import Batch
from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.pipeline.timing.timeline import Timeline

Block = tuple[Floats, Floats]


class Frontend:
    """Works out each sample's value and time.

    The commands also use it alone, to derive settings and to play a recording.
    """

    def __init__(
        self, source: NodeSettings, max_hz: float | None = None, wrap: float | None = None
    ) -> None:
        self.timeline = Timeline(source, max_hz, wrap)
        self._readers_findings: tuple[Finding, ...] = ()
        self._leveller = Leveller()

    def findings(self) -> Iterator[Finding]:
        yield from self._readers_findings
        yield from self._leveller.findings()
        yield from self.timeline.findings()

    def place(self, batch: Batch) -> Iterator[Block]:
        """Yield times and values. Samples may be held back until later ones settle their time."""
        self._readers_findings = batch.findings
        if batch.oriented:
            batch = batch._replace(values=self._leveller.upward_parts(batch.oriented))
        yield from self.timeline.place(batch)

    def flush(self) -> Block:
        """Return what is still held back at the end of a recording."""
        return self.timeline.flush()

    def reset(self) -> None:
        """Forget all that was learned of the sensor."""
        self.timeline.reset()
        self._readers_findings = ()
        self._leveller = Leveller()
