"""A sample's whole way from a batch to an estimate. The node and the commands share it."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np

from msfreq_ros.core.engine import Engine
from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.estimate import Status, assemble
from msfreq_ros.core.journal import Event
from msfreq_ros.core.ledger import Counters
from msfreq_ros.core.method import Tick
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import MIN_SAMPLES, Settings
from msfreq_ros.core.stages.conditioning.conditioner import Conditioned
from msfreq_ros.findings import Consequence, Finding, gravest
from msfreq_ros.inertial.units import UnitCheck
from msfreq_ros.messages.batch import Batch
from msfreq_ros.pipeline.forecast import Forecast, seconds_ahead
from msfreq_ros.pipeline.frontend import Block, Frontend
from msfreq_ros.pipeline.incidents import Incidents, Losses
from msfreq_ros.pipeline.outside import RecentValues, edge_to_include, strongest_outside_hz
from msfreq_ros.pipeline.rounded_rate import with_rate_sigma
from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.pipeline.ticks import regrouped

# A measured sample rate that differs from sample_rate_hz by this share gets a warning.
RATE_TOLERANCE = 0.05
# If the driver repeats each value, max_hz is lowered to this share of the rate of new values.
MAX_SHARE_OF_RATE = 0.48
# The subject of the finding that says why a full window gives no result.
OBSTACLE = "obstacle"


def check_sample_rate(settings: Settings, rate_hz: float) -> None:
    """Raise the SettingsError that samples at this rate would cause, if any."""
    Engine(settings).push(np.arange(MIN_SAMPLES) / rate_hz, np.zeros(MIN_SAMPLES))


class Pipeline:
    """Takes batches, and gives estimates and findings.

    Every output passes through here, and is withheld for as long as a finding calls for that.
    """

    def __init__(self, settings: Settings, source: NodeSettings) -> None:
        if source.sample_rate_hz:
            check_sample_rate(settings, source.sample_rate_hz)
        self._given = self._settings = settings
        self._expected_hz = source.sample_rate_hz
        self._frontend = Frontend(source, settings.top_hz, settings.turn, bool(settings.integrate))
        self._timeline = self._frontend.timeline
        self._unit = UnitCheck(settings)
        self._engine = Engine(settings)
        self._incidents = Incidents()
        self._followed = self._reading
        self._losses = Losses()
        self._rate_sigma = 0.0
        self._read_ahead = 0  # samples that a replay has placed, but not yet pushed
        self._asked_resets = 0
        self._obstacle: str | None = None
        self._findings: list[Finding] = []
        self._recent = RecentValues()

    @property
    def findings(self) -> list[Finding]:
        """All that stands now, with at most one finding on each subject."""
        if not self._obstacle:
            return list(self._findings)
        return [*self._findings, Finding(OBSTACLE, "No shaft is found.", self._obstacle)]

    @property
    def counters(self) -> Counters:
        counters, timeline = self._engine.counters, self._timeline
        rejected = timeline.rejected + timeline.strays
        return replace(
            counters,
            samples_received=counters.samples_received + rejected + timeline.repeated,
            samples_rejected=counters.samples_rejected + rejected,
            samples_lost=self._losses.total(counters, timeline),
        )

    @property
    def samples_used(self) -> int:
        counters = self._engine.counters
        return counters.samples_received - counters.samples_rejected

    @property
    def limiting_rate_hz(self) -> float | None:
        """The measured rate that a band must suit, or None if repeats limit the band anyway."""
        return None if self._timeline.true_rate_hz else self._engine.counters.sample_rate_hz

    @property
    def uses_arrivals(self) -> bool:
        """Whether the samples' times depend on the batches' arrival times."""
        return self._timeline.clock.uses_arrivals

    def push(self, batch: Batch) -> None:
        for t, y in self._place(batch):
            self._follow_reading()
            self._recent.add(t, y)
            with suppress(SettingsError):  # it becomes a finding
                self._engine.push(t, y)
        self._read_ahead = 0
        self._review()

    def replay(self, batches: Iterable[Batch], interval: float) -> Iterator[Block]:
        """Push a whole recording, and pause for a tick after each `interval` seconds of it.

        Yield the times and values of that interval. Raise SettingsError if the settings do not
        suit the recording's sample rate.
        """

        def blocks() -> Iterator[Block]:
            for batch in batches:
                yield from self._place(batch)
            t, y = self._frontend.flush()
            yield t, y * self._unit.scale

        # A tick never spans a change of reading, or it would bring the old samples back.
        for _, read_alike in groupby(blocks(), key=lambda _: self._reading):
            self._follow_reading()
            for t, y in regrouped(read_alike, interval):
                self._engine.push(t, y)
                self._read_ahead -= len(t)
                self._review()
                yield t, y
        self._review(is_final=True)

    def tick(self) -> Tick:
        """Estimate at the newest sample."""
        tick = self._engine.tick()
        if self._withholds(Consequence.NO_ESTIMATE):
            is_refused = gravest(self._findings) is Consequence.REFUSED
            tick = Tick(
                assemble(tick.estimate.time, Status.NO_SIGNAL if is_refused else Status.WARMING_UP)
            )
        elif self._rate_sigma:
            tick = with_rate_sigma(tick, self._rate_sigma)
        self._obstacle = tick.obstacle
        if lead := self._timeline.clock.lead:
            tick = tick._replace(estimate=replace(tick.estimate, time=tick.estimate.time + lead))
        return tick

    def outside_band(self) -> Finding | None:
        """Name the strongest peak outside the band, in the samples that were pushed last."""
        rate_hz, settings = self._engine.counters.sample_rate_hz, self._settings
        if not rate_hz or settings.orders or self._withholds(Consequence.NO_ESTIMATE):
            return None
        if not (hz := strongest_outside_hz(self._recent.values(), rate_hz, settings)):
            return None
        name, edge_hz = edge_to_include(hz, rate_hz, settings)
        fact = f"The strongest peak outside the band is at about {hz:.3g} Hz."
        return Finding("outside", fact, f"To include it, set {name} to {edge_hz:g}.")

    def take_events(self) -> list[Event]:
        """Return what the estimator has decided since the last call."""
        lead = self._timeline.clock.lead
        return [Event(time + lead, reason) for time, reason in self._engine.take_events()]

    def rms(self) -> float | None:
        rms = math.nan if self._withholds(Consequence.NO_ESTIMATE) else self._engine.rms()
        return rms if math.isfinite(rms) else None

    def conditioned(self) -> Conditioned | None:
        """Return the window's samples without spikes and other faults."""
        return None if self._withholds(Consequence.NO_ESTIMATE) else self._engine.conditioned()

    def forecast(self, forecast_s: float | None) -> Forecast | None:
        """Return the forecast, or None if there is none or none was asked for.

        With `integrate` and no `forecast_s`, it has one entry: the integral at the newest sample.
        """
        if not (forecast_s or self._settings.integrate):
            return None
        t = self._engine.tick().estimate.time + seconds_ahead(forecast_s, self._settings.top_hz)
        known = self.forecast_at(t)
        return Forecast(t + self._timeline.clock.lead, *known) if known else None

    def forecast_at(self, t: Floats) -> tuple[Floats, Floats] | None:
        """Return values and sigmas at times on the clock of `replay`, or None if there are none."""
        if self._withholds(Consequence.NO_FORECAST):
            return None
        values, sigmas = self._engine.forecast(t)
        sigmas = sigmas * self._frontend.accelerometer.lean.factor(self._read_ahead)
        return (values, sigmas) if np.isfinite(sigmas).all() else None

    def resume(self) -> None:
        """Take note that the next batch follows a silence."""
        if self._timeline.clock.source == "count":
            self.reset()  # a count cannot tell how long the silence was

    def restart(self, reason: str) -> None:
        """Forget the samples, but not what was learned of the sensor."""
        self._engine.restart(self._settings, reason)
        self._recent = RecentValues()

    def reset(self) -> None:
        """Forget the samples, and all that was learned of the sensor."""
        self._asked_resets += 1
        self._frontend.reset()
        self._unit = UnitCheck(self._given)
        self._followed, self._settings = self._reading, self._given
        self._engine.reset()
        self._engine.forget_rate()
        self.restart("it was reset")
        self._review()

    def _place(self, batch: Batch) -> Iterator[Block]:
        self._losses.add(batch)
        self._rate_sigma = batch.rate_sigma
        for t, y in self._frontend.place(batch):
            self._unit.add(t, y, batch.is_norm, bool(batch.orientations))
            self._read_ahead += len(t)
            yield t, y * self._unit.scale

    @property
    def _reading(self) -> tuple[int, float]:
        """Changes whenever the samples get other times, or another unit."""
        return self._timeline.version, self._unit.scale

    def _follow_reading(self) -> None:
        """Restart the estimator if the samples are now read in another way."""
        if self._reading == self._followed:
            return
        self._followed, self._settings = self._reading, self._given
        top_hz = MAX_SHARE_OF_RATE * (self._timeline.true_rate_hz or np.inf)
        if self._given.min_hz < top_hz < self._given.max_hz:
            self._settings = replace(self._given, max_hz=top_hz, window_s=self._given.window)
        self.restart("the samples are timed or scaled in another way from now on")

    def _withholds(self, consequence: Consequence) -> bool:
        is_undecided = self._frontend.is_undecided or self._unit.is_undecided
        return (
            self._reading != self._followed
            or is_undecided
            or gravest(self._findings) >= consequence
        )

    def _review(self, is_final: bool = False) -> None:
        counters = self.counters
        self._incidents.review(counters, self._timeline.strays, is_final)
        self._findings = [
            *self._frontend.findings(),
            *self._unit.findings(),
            *self._rate_findings(counters.sample_rate_hz),
            *self._incidents.findings(),
        ]
        if self._engine.misses_swell:
            fact = "Much of the motion is slower than min_hz, so its RMS and height are withheld."
            self._findings.append(Finding("swell", fact, "Lower min_hz, and lengthen the window."))
        if jumps := counters.resets - self._asked_resets:
            fact = f"The clock jumped back, so the estimate began afresh (jump {jumps})."
            self._findings.append(Finding("jump", fact))

    def _rate_findings(self, measured_hz: float) -> Iterator[Finding]:
        if error := self._engine.rate_error:
            yield Finding("band", error, consequence=Consequence.NO_ESTIMATE)
        expected_hz = self._expected_hz
        if true_hz := self._timeline.true_rate_hz:
            top_hz = self._settings.max_hz
            is_cut = top_hz < self._given.max_hz
            cut = f", and the band is cut off at {top_hz:.3g} Hz" if is_cut else ""
            yield Finding(
                "rate",
                f"The values repeat: a new one comes at only {true_hz:.3g} Hz. "
                f"Each value is used once{cut}.",
                "Publish each sample once, or let the sensor sample faster.",
            )
        elif measured_hz and expected_hz and abs(measured_hz / expected_hz - 1) > RATE_TOLERANCE:
            yield Finding(
                "rate",
                f"The measured sample rate, {measured_hz:.4g} Hz, differs from sample_rate_hz = "
                f"{expected_hz:g}.",
                "Check the sensor's rate and its time stamps.",
            )
