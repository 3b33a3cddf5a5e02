"""Feed a recording to the node's pipeline, tick by tick on the recording's own clock."""

import math
from array import array
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from msfreq_ros.analysis.advice.offer import Offer
from msfreq_ros.analysis.advice.outside import OutsideBand
from msfreq_ros.analysis.advice.seas import SeaWatch
from msfreq_ros.analysis.forecast_check import ForecastCheck
from msfreq_ros.analysis.levels import Levels
from msfreq_ros.analysis.listing.against_speed import AgainstSpeed
from msfreq_ros.analysis.listing.presence import Presence
from msfreq_ros.analysis.listing.tones import ListedTone, Lister
from msfreq_ros.analysis.notes import Notes, raise_if_refused
from msfreq_ros.analysis.samples import SampleStore
from msfreq_ros.analysis.spectrogram import Spectrogram, spectrogram
from msfreq_ros.analysis.spectrum import MeanSpectrum, WelchSpectrum
from msfreq_ros.analysis.speed import Speed, read_speed
from msfreq_ros.analysis.survey.derive import derive_settings
from msfreq_ros.analysis.ticks import TickLog, Ticks
from msfreq_ros.analysis.timer import RecorderClock, Timer
from msfreq_ros.analysis.traces import Traces
from msfreq_ros.core.estimate import Status
from msfreq_ros.core.ledger import Counters
from msfreq_ros.core.method import Decay, Miss, Tick
from msfreq_ros.core.methods.choice import method_for
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import MIN_SAMPLES, Settings
from msfreq_ros.findings import Consequence, gravest
from msfreq_ros.messages.batch import Batch
from msfreq_ros.pipeline.frontend import Frontend
from msfreq_ros.pipeline.pipeline import Pipeline
from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.pipeline.ticks import REPLAY_TICKS_PER_WINDOW
from msfreq_ros.pipeline.topics import Content, contents
from msfreq_ros.recordings.recording import Recording, too_short
from msfreq_ros.recordings.spool import Spool

# When the integral is written out, there are this many ticks in each cycle of the highest tone.
INTEGRALS_PER_CYCLE = 5
# The user is told of further tones if this share of the ticks had no room for some tone.
MIN_CROWDED_SHARE = 0.25
# The name and the content of each of the node's topics at one tick.
Published = list[tuple[str, Content]]


class Extras(NamedTuple):
    """The results that cost time, and are gathered only if they are asked for."""

    picture: bool = False
    integrals: bool = False
    spectrum: bool = False
    speed: Recording | None = None
    published: Spool[Published] | None = None  # gets an entry for each tick


class Picture(NamedTuple):
    traces: Traces
    spectrogram: Spectrogram


@dataclass(frozen=True)
class Analysis:
    """The result of replaying one signal. Its times count from the recording's first sample."""

    settings: Settings
    derived: list[str]
    counters: Counters
    clock: RecorderClock
    ticks: Ticks
    tones: list[ListedTone]
    rms: float | None
    integrals: Floats  # rows of the recording's own time, value and sigma, if they were asked for
    decays: list[Decay]
    nearest_miss: Miss | None
    has_more_tones: bool  # whether tones were left out for lack of room
    picture: Picture | None
    spectrum: WelchSpectrum | None
    speed: Speed | None
    forecast_check: ForecastCheck | None
    offers: list[Offer]

    @property
    def duration_s(self) -> float:
        return self.clock.elapsed_s[1] - self.clock.elapsed_s[0]

    @property
    def holds_modes(self) -> bool:
        return method_for(self.settings).holds_modes

    @property
    def locked_fraction(self) -> float:
        return float(np.mean(self.ticks.have(Status.LOCKED)))

    @property
    def explained_share(self) -> float | None:
        """The share of the band's power that the listed tones hold."""
        if not self.rms or self.holds_modes:
            return None
        return min(sum(tone.variance for tone in self.tones) / self.rms**2, 1.0)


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
    ticks_per_window: int = REPLAY_TICKS_PER_WINDOW,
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
    interval = 1 / source.rate_hz if source.rate_hz else settings.horizon / ticks_per_window
    if extras.integrals and not source.rate_hz:
        interval = min(interval, 1 / (INTEGRALS_PER_CYCLE * settings.top_hz))
    with ExitStack() as stack:
        collector = _Collector(recording, settings, source, extras, SampleStore(stack), show_event)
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
        samples: SampleStore,
        show_event: Callable[[float, str], None] | None,
    ) -> None:
        self._recording, self._settings, self._source = recording, settings, source
        self._extras, self._samples, self._show_event = extras, samples, show_event
        self._pipeline = Pipeline(settings, source)
        self._traces = Traces() if extras.picture else None
        self._spectrum = MeanSpectrum(settings) if extras.spectrum else None
        self._holds_modes = method_for(settings).holds_modes
        self._forecast_check: ForecastCheck | None = None
        if source.forecast_s:
            integrates = bool(settings.integrate)
            self._forecast_check = ForecastCheck(source.forecast_s, self._pipeline, integrates)
        self._outside = OutsideBand()
        self._notes = Notes()
        self._levels = Levels(settings)
        self._seas = SeaWatch()
        self._timer = Timer()
        self._ticks = TickLog()
        self._decays = dict[int, Decay]()
        self._crowded_ticks = 0
        self._nearest_miss: Miss | None = None
        self._is_norm = False
        self._integrals = array("d")

    def run(self, interval: float, show_progress: Callable[[float], None]) -> None:
        for t, y in self._pipeline.replay(self._batches(show_progress), interval):
            self._timer.add_samples(t, interval)
            self._samples.add(self._timer.elapsed(t), y)
            self._seas.add(t, y)
            self._outside.add(t, y)
            self._gather_extras(t, y, self._tick())

    def _batches(self, show_progress: Callable[[float], None]) -> Iterator[Batch]:
        for batch, share in self._recording.read():
            self._is_norm = batch.is_norm
            self._timer.add_batch(batch)
            yield batch
            show_progress(share)

    def _tick(self) -> Tick:
        pipeline, timer = self._pipeline, self._timer
        tick = pipeline.tick()
        self._ticks.add(tick.estimate, timer.newest_s)
        self._notes.add(pipeline.findings)
        for decay in tick.decays:
            start_s, end_s = timer.elapsed(decay.start), timer.elapsed(decay.end)
            self._decays[decay.number] = decay._replace(start=start_s, end=end_s)
        self._crowded_ticks += tick.left_out > 0
        self._nearest_miss = tick.nearest_miss
        self._levels.read(pipeline, timer.duration_s)
        for time, reason in pipeline.take_events():
            if self._show_event:
                self._show_event(timer.elapsed(time), reason)
        return tick

    def _gather_extras(self, t: Floats, y: Floats, tick: Tick) -> None:
        pipeline, timer, integrates = self._pipeline, self._timer, bool(self._settings.integrate)
        if self._forecast_check and (rate_hz := pipeline.counters.sample_rate_hz):
            self._forecast_check.check(t, y, timer.newest_s, 1 / rate_hz)
            if timer.duration_s >= self._settings.horizon / 2:
                self._forecast_check.ask(float(t[-1]), 1 / rate_hz)
        if self._traces:
            self._traces.add(timer.elapsed(t), y)
        if self._traces and integrates:
            self._traces.add_integral(timer.elapsed(t), t, pipeline)
        if self._extras.integrals and (now := pipeline.forecast(None)):
            self._integrals.extend((now.times[0], now.values[0], now.sigmas[0]))
        if self._spectrum:
            self._spectrum.read(pipeline, timer.duration_s)
        if self._extras.published is not None:
            forecast = pipeline.forecast(self._source.forecast_s)
            self._extras.published.append([*contents(tick, pipeline.rms(), forecast, integrates)])

    def finish(self, derived: list[str]) -> Analysis:
        counters, settings, clock = self._pipeline.counters, self._settings, self._timer.clock
        for note in self._notes.finish(self._pipeline.findings):
            self._recording.note(note)
        usable = counters.samples_received - counters.samples_rejected
        if usable < MIN_SAMPLES or not self._timer.duration_s > 0:
            raise too_short(usable)
        ticks = self._ticks.ticks()
        period = 1 / (counters.sample_rate_hz or usable / self._timer.duration_s)
        speed = picture = None
        if self._extras.speed:
            speed = read_speed(self._extras.speed, clock, settings.horizon)
        tones = self._list(ticks, period, speed)
        if self._traces:
            spectra = spectrogram(self._samples, clock.elapsed_s, settings, period)
            picture = Picture(self._traces, spectra)
        return Analysis(
            settings,
            derived,
            counters,
            clock,
            ticks,
            tones,
            self._levels.rms,
            np.reshape(self._integrals, (-1, 3)),
            list(self._decays.values()),
            self._nearest_miss,
            self._crowded_ticks > MIN_CROWDED_SHARE * len(ticks.times),
            picture,
            self._spectrum.result if self._spectrum else None,
            speed,
            self._forecast_check,
            [offer for offer in self._offers(bool(tones)) if offer],
        )

    def _list(self, ticks: Ticks, period: float, speed: Speed | None) -> list[ListedTone]:
        lister = Lister(ticks, self._timer.clock.elapsed_s, self._settings.horizon)
        if self._holds_modes:
            return lister.modes(list(self._decays.values()))
        presence = Presence(self._samples, ticks, self._settings, period)
        against = speed and AgainstSpeed(speed, ticks, presence, self._settings.horizon)
        return lister.tones(presence, (self._levels.rms or math.inf) ** 2, against)

    def _offers(self, has_tones: bool) -> Iterator[Offer | None]:
        if not self._settings.integrate:
            yield self._seas.offer(self._is_norm)
        settings = self._settings
        # With these settings, strong motion outside the band is to be expected and needs no note.
        if not (settings.integrate or settings.orders or settings.wrap or self._holds_modes):
            yield self._outside.offer(settings, self._pipeline.counters.sample_rate_hz, has_tones)
