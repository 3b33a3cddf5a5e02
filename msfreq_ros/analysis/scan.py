"""Analyse every signal of a recording, and rank them by how clearly they show a tone."""

import math
import re
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from msfreq_ros.analysis.advice.harmonics import offer_orders
from msfreq_ros.analysis.advice.offer import Offer
from msfreq_ros.analysis.advice.ringing import preview_ringing
from msfreq_ros.analysis.advice.seas import SeaWatch
from msfreq_ros.analysis.listing.tones import ListedTone, strongest_first
from msfreq_ros.analysis.replay import Analysis, Extras, analyse, timed_blocks
from msfreq_ros.analysis.survey.derive import derive_settings, first_samples
from msfreq_ros.core.errors import SettingsError, UsageError
from msfreq_ros.core.numerics.arrays import EMPTY, Floats
from msfreq_ros.core.settings import MIN_SAMPLES, Settings
from msfreq_ros.messages.batch import Batch
from msfreq_ros.pipeline.settings import NodeSettings, split_settings
from msfreq_ros.recordings.opening import is_bag, open_signal
from msfreq_ros.recordings.params_file import read_params
from msfreq_ros.recordings.presets import presets
from msfreq_ros.recordings.recording import Reader, Recording, Selection, Signal, middle

# Of a longer signal, only this many samples from its middle are read.
MAX_SAMPLES = 2**16
# Of those samples, only this many windows are analysed.
MAX_WINDOWS = 16
# Few ticks are enough to find a tone, and a signal without one costs a search at every tick.
SCAN_TICKS_PER_WINDOW = 3
MIN_TICKS = 16
# Only this many of the clearest signals keep their spectrograms, which bounds the memory.
MAX_DRAWN = 24
_STAMP = re.compile(r".*(stamp\w*|\b(seq|sec|nanosec|nsecs?))$", re.IGNORECASE)
# A signal is a counter if its steps are whole numbers and at least this share of them rise.
MIN_RISING_SHARE = 0.99
# The top of the band in heave.yaml.
SEA_TOP_HZ = 0.4


@dataclass
class Scanned:
    """What the scan found in one signal."""

    signal: Signal
    name: str
    share: float  # of the signal that was looked at
    analysis: Analysis
    taken: list[Offer]  # the offers whose flags the analysis ran with

    @property
    def tones(self) -> list[ListedTone]:
        return self.analysis.tones

    @property
    def preset(self) -> str | None:
        """The parameter file to start from, if there is one whose band the sensor can reach."""
        path = presets().get(self._preset_for_job()) if self.tones else None
        if not path:
            return None
        try:
            settings = Settings.parse(split_settings(read_params(path))[0])
            settings.check_sample_rate(self.analysis.counters.sample_rate_hz)
        except SettingsError:
            return None
        return path.name

    def _preset_for_job(self) -> str:
        if self.analysis.holds_modes:
            return "ringdown.yaml"
        if self.analysis.settings.integrate:
            return "heave_imu.yaml"
        if strongest_first(self.tones)[0].frequency_hz < SEA_TOP_HZ:
            return "heave.yaml"
        return "shaft.yaml" if offer_orders(self.tones) else "vibration.yaml"

    @cached_property
    def clarity(self) -> float:
        """A score that ranks the signals: high for a tone that lasts and has a small sigma.

        A line's sigma, in bins, falls as the line rises out of the noise. A broad peak's sigma is
        its width, so broad peaks rank below clear lines.
        """
        window = self.analysis.settings.horizon
        bins = (max(tone.sigma_hz * window, 1e-9) for tone in self.tones)
        shares = (tone.share for tone in self.tones)
        return max((s * math.log1p(1 / b) for s, b in zip(shares, bins, strict=True)), default=0)


@dataclass
class Scan:
    signals: list[Scanned] = field(default_factory=list)  # the clearest first
    passed_over: Counter[str] = field(default_factory=Counter)  # by the reason
    problems: dict[str, Signal] = field(default_factory=dict)  # each with the first that had it
    notes: dict[str, None] = field(default_factory=dict)


def most_samples(path: Path, selection: Selection) -> int | None:
    """Only a bag's reader can keep the middle of a part. The others must give all of the file."""
    return None if selection.is_part and not is_bag(path) else MAX_SAMPLES


def scan(
    reader: Reader,
    selection: Selection,
    given: dict[str, Any],
    source: NodeSettings,
    with_picture: bool,
    show_progress: Callable[[float], None],
) -> Scan:
    """Analyse each signal of the selection. Open the reader with `most_samples`."""
    result = Scan()
    signals = reader.signals(selection)
    for done, signal in enumerate(signals):
        show_progress(done / len(signals))
        if reason := _skip_reason_by_name(signal):
            result.passed_over[reason] += 1
            continue
        try:
            chosen = replace(selection, topic=signal.topic, field=signal.field)
            recording = open_signal(reader, chosen)
            batches = [batch for batch, _ in recording.read()]
            if signal.is_for_heave and not _offer_sea(recording, batches, source):
                continue
            result.notes |= dict.fromkeys(recording.notes)
            if reason := _skip_reason_by_values(
                np.concatenate([EMPTY, *(b.values for b in batches)])
            ):
                result.passed_over[reason] += 1
                continue
            scanned = _examine(signal, recording, batches, given, source, with_picture)
        except UsageError as error:
            result.passed_over["unreadable"] += 1
            result.problems.setdefault(str(error), signal)
            continue
        place = bisect(result.signals, -scanned.clarity, key=lambda found: -found.clarity)
        result.signals.insert(place, scanned)
        for undrawn in result.signals[max(place, MAX_DRAWN) :][:1]:
            undrawn.analysis = replace(undrawn.analysis, picture=None)
    return result


def _skip_reason_by_name(signal: Signal) -> str | None:
    if not signal.is_series:
        return "images, point clouds, maps or text"
    if "covariance" in (signal.field or ""):
        return "covariances"
    return "counters or stamps" if _STAMP.match(signal.field or "") else None


def _skip_reason_by_values(values: Floats) -> str | None:
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < MIN_SAMPLES:
        return "too short"
    if np.count_nonzero(steps) < MIN_SAMPLES:  # a mode or a flag changes now and then
        return "constant"
    counts = (steps == np.rint(steps)).all() and np.mean(steps[steps != 0] > 0) >= MIN_RISING_SHARE
    return "counters or stamps" if counts else None


def _examine(
    signal: Signal,
    recording: Recording,
    batches: list[Batch],
    given: dict[str, Any],
    source: NodeSettings,
    with_picture: bool,
) -> Scanned:
    source = recording.timing(source)
    whole = _replayed(recording, batches)
    blocks = list(timed_blocks(whole, source, given.get("max_hz")))
    # The method is chosen first. With the default one, a sea's acceleration shows no clear peak,
    # and a machine that rings shows only the rhythm of its moves.
    job = _offer_sea(recording, batches, source)
    if not job and (ringing := preview_ringing(*first_samples(blocks))):
        job = ringing.offer
    taken = [job] if job else []
    given = given | {name: value for offer in taken for name, value in offer.flags.items()}
    settings = given | derive_settings(blocks, given, recording.note)
    steps = np.diff(np.concatenate([t for t, _ in blocks]))
    windows = len(steps) * float(np.median(steps)) / settings["window_s"]
    count = sum(len(batch.stamps) for batch in batches)
    part = middle(count, math.ceil(count * MAX_WINDOWS / max(windows, MAX_WINDOWS)))
    excerpt = _replayed(recording, list(_within(batches, part)))
    ticks = max(SCAN_TICKS_PER_WINDOW, math.ceil(MIN_TICKS / max(windows, 1)))
    analysis = analyse(excerpt, settings, source, Extras(with_picture), lambda _: None, ticks)
    share = recording.share * len(part) / count
    return Scanned(signal, recording.name, share, analysis, taken)


def _offer_sea(recording: Recording, batches: list[Batch], source: NodeSettings) -> Offer | None:
    seas = SeaWatch()
    for block in timed_blocks(_replayed(recording, batches), recording.timing(source)):
        seas.add(*block)
    return seas.offer()


def _replayed(recording: Recording, batches: list[Batch]) -> Recording:
    """Return a recording that reads these batches from memory."""
    return replace(recording, read=lambda: ((batch, 0.0) for batch in batches), notes=[])


def _within(batches: list[Batch], part: range) -> Iterator[Batch]:
    """Yield the messages with these numbers."""
    first = 0
    for batch in batches:
        start = max(part.start - first, 0)
        stop = min(part.stop - first, len(batch.stamps))
        if start < stop:
            yield batch.between(start, stop)
        first += len(batch.stamps)
