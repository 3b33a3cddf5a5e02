"""Feed the node's input to the pipeline, and notice by the wall clock when it falls silent."""

from rclpy.node import Node

from msfreq_ros.core.estimate import Status, assemble
from msfreq_ros.core.method import Tick
from msfreq_ros.core.settings import Settings
from msfreq_ros.findings import Finding
from msfreq_ros.pipeline.forecast import Forecast
from msfreq_ros.pipeline.pipeline import Pipeline
from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.ros.signal_input import SignalInput
from msfreq_ros.ros.watchdogs import Progress

# The status is stale after a silence of half a window, kept within these limits. A slow sensor is
# given longer.
MIN_STALE_S = 0.25
MAX_STALE_S = 2.0


class Monitor:
    """The input and the pipeline for one valid set of settings. New settings get a new monitor."""

    def __init__(
        self,
        node: Node,
        settings: Settings,
        source: NodeSettings,
        sim_time: bool,
        earlier: "Monitor | None",
    ) -> None:
        self._input_settings = source, sim_time
        is_same_input = earlier and earlier._input_settings == self._input_settings
        self._earlier_rate_hz = earlier.rate_hz if earlier and is_same_input else None
        self._logger = node.get_logger()
        self.pipeline = Pipeline(settings, source)
        self.input = SignalInput(node, source, sim_time)
        self.samples = Progress()
        self._stale_s = min(max(settings.horizon / 2, MIN_STALE_S), MAX_STALE_S)
        self._stale = False
        self._status = Status.WARMING_UP
        self._forecast_at = 0  # the samples used until the last forecast

    @property
    def findings(self) -> list[Finding]:
        outside = self.pipeline.outside_band() if self._status is Status.NO_SIGNAL else None
        return [*self.input.findings(), *self.pipeline.findings, *filter(None, [outside])]

    @property
    def rate_hz(self) -> float | None:
        """The live sensor's rate, if it is known and a band must suit it."""
        if self._stale or (self.samples.idle_s > MAX_STALE_S and not self.samples.started):
            return None
        measured_hz = self.pipeline.limiting_rate_hz
        return self._earlier_rate_hz if measured_hz == 0 else measured_hz

    def connect(self) -> None:
        """Look for the topic's publishers, and start afresh if they are all new."""
        replacements = self.input.replacements
        self.input.connect()
        if self.input.replacements > replacements:
            self._logger.info(f"{self.input.topic} has a new publisher; starting afresh.")
            self.pipeline.reset()
            self._earlier_rate_hz = None
            self.samples.forget_pace()

    def receive(self) -> None:
        """Move waiting messages into the pipeline."""
        if self.input.type_name is None or self._stale:
            self.connect()
        pipeline = self.pipeline
        needs_arrivals = pipeline.uses_arrivals or self.input.lacks_header
        batch = self.input.take(needs_arrivals)
        if batch is None:
            return
        if self._stale:
            pipeline.resume()
        used = pipeline.samples_used
        pipeline.push(batch)
        if self.input.clock and pipeline.uses_arrivals and not needs_arrivals:
            pipeline.restart("the arrival times are on simulated time from now on")
        if pipeline.samples_used > used:
            self.samples.see(pipeline.samples_used)
            self._stale = False

    def tick(self) -> Tick:
        tick = self.pipeline.tick()
        for time, reason in self.pipeline.take_events():
            self._logger.debug(f"At {time:.3f} s: {reason}")
        self._stale = self.samples.started and self.samples.stalled(self._stale_s)
        if self._stale:
            tick = Tick(assemble(tick.estimate.time, Status.STALE))
        self._status = tick.estimate.status
        return tick

    def rms(self) -> float | None:
        return None if self._stale else self.pipeline.rms()

    def take_forecast(self, forecast_s: float | None) -> Forecast | None:
        """Return a forecast, with the integral, only if samples have come since the last one."""
        used = self._forecast_at
        self._forecast_at = self.pipeline.samples_used
        return self.pipeline.forecast(forecast_s) if used < self._forecast_at else None
