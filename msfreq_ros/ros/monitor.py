"""Run the estimator on the node's input, and watch both for faults."""

from contextlib import suppress
from dataclasses import replace

from rclpy.node import Node

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.estimate import Status, assemble
from msfreq_ros.core.ledger import Counters
from msfreq_ros.core.method import Tick
from msfreq_ros.core.settings import Settings
from msfreq_ros.messages.forecast import Forecast
from msfreq_ros.messages.pipeline import Pipeline
from msfreq_ros.messages.settings import NodeSettings
from msfreq_ros.ros.health import ERROR, OK, Health
from msfreq_ros.ros.signal_input import SignalInput
from msfreq_ros.ros.watchdogs import Incidents, Progress

# The status is stale after a silence of half a window, kept within these limits. A slow sensor is
# given longer.
MIN_STALE_S = 0.25
MAX_STALE_S = 2.0
CLOCK_STALLED_S = 2.0
# This share of the samples may be rejected or lost without a warning. The spike filter drops a few
# samples even of plain noise.
TOLERATED_LOSS_SHARE = 0.005
# These are the subjects of the notes that a monitor makes. They are cleared when it closes.
SUBJECTS = (
    *("input", "timing", "signal", "clock", "rate", "publishers", "elements"),
    *("count", "strays", "rejected", "lost", "reset", "obstacle", "orientation", "identity"),
    *("up", "gravity", "unit", "stuck"),
)
NO_SEQUENCE_NUMBERS = (
    "This middleware gives no sequence numbers, so time_source count cannot see lost messages, and "
    "each loss raises the frequencies. Use stamps, or set reliable to true."
)


class Monitor:
    """The input and the estimator for one valid set of settings. New settings get a new monitor."""

    def __init__(
        self, node: Node, health: Health, settings: Settings, source: NodeSettings, sim_time: bool
    ) -> None:
        self._health = health
        self._logger = node.get_logger()
        self._pipeline = Pipeline(settings, source)
        self.input = SignalInput(node, source, sim_time)
        self._stale_s = min(max(settings.horizon / 2, MIN_STALE_S), MAX_STALE_S)
        self.samples, self._clock = Progress(), Progress()
        self._rejections, self._losses, self._strays = Incidents(), Incidents(), Incidents()
        self._stuck = Incidents()
        self._received = self._resets = self._forecast_at = 0
        self._stale = False
        self._obstacle: str | None = None

    @property
    def counters(self) -> Counters:
        counters, lost = self._pipeline.counters, self.input.samples_lost
        # Gaps in arrival times may be delays; gaps in header stamps are losses.
        if self._pipeline.timeline.clock.source == "header":
            lost = max(lost, counters.samples_lost)
        return replace(counters, samples_lost=lost)

    @property
    def message_rate_hz(self) -> float | None:
        """The measured rate that a band must suit, or None if repeats limit the band anyway."""
        return None if self._pipeline.timeline.true_rate_hz else self.counters.sample_rate_hz

    def connect(self) -> None:
        replacements = self.input.replacements
        try:
            self.input.connect()
        except SettingsError as error:
            self._health.note("input", str(error), ERROR)
        if self.input.replacements > replacements:
            self._logger.info(f"{self.input.topic} has a new publisher; starting afresh.")
            self.reset()
            self.samples.forget_pace()
        if self.input.description:
            self._health.note("input", self.input.description, OK)

    def receive(self) -> None:
        """Move waiting messages into the estimator."""
        if self.input.type_name is None or self._stale:
            self.connect()
        pipeline = self._pipeline
        used_arrivals = pipeline.timeline.clock.uses_arrivals
        batch = self.input.take(needs_arrivals=used_arrivals or self.input.lacks_header)
        if batch is None:
            return
        if self._stale and pipeline.timeline.clock.source == "count":
            self.reset()  # a count cannot tell how long the silence was
        accepted = self._accepted()
        for t, y in pipeline.place(batch):
            wall_times = not (used_arrivals or self.input.lacks_header)
            if self.input.clock and wall_times and pipeline.timeline.clock.uses_arrivals:
                return  # these arrival times are still the wall clock's
            with suppress(SettingsError):  # `review` reports it
                pipeline.estimator.push(t, y)
        if self._accepted() > accepted:
            self.samples.see(self._accepted())
            self._stale = False

    def tick(self) -> Tick:
        tick = self._pipeline.tick()
        for time, reason in self._pipeline.take_events():
            self._logger.debug(f"At {time:.3f} s: {reason}")
        self._stale = self.samples.started and self.samples.stalled(self._stale_s)
        if self._stale:
            tick = Tick(assemble(tick.estimate.time, Status.STALE))
        self._obstacle = tick.obstacle
        return tick

    def rms(self) -> float | None:
        return None if self._stale else self._pipeline.rms()

    def take_forecast(self, forecast_s: float | None) -> Forecast | None:
        """Return a forecast, with the integral, only if samples have come since the last one."""
        accepted = self._forecast_at
        self._forecast_at = self._accepted()
        return self._pipeline.forecast(forecast_s) if accepted < self._forecast_at else None

    def reset(self) -> None:
        self._pipeline.reset()
        self._resets += 1

    def review(self) -> None:
        """Update the notes on every kind of fault. The node calls this once a second."""
        self.connect()
        note, counters, topic = self._health.note, self.counters, self.input.topic
        tolerated = TOLERATED_LOSS_SHARE * (counters.samples_received - self._received)
        self._received = counters.samples_received
        if self._received:
            note("timing", self._pipeline.timeline.description, OK)
        if counters.resets > self._resets:
            self._resets = counters.resets
            note("reset", f"The clock jumped back; starting afresh (reset {self._resets}).", OK)
        note("signal", self._pipeline.rate_error, ERROR)
        note("rate", self._pipeline.rate_warning)
        mixed = (
            f"{self.input.publishers} publishers share {topic}, so their signals are mixed and "
            "the tones may be false. Give each sensor a topic of its own."
        )
        note("publishers", mixed if self.input.publishers > 1 and not self.input.by_name else None)
        note("elements", self.input.mixing_warning)
        note("count", NO_SEQUENCE_NUMBERS if self._cannot_see_losses() else None)
        strays = self._strays.recent(self._pipeline.timeline.strays)
        note("strays", self._pipeline.stray_warning if strays else None)
        stuck = self._stuck.recent(counters.samples_stuck)
        note("stuck", self._pipeline.stuck_warning if stuck else None)
        unusable = counters.samples_rejected - counters.samples_stuck
        rejected = (
            f"{unusable} samples rejected: NaN or infinite, missing from a short array, spikes, or "
            "not later than the one before. They count as gaps. If they keep coming, check the "
            "driver."
        )
        recent = self._rejections.recent(unusable, max(tolerated, 1))
        note("rejected", rejected if recent else None)
        lost = (
            f"{counters.samples_lost} samples lost: dropped under overload, or never sent. They "
            "count as gaps. Check the link, publish arrays, or lower rate_hz."
        )
        note("lost", lost if self._losses.recent(counters.samples_lost, tolerated) else None)
        self._review_gravity()
        note("obstacle", self._obstacle)
        note("clock", self._clock_problem())

    def close(self) -> None:
        self.input.close()
        for subject in SUBJECTS:
            self._health.note(subject, None)

    def _review_gravity(self) -> None:
        note, leveller = self._health.note, self.input.leveller
        note("orientation", leveller.error if leveller else None, ERROR)
        note("identity", leveller.warning if leveller else None)
        note("up", leveller.description if leveller else None, OK)
        note("gravity", self._pipeline.gravity.error, ERROR)
        note("unit", self._pipeline.gravity.warning)

    def _cannot_see_losses(self) -> bool:
        return self._pipeline.timeline.clock.source == "count" and self.input.numbered is False

    def _accepted(self) -> int:
        counters = self._pipeline.estimator.counters
        return counters.samples_received - counters.samples_rejected

    def _clock_problem(self) -> str | None:
        if self.input.clock is None:
            return None
        self._clock.see(self.input.clock.now)
        if self._clock.idle_s < CLOCK_STALLED_S:
            return None
        if self._clock.started:
            return "use_sim_time is set and /clock stands still. Is the bag or simulator paused?"
        return "use_sim_time is set but nothing publishes /clock. Play the bag with --clock."
