"""Feed a recording to the node's pipeline, tick by tick on the recording's own clock."""

import math
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from msfreq_ros.analysis.advice.offer import Offer
from msfreq_ros.analysis.advice.outside import OutsideBand
from msfreq_ros.analysis.advice.seas import SeaWatch
from msfreq_ros.analysis.hindsight import Hindsight
from msfreq_ros.analysis.levels import Levels
from msfreq_ros.analysis.notes import Notes, raise_if_refused
from msfreq_ros.analysis.overview import Overview
from msfreq_ros.analysis.spectrum import MeanSpectrum, Spectrum
from msfreq_ros.analysis.survey import derive_settings
from msfreq_ros.core.estimate import Estimate, Status, Tone
from msfreq_ros.core.ledger import Counters
from msfreq_ros.core.method import Decay, Miss
from msfreq_ros.core.methods.choice import method_for
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import MIN_SAMPLES, Settings
from msfreq_ros.findings import Consequence, gravest
from msfreq_ros.messages.batch import Batch
from msfreq_ros.pipeline.frontend import Frontend
from msfreq_ros.pipeline.pipeline import Pipeline
from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.pipeline.ticks import TICKS_PER_WINDOW
from msfreq_ros.recordings.recording import Recording, too_short

# When the integral is written out, there are this many ticks in each cycle of the highest tone.
INTEGRALS_PER_CYCLE = 5
# The user is told of further tones if this share of the ticks had no room for some tone.
MIN_CROWDED_SHARE = 0.25
STATUSES = list(Status)


class Extras(NamedTuple):
    """The results that cost time, and are gathered only if they are asked for."""

    overview: bool = False
    integrals: bool = False
    spectrum: bool = False


@dataclass(frozen=True)
class Analysis:
    """The result of replaying one signal.

    Each row of `ticks` holds a time and an index into STATUSES. Each row of `tones` holds a tick's
    index and then the fields of a `Tone`.
    """

    settings: Settings
    derived: list[str]
    counters: Counters
    start_s: float
    duration_s: float
    ticks: Floats
    tones: Floats
    rms: float | None
    integrals: Floats  # rows of time, value and sigma, if they were asked for
    decays: list[Decay]
    nearest_miss: Miss | None
    has_more_tones: bool  # whether tones were left out for lack of room
    overview: Overview | None
    spectrum: Spectrum | None
    hindsight: Hindsight | None
    offers: list[Offer]

    @property
    def holds_modes(self) -> bool:
        return method_for(self.settings).holds_modes

    @property
    def locked_fraction(self) -> float:
        return float(np.mean(self.ticks[:, 1] == STATUSES.index(Status.LOCKED)))


def timed_blocks(
    recording: Recording,
    source: NodeSettings,
    max_hz: float | None = None,
    wrap: float | None = None,
) -> Iterator[tuple[Floats, Floats]]:
    """Yield the recording's samples with the times that the node would give them."""
    frontend = Frontend(source, max_hz, wrap)
    for batch, _ in recording.read():
        for block in frontend.place(batch):
            if gravest(frontend.findings()) < Consequence.REFUSED:
                yield block
    last = frontend.flush()
    raise_if_refused(frontend.findings())
    yield last


def analyse(
    recording: Recording,
    given: dict[str, Any],
    source: NodeSettings,
    extras: Extras,
    show_progress: Callable[[float], None],
    ticks_per_window: int = TICKS_PER_WINDOW,
    show_event: Callable[[float, str], None] | None = None,
) -> Analysis:
    """Run the estimator with the `given` settings, and derive a missing band or window.

    `show_event` is called for each of the estimator's decisions, with the seconds since the first
    sample and the reason.
    """
    samples = timed_blocks(
        recording,
        source,
        given.get("max_hz"),
        math.inf if given.get("integrate") else given.get("wrap"),
    )
    derived = derive_settings(samples, given, recording.note)
    settings = Settings.parse(given | derived)
    collector = _Collector(recording, settings, source, extras, show_event)
    interval = 1 / source.rate_hz if source.rate_hz else settings.horizon / ticks_per_window
    if extras.integrals and not source.rate_hz:
        interval = min(interval, 1 / (INTEGRALS_PER_CYCLE * settings.top_hz))
    collector.run(interval, show_progress)
    return collector.finish(list(derived))


class _Collector:
    """Runs the pipeline, and collects from its samples and ticks all that an `Analysis` holds."""

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        source: NodeSettings,
        extras: Extras,
        show_event: Callable[[float, str], None] | None,
    ) -> None:
        self._recording, self._settings, self._show_event = recording, settings, show_event
        self._pipeline = Pipeline(settings, source)
        self._overview = Overview(settings) if extras.overview else None
        self._spectrum = MeanSpectrum(settings) if extras.spectrum else None
        self._holds_modes = method_for(settings).holds_modes
        self._keeps_integrals = extras.integrals
        self._outside = OutsideBand()
        self._hindsight: Hindsight | None = None
        if source.forecast_s:
            integrates = bool(settings.integrate)
            self._hindsight = Hindsight(source.forecast_s, self._pipeline, integrates)
        self._notes = Notes()
        self._levels = Levels(settings)
        self._seas = SeaWatch()
        self._ticks = array("d")
        self._tones = array("d")
        self._decays = dict[int, Decay]()
        self._start, self._last, self._duration = math.nan, math.nan, 0.0
        self._crowded_ticks = 0
        self._nearest_miss: Miss | None = None
        self._is_norm = False
        self._integrals = array("d")

    def run(self, interval: float, show_progress: Callable[[float], None]) -> None:
        for t, y in self._pipeline.replay(self._batches(show_progress), interval):
            self._seas.add(t, y)
            self._outside.add(t, y)
            self._add_tick(t, y, interval)

    def _batches(self, show_progress: Callable[[float], None]) -> Iterator[Batch]:
        for batch, share in self._recording.read():
            self._is_norm = batch.is_norm
            yield batch
            show_progress(share)

    def _add_tick(self, t: Floats, y: Floats, interval: float) -> None:
        pipeline = self._pipeline
        tick = pipeline.tick()
        _record(tick.estimate, self._ticks, self._tones)
        self._notes.add(pipeline.findings)
        self._decays |= {decay.number: decay for decay in tick.decays}
        self._crowded_ticks += tick.left_out > 0
        self._nearest_miss = tick.nearest_miss
        if self._hindsight and (rate_hz := pipeline.counters.sample_rate_hz):
            self._hindsight.check(t, y, 1 / rate_hz)
            if self._duration >= self._settings.horizon / 2:
                self._hindsight.ask(float(t[-1]), 1 / rate_hz)
        if self._overview:
            self._overview.add(t, y)
        if self._overview and self._settings.integrate:
            self._overview.add_integral(t, pipeline)
        if self._keeps_integrals and (now := pipeline.forecast(None)):
            self._integrals.extend((now.times[0], now.values[0], now.sigmas[0]))
        self._levels.read(pipeline, self._duration)
        if self._spectrum:
            self._spectrum.read(pipeline, self._duration)
        self._start = float(t[0]) if math.isnan(self._start) else self._start
        for time, reason in pipeline.take_events():
            if self._show_event:
                self._show_event(time - self._start, reason)
        # Samples that are slightly out of order add no time twice. After a jump back, the count
        # goes on from the new time.
        self._duration += float(t[-1] - (self._last if t[0] > self._last - interval else t[0]))
        self._last = float(t[-1])

    def finish(self, derived: list[str]) -> Analysis:
        counters = self._pipeline.counters
        ticks = np.reshape(self._ticks, (-1, 2))
        for note in self._notes.finish(self._pipeline.findings):
            self._recording.note(note)
        if (usable := counters.samples_received - counters.samples_rejected) < MIN_SAMPLES:
            raise too_short(usable)
        return Analysis(
            self._settings,
            derived,
            counters,
            self._start,
            self._duration,
            ticks,
            np.reshape(self._tones, (-1, 1 + len(Tone._fields))),
            self._levels.rms,
            np.reshape(self._integrals, (-1, 3)),
            list(self._decays.values()),
            self._nearest_miss,
            self._crowded_ticks > MIN_CROWDED_SHARE * len(ticks),
            self._overview,
            self._spectrum.result if self._spectrum else None,
            self._hindsight,
            [offer for offer in self._offers() if offer],
        )

    def _offers(self) -> Iterator[Offer | None]:
        if not self._settings.integrate:
            yield self._seas.offer(self._is_norm)
        settings = self._settings
        # With these settings, strong motion outside the band is to be expected and needs no note.
        if not (settings.integrate or settings.orders or settings.wrap or self._holds_modes):
            yield self._outside.offer(settings, self._pipeline.counters.sample_rate_hz)


def _record(estimate: Estimate, ticks: "array[float]", tones: "array[float]") -> None:
    for row in zip(
        estimate.frequency_hz,
        estimate.sigma_hz,
        estimate.amplitude,
        estimate.phase,
        estimate.ids,
        estimate.drift_hz_per_s,
        estimate.damping,
        estimate.orders,
        strict=True,
    ):
        tones.extend((len(ticks) // 2, *row))
    ticks.extend((estimate.time, STATUSES.index(estimate.status)))
