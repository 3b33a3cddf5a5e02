"""Drop spikes, decimate, and keep the last window of samples."""

import math

import numpy as np

from msfreq_ros.core.arrays import Backlog, Floats, History
from msfreq_ros.core.conditioning.decimation import Decimator
from msfreq_ros.core.conditioning.intake import Counters
from msfreq_ros.core.conditioning.spikes import SpikeFilter
from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.settings import Settings

# Three samples a cycle leave the filter room to fall. With 400 to a window, the filter's own
# length costs under 5 % of the window.
SAMPLES_PER_CYCLE = 3
SAMPLES_PER_WINDOW = 400


def decimation_factor(settings: Settings, period: float) -> int:
    """Return by how much samples of this period can be thinned."""
    needed_hz = max(SAMPLES_PER_CYCLE * settings.top_hz, SAMPLES_PER_WINDOW / settings.horizon)
    return max(1, math.floor(1.001 / (needed_hz * period)))


class Conditioner:
    """Conditions one run. A `factor` of None passes the samples untouched."""

    def __init__(
        self, settings: Settings, period: float, factor: int | None, counters: Counters
    ) -> None:
        self.period = period * (factor or 1)
        self._counters = counters
        self._spikes = SpikeFilter() if factor else None
        self._decimator = (
            Decimator(period, factor, settings.top_hz) if factor and factor > 1 else None
        )
        self.reach = self._decimator.reach if self._decimator else 0.0
        # Half a period less, so that rounding never decides whether the oldest sample is in.
        self._span = settings.horizon - self.reach - period / 2
        self._history = History(self._span, 3)
        self._undecimated = Backlog(settings.horizon)

    def process(self, t: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Add samples to the window, and return them as conditioned."""
        if self._spikes and len(spikes := self._spikes.find(y)):
            self._counters.samples_rejected += len(spikes)
            t, y = np.delete(t, spikes), np.delete(y, spikes)
        unfiltered = y
        if self._decimator and len(t):
            self._undecimated.append(t, y)
            t, y, unfiltered = self._decimator.process(t, y)
        self._history.append(t, y, unfiltered)
        return t, y

    def samples(self, now: float, after: float = -math.inf) -> Floats:
        """Return the window that ends `now`, as rows: time, value, unfiltered value."""
        return self._history.after(max(now - self._span, after))

    def undecimated(self, now: float) -> Floats:
        """Return the window's times and values with no filter's delay."""
        return self._undecimated.joined() if self._decimator else self.samples(now)[:2]

    def mean(self, now: float) -> float:
        values = self.samples(now)[1]
        return float(values.mean()) if len(values) else 0.0

    def discard(self, times: Floats) -> None:
        """Take the samples at these times out of the window."""
        self._history.remove(times)
        self._counters.samples_rejected += len(times)

    def undo_droop(self, tones: list[Tone]) -> list[Tone]:
        """Return tones measured on the conditioned samples with the amplitudes they came with."""
        if not self._decimator:
            return tones
        gain = self._decimator.gain
        return [tone._replace(amplitude=tone.amplitude / gain(tone.frequency_hz)) for tone in tones]
