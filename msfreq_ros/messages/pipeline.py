"""The path from messages to estimates, which the node and `msfreq analyze` share."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from msfreq_ros.core.engine import Engine
from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.estimate import Status, assemble
from msfreq_ros.core.journal import Event
from msfreq_ros.core.ledger import Counters
from msfreq_ros.core.method import Tick
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import MIN_SAMPLES, Settings
from msfreq_ros.messages.decoder import Batch
from msfreq_ros.messages.forecast import Forecast
from msfreq_ros.messages.gravity import GravityCheck
from msfreq_ros.messages.settings import NodeSettings
from msfreq_ros.messages.timing.timeline import Timeline

TICKS_PER_WINDOW = 10
# A measured sample rate that differs from sample_rate_hz by this share gets a warning.
RATE_TOLERANCE = 0.05
# If the driver repeats each value, max_hz is lowered to this share of the rate of new values.
MAX_SHARE_OF_RATE = 0.48
# A forecast has this many rows for each cycle of the highest tone.
ROWS_PER_CYCLE = 10
MIN_FORECAST_ROWS = 10
MAX_FORECAST_ROWS = 200


def check_sample_rate(settings: Settings, rate_hz: float) -> None:
    """Raise the SettingsError that samples at this rate would cause, if any."""
    Engine(settings).push(np.arange(MIN_SAMPLES) / rate_hz, np.zeros(MIN_SAMPLES))


class Pipeline:
    """Times the samples of a batch, checks them, and holds the estimator that they are for."""

    def __init__(self, settings: Settings, source: NodeSettings) -> None:
        if source.sample_rate_hz:
            check_sample_rate(settings, source.sample_rate_hz)
        self._given = self._settings = settings
        self._expected_hz = source.sample_rate_hz
        self.timeline = Timeline(source, settings.top_hz, settings.wrap)
        self.estimator = Engine(settings)
        self.gravity = GravityCheck(settings)
        self._version = 0

    @property
    def counters(self) -> Counters:
        counters = self.estimator.counters
        rejected = self.timeline.rejected + self.timeline.strays
        return replace(
            counters,
            samples_received=counters.samples_received + rejected + self.timeline.repeated,
            samples_rejected=counters.samples_rejected + rejected,
        )

    @property
    def rate_error(self) -> str | None:
        """Why the settings cannot work at the rate measured last, if they cannot."""
        try:
            if measured := self.estimator.counters.sample_rate_hz:
                check_sample_rate(self._settings, measured)
        except SettingsError as error:
            return str(error)
        return None

    @property
    def rate_warning(self) -> str | None:
        measured, expected = self.estimator.counters.sample_rate_hz, self._expected_hz
        if self.timeline.true_rate_hz:
            top_hz = self._settings.max_hz
            is_cut = top_hz < self._given.max_hz
            cut = f", and the band is cut off at {top_hz:.3g} Hz" if is_cut else ""
            return (
                f"The values repeat: a new one comes at only {self.timeline.true_rate_hz:.3g} Hz. "
                f"Each value is used once{cut}. "
                "Publish each sample once, or let the sensor sample faster."
            )
        if measured and expected and abs(measured / expected - 1) > RATE_TOLERANCE:
            return (
                f"The measured sample rate, {measured:.4g} Hz, differs from sample_rate_hz = "
                f"{expected:g}. Check the sensor's rate and its time stamps."
            )
        return None

    @property
    def stray_warning(self) -> str | None:
        if not self.timeline.strays:
            return None
        return (
            f"Dropped {self.timeline.strays} samples whose stamps jumped and came back. "
            "The other samples are used. Check how the driver stamps its messages."
        )

    @property
    def stuck_warning(self) -> str | None:
        if not (stuck := self.estimator.counters.samples_stuck):
            return None
        return (
            f"The sensor was frozen or sent zeros for {stuck} samples, which are rejected. "
            "Check its link and its driver."
        )

    def place(self, batch: Batch) -> Iterator[tuple[Floats, Floats]]:
        """Yield the batch's samples with their times. Push each block before taking the next."""
        for block in self.timeline.place(batch):
            self._follow_timeline()
            self.gravity.add(*block, batch.is_norm)
            yield block

    def flush(self) -> tuple[Floats, Floats]:
        """Return the samples that are still held back at the end of a recording."""
        block = self.timeline.flush()
        self._follow_timeline()
        return block

    def tick(self) -> Tick:
        tick = self.estimator.tick()
        lead = self.timeline.clock.lead
        if self.gravity.error:
            tick = Tick(assemble(tick.estimate.time, Status.NO_SIGNAL))
        if not lead:
            return tick
        return tick._replace(estimate=replace(tick.estimate, time=tick.estimate.time + lead))

    def take_events(self) -> list[Event]:
        """Return what the estimator has decided since the last call."""
        lead = self.timeline.clock.lead
        return [Event(time + lead, reason) for time, reason in self.estimator.take_events()]

    def rms(self) -> float | None:
        rms = math.nan if self.gravity.error else self.estimator.rms()
        return rms if math.isfinite(rms) else None

    def forecast(self, forecast_s: float | None) -> Forecast | None:
        """Return the forecast, or None if there is none yet or none was asked for.

        With `integrate` and no `forecast_s`, it has one entry: the integral at the newest sample.
        """
        if self.gravity.error or not (forecast_s or self._settings.integrate):
            return None
        ahead = np.zeros(1)
        if forecast_s:
            rows = np.clip(
                math.ceil(ROWS_PER_CYCLE * self._settings.top_hz * forecast_s),
                MIN_FORECAST_ROWS,
                MAX_FORECAST_ROWS,
            )
            ahead = forecast_s * np.arange(rows + 1) / rows
        t = self.estimator.tick().estimate.time + ahead
        values, sigmas = self.estimator.forecast(t)
        if not np.isfinite(sigmas).all():
            return None
        return Forecast(t + self.timeline.clock.lead, values, sigmas)

    def reset(self) -> None:
        """Forget the samples, and every decision about their timing."""
        self.timeline.reset()
        self._settings = self._given
        self.gravity = GravityCheck(self._given)
        self.estimator.reset()
        self.estimator.restart(self._given, "it was reset")
        self.estimator.forget_rate()

    def _follow_timeline(self) -> None:
        """Restart the estimator if the samples are now timed in another way."""
        if self.timeline.version == self._version:
            return
        self._version, self._settings = self.timeline.version, self._given
        top_hz = MAX_SHARE_OF_RATE * (self.timeline.true_rate_hz or np.inf)
        if self._given.min_hz < top_hz < self._given.max_hz:
            self._settings = replace(self._given, max_hz=top_hz, window_s=self._given.window)
        self.estimator.restart(self._settings, "the samples are timed in another way from now on")
