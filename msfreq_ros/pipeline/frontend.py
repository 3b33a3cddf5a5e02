"""The first half of the pipeline: from batches to values and times, with no estimator."""

from collections.abc import Iterator

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.stages.conditioning.readings import Readings
from msfreq_ros.findings import Finding
from msfreq_ros.inertial.accelerometer import Accelerometer
from msfreq_ros.messages.batch import Batch
from msfreq_ros.pipeline.mixing.check import MixtureCheck
from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.pipeline.timing.timeline import Timeline

# A recording's batches are cut to this many messages, so that decisions come at about the same
# samples as in the node.
PIECE_MESSAGES = 512
Block = tuple[Floats, Floats]


class Frontend:
    """Works out each sample's value and time.

    The commands also use it alone, to derive settings and to play a recording.
    """

    def __init__(
        self,
        source: NodeSettings,
        max_hz: float | None = None,
        turn: float | None = None,
        integrates: bool = False,
    ) -> None:
        self._source, self._turn, self._integrates = source, turn, integrates
        self.timeline = Timeline(source, max_hz)
        self.reset()

    @property
    def is_undecided(self) -> bool:
        """Whether it is too early to tell that the samples are one signal's."""
        return self._mixture.is_undecided

    def findings(self) -> Iterator[Finding]:
        yield from self._readers_findings
        yield from self._mixture.findings()
        yield from self.accelerometer.findings()
        if markers := self._readings.markers:
            listed = " and ".join(f"{marker:.12g}" for marker in markers)
            yield Finding("markers", f'Taking {listed} to mean "no data": those samples are gaps.')
        if turn := self._readings.found_turn:
            fact = f"The signal wraps after {turn:.7g}, as an angle does, and is unwrapped."
            yield Finding("angle", fact)
        yield from self.timeline.findings()

    def reset(self) -> None:
        """Forget all that was learned of the sensor."""
        self.timeline.reset()
        self._readers_findings: tuple[Finding, ...] = ()
        self._mixture = MixtureCheck(trusts_values=self._source.repair_stamps == "always")
        self.accelerometer = Accelerometer(self._source.world_frame)
        self._readings = Readings(self._turn)

    def place(self, batch: Batch) -> Iterator[Block]:
        """Yield times and values. Samples may be held back until later ones settle their time."""
        self._readers_findings = batch.findings
        for piece in batch.pieces(PIECE_MESSAGES):
            is_acceleration = piece.orientations or self._integrates
            values = self.accelerometer.values(piece) if is_acceleration else piece.values
            piece = piece._replace(values=self._readings.values(values))
            was_mixed = self._mixture.is_mixed
            self._mixture.add(piece)
            if was_mixed and not self._mixture.is_mixed:
                self.timeline.reset()
                self.accelerometer = Accelerometer(self._source.world_frame)
            yield from self.timeline.place(piece)

    def flush(self) -> Block:
        """Return what is still held back at the end of a recording."""
        self._mixture.review(is_final=True)
        return self.timeline.flush()
