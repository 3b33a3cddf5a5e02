"""Drop faults and spikes, decimate, and keep the last window of samples."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from msfreq_ros.core.ledger import Counters
from msfreq_ros.core.numerics.arrays import Backlog, Floats, History
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.clipping import Clip, ClipFinder
from msfreq_ros.core.stages.conditioning.decimation import Decimator
from msfreq_ros.core.stages.conditioning.spikes import SpikeFilter, hidden_spikes
from msfreq_ros.core.stages.conditioning.stuck import StuckFilter

# With this many samples a cycle, the filter's delay is under two cycles of the highest tone.
SAMPLES_PER_CYCLE = 4
# With this many samples a window, that delay is under 2 % of the window.
SAMPLES_PER_WINDOW = 400


class Conditioned(NamedTuple):
    """The window's samples after conditioning. The newest raw sample is at time 0."""

    t: Floats
    y: Floats
    period: float
    gain: Callable[[Floats], Floats]  # by which conditioning has changed a tone at each frequency


def decimation_factor(settings: Settings, period: float, per_cycle: int = SAMPLES_PER_CYCLE) -> int:
    """Return by how much samples of this period can be thinned."""
    needed_hz = max(per_cycle * settings.top_hz, SAMPLES_PER_WINDOW / settings.horizon)
    return max(1, math.floor(1.001 / (needed_hz * period)))


class Conditioner:
    """Conditions one run. A `factor` of None passes the samples untouched."""

    def __init__(
        self, settings: Settings, period: float, factor: int | None, counters: Counters
    ) -> None:
        self.input_rate_hz = 1 / period
        self.period = period * (factor or 1)
        # The sample rate may have fallen since the settings were checked.
        self.reaches_band = settings.max_hz < self.input_rate_hz / 2
        self._counters = counters
        # Integrated twice, a short pulse becomes a lasting motion. So a real pulse must be kept,
        # and one that a stuck driver made must be dropped.
        is_acceleration = settings.integrate == 2
        self._clips = ClipFinder(period) if is_acceleration and settings.is_sea_band else None
        # A machine may stop dead, but a sea does not.
        self._stuck = StuckFilter() if is_acceleration or settings.is_sea_band else None
        self._spikes = SpikeFilter(keeps_pulses=is_acceleration) if factor else None
        self._decimator = (
            Decimator(period, factor, settings.top_hz) if factor and factor > 1 else None
        )
        self.reach = self._decimator.reach if self._decimator else 0.0
        # The span is half a period short, so that rounding never decides whether the oldest sample
        # is in it.
        self._span = settings.horizon - self.reach - period / 2
        self._history = History(self._span, 3)
        self._undecimated = Backlog(settings.horizon)

    def process(self, t: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Add samples to the window, and return them as conditioned."""
        if self._clips:
            self._clips.see(t, y)
        if self._stuck:
            before = self._stuck.dropped
            t, y = self._stuck.process(t, y)
            self._counters.samples_stuck += self._stuck.dropped - before
            self._counters.samples_rejected += self._stuck.dropped - before
        if self._spikes and len(t):
            before = self._spikes.dropped
            t, y = self._spikes.process(t, y)
            self._counters.samples_rejected += self._spikes.dropped - before
        unfiltered = y
        if self._decimator and len(t):
            self._undecimated.append(t, y)
            t, y, unfiltered = self._decimator.process(t, y)
        self._history.append(t, y, unfiltered)
        return t, y

    def samples(self, now: float, after: float = -math.inf) -> Floats:
        """Return the window that ends `now`, as rows: time, value, unfiltered value."""
        return self._history.after(max(now - self._span, after))

    def window(self, now: float) -> Conditioned:
        t, y, _ = self.samples(now)
        return Conditioned(t - now, y, self.period, self.gain)

    def undecimated(self, now: float) -> Floats:
        """Return the window's times and values with no filter's delay."""
        return self._undecimated.joined() if self._decimator else self.samples(now)[:2]

    def clips(self, now: float) -> list[Clip]:
        """Return the window's runs of clipped samples, with times that count from `now`."""
        clips = self._clips.clips if self._clips else ()
        return [Clip(time - now, impulse) for time, impulse in clips if now - time < self._span]

    def frozen_s(self, now: float) -> float:
        """Return for how long the sensor has been frozen, or 0 if it is not."""
        return max(now - self._stuck.frozen_since, 0.0) if self._stuck else 0.0

    def mean(self, now: float) -> float:
        values = self.samples(now)[1]
        return float(values.mean()) if len(values) else 0.0

    def discard_spikes(self, t: Floats, residual: Floats, signal_rms: float) -> bool:
        """Drop the spikes that show in a fit's residual, and return whether there were any."""
        if self._decimator:  # decimation has smeared any spike
            return False
        spikes = t[hidden_spikes(residual, signal_rms)]
        if len(spikes):
            self._history.remove(spikes)
            self._counters.samples_rejected += len(spikes)
        return bool(len(spikes))

    def gain(self, hz: Any) -> Any:
        """Return the factor by which conditioning has changed the amplitude of a tone."""
        return self._decimator.gain(hz) if self._decimator else 1.0
