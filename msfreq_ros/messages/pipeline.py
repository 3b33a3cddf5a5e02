"""Messages in, estimates out: all that the node and `msfreq analyze` have in common."""

from dataclasses import replace

import numpy as np

from msfreq_ros.core.arrays import Floats
from msfreq_ros.core.conditioning.intake import Counters
from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.estimator import Estimator
from msfreq_ros.core.settings import FEWEST_SAMPLES, Settings
from msfreq_ros.messages.decoder import Batch
from msfreq_ros.messages.settings import NodeSettings
from msfreq_ros.messages.timeline import Timeline

TICKS_PER_WINDOW = 10
RATE_TOLERANCE = 0.05


def check_sample_rate(settings: Settings, rate_hz: float) -> None:
    """Raise the SettingsError that samples at this rate would cause, if any."""
    Estimator(**settings.given()).push(
        np.arange(FEWEST_SAMPLES) / rate_hz, np.zeros(FEWEST_SAMPLES)
    )


class Pipeline:
    def __init__(self, settings: Settings, source: NodeSettings) -> None:
        if source.sample_rate_hz:
            check_sample_rate(settings, source.sample_rate_hz)
        self._settings, self._expected_hz = settings, source.sample_rate_hz
        self.timeline = Timeline(source)
        self.estimator = Estimator(**settings.given())
        self._version = self._retimings = 0

    @property
    def counters(self) -> Counters:
        counters, rejected = self.estimator.counters, self.timeline.rejected
        return replace(
            counters,
            samples_received=counters.samples_received + rejected,
            samples_rejected=counters.samples_rejected + rejected,
            resets=counters.resets - self._retimings,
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
        if measured and expected and abs(measured / expected - 1) > RATE_TOLERANCE:
            return (
                f"The measured sample rate, {measured:.4g} Hz, differs from sample_rate_hz = "
                f"{expected:g}. Check the sensor's rate and its time stamps."
            )
        return None

    def place(self, batch: Batch) -> tuple[Floats, Floats]:
        """Return the batch's samples with their times, ready to push."""
        t, y = self.timeline.place(batch)
        if self.timeline.version != self._version:
            self._version, self._retimings = self.timeline.version, self._retimings + 1
            self.estimator.reset()
        return t, y
