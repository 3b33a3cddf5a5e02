"""Feed a recording to the node's pipeline, tick by tick on the recording's own clock."""

import math
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from msfreq_ros.analysis.hindsight import Hindsight
from msfreq_ros.analysis.levels import Levels
from msfreq_ros.analysis.obstacles import Obstacles
from msfreq_ros.analysis.overview import Overview
from msfreq_ros.analysis.seas import SeaWatch
from msfreq_ros.analysis.survey import derive_settings
from msfreq_ros.analysis.wraps import Wraps
from msfreq_ros.core.arrays import Floats
from msfreq_ros.core.conditioning.intake import LARGEST
from msfreq_ros.core.estimate import Estimate, Status, Tone
from msfreq_ros.core.ledger import Counters
from msfreq_ros.core.ringdown.decay import Decay
from msfreq_ros.core.settings import FEWEST_SAMPLES, Settings
from msfreq_ros.messages.pipeline import Pipeline
from msfreq_ros.messages.settings import NodeSettings
from msfreq_ros.messages.timing.timeline import Timeline
from msfreq_ros.recordings.recording import Recording, too_short

# Half the node's pace: no controller is waiting, and the tones are followed just as well.
TICKS_PER_WINDOW = 5
STATUSES = list(Status)


@dataclass(frozen=True)
class Analysis:
    """`ticks` has rows of time and status index; `tones` of tick index and the fields of Tone."""

    settings: Settings
    derived: list[str]
    counters: Counters
    start_s: float
    duration_s: float
    ticks: Floats
    tones: Floats
    rms: float | None
    decays: list[Decay]
    overview: Overview | None
    hindsight: Hindsight | None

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
    timeline = Timeline(source, max_hz, wrap)
    for batch, _ in recording.read():
        yield from timeline.place(batch)
    yield timeline.flush()


def analyse(
    recording: Recording,
    given: dict[str, Any],
    source: NodeSettings,
    with_overview: bool,
    show_progress: Callable[[float], None],
    ticks_per_window: int = TICKS_PER_WINDOW,
    show_event: Callable[[float, str], None] | None = None,
) -> Analysis:
    """Run the estimator with the `given` settings, deriving a missing band or window.

    `show_event` gets the seconds from the first sample and the reason of each decision.
    """
    samples = timed_blocks(recording, source, given.get("max_hz"), given.get("wrap"))
    derived = derive_settings(samples, given, recording.note)
    settings = Settings.parse(given | derived)
    pipeline = Pipeline(settings, source)
    overview = Overview(settings) if with_overview else None
    hindsight = None
    if source.forecast_s:
        hindsight = Hindsight(source.forecast_s, pipeline.estimator, bool(settings.integrate))
    interval = 1 / source.rate_hz if source.rate_hz else settings.horizon / ticks_per_window

    def blocks() -> Iterator[tuple[Floats, Floats]]:
        for batch, share in recording.read():
            wraps.add(batch.values)
            for block in pipeline.place(batch):
                seas.add(*block)
                yield block
            show_progress(share)
        yield pipeline.flush()

    ticks, tones, decays = array("d"), array("d"), dict[int, Decay]()
    obstacles, wraps, seas, levels = Obstacles(), Wraps(), SeaWatch(), Levels(settings)
    start, last, duration = math.nan, math.nan, 0.0
    for t, y in _ticks(blocks(), interval):
        pipeline.estimator.push(t, y)
        _record(pipeline.estimate(), ticks, tones)
        decays |= {decay.number: decay for decay in pipeline.estimator.decays}
        if obstacle := pipeline.estimator.obstacle:
            obstacles.add(obstacle)
        if hindsight and (rate_hz := pipeline.counters.sample_rate_hz):
            hindsight.check(t, y, 1 / rate_hz)
            if duration >= settings.horizon / 2:
                hindsight.ask(1 / rate_hz)
        if overview:
            overview.add(t, y)
        if overview and settings.integrate:
            overview.add_integral(t, pipeline.estimator)
        levels.read(pipeline.estimator, duration)
        start = float(t[0]) if math.isnan(start) else start
        for time, reason in pipeline.take_events():
            if show_event:
                show_event(time - start, reason)
        # Time that the clock takes back counts only once, unless it is a jump.
        duration += float(t[-1] - (last if t[0] > last - interval else t[0]))
        last = float(t[-1])

    counters = pipeline.counters
    if (usable := counters.samples_received - counters.samples_rejected) < FEWEST_SAMPLES:
        raise too_short(usable)
    if recording.node_settings or pipeline.timeline.is_remarkable:
        recording.note(pipeline.timeline.description)
    for problem in filter(
        None, (pipeline.rate_error, pipeline.rate_warning, pipeline.stray_warning)
    ):
        recording.note(problem)
    if advice := obstacles.advice(len(ticks) // 2):
        recording.note(advice)
    if not settings.wrap and (advice := wraps.advice()):
        recording.note(advice)
    if advice := seas.advice(settings.integrate):
        recording.note(advice)
    tables = np.reshape(ticks, (-1, 2)), np.reshape(tones, (-1, 1 + len(Tone._fields)))
    return Analysis(
        settings,
        list(derived),
        counters,
        start,
        duration,
        *tables,
        levels.rms,
        list(decays.values()),
        overview,
        hindsight,
    )


def _ticks(blocks: Iterator[tuple[Floats, Floats]], interval: float) -> Iterator[Floats]:
    """Regroup blocks into the samples of each tick."""
    held: Floats = np.empty((2, 0))
    origin = None
    for t, y in blocks:
        held = np.hstack((held, np.array((t, y))[:, np.abs(t) < LARGEST]))
        if held.shape[1]:
            origin = held[0, 0] if origin is None else origin
            slots = np.floor((held[0] - origin) / interval + 1e-6)
            *whole, held = np.hsplit(held, np.flatnonzero(np.diff(slots)) + 1)
            yield from whole
    if held.shape[1]:
        yield held


def _record(estimate: Estimate, ticks: "array[float]", tones: "array[float]") -> None:
    e = estimate
    for row in zip(
        e.frequency_hz,
        e.sigma_hz,
        e.amplitude,
        e.phase,
        e.ids,
        e.drift_hz_per_s,
        e.damping,
        e.orders,
        strict=True,
    ):
        tones.extend((len(ticks) // 2, *row))
    ticks.extend((e.time, STATUSES.index(e.status)))
