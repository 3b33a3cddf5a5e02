"""Say where a recording's tones go, and how long they keep still."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from msfreq_ros.analysis.samples import without_spikes
from msfreq_ros.analysis.survey.few_cycles import repetitions, whole_frame_peaks
from msfreq_ros.analysis.survey.ladder import (
    COLUMN_FRAMES,
    LONGEST_FRAME,
    Ladder,
    Peak,
    PeakColumn,
    Rung,
)
from msfreq_ros.core.numerics.arrays import EMPTY, Floats
from msfreq_ros.core.numerics.period import typical_period
from msfreq_ros.core.settings import MIN_SAMPLES
from msfreq_ros.core.stages.conditioning.decimation import longest_bridge
from msfreq_ros.core.stages.conditioning.intake import are_usable
from msfreq_ros.core.stages.conditioning.sample_rate import lowest_rate_hz
from msfreq_ros.pipeline.frontend import Block
from msfreq_ros.recordings.recording import too_short

# The recording is held in pieces of this many samples, which is one column of the longest frames.
PIECE_SAMPLES = (COLUMN_FRAMES + 1) * LONGEST_FRAME // 2
# An interval of more periods than this is a pause, and is closed up.
PAUSE_PERIODS = 4
# Intervals above this percentile are too rare to shape the band.
PAUSE_PERCENTILE = 98
# The tones keep still for as long as the highest peak of a frame keeps this share of its power.
STILL_SHARE = 0.4
# Peaks are pooled in this many parts of an octave.
PARTS_PER_OCTAVE = 3
# A peak is *major* if it has this share of the strongest one's power.
MAJOR_SHARE = 0.03
# With less than this share it does not count at all.
MINOR_SHARE = 1e-4
# The window lifts the strongest peak this far above the noise, where the estimator can track it.
TRACKED_DB = 22.0
# A faint line gets up to this many cycles for that. In more, a real machine's line has moved.
MAX_LIFTING_CYCLES = 75
# Any peak gets this multiple of the shortest frame that shows it.
MIN_LIFTING_FACTOR = 1.5
# The window puts this many bins between the two nearest major peaks that are steady.
BINS_APART = 5.0
# The rate at which a recording repeats needs no peak of its own if there is one within this factor.
SAME_PEAK_RATIO = 1.1


class Sampling(NamedTuple):
    rate_hz: float  # the lowest that the estimator will measure
    pause_s: float  # the length of a pause that recurs, or 0 if there is none


class Survey(NamedTuple):
    """What the settings are derived from."""

    sampling: Sampling
    duration_s: float
    repetitions: float | None  # how often the signal repeats, if that is only a few times
    typical_hz: float  # the major peaks' median by power, or without any the RMS frequency
    hz: Floats = EMPTY  # where there are peaks, in rising order
    major_hz: Floats = EMPTY  # where those are that the window must suit
    still_s: float = math.inf  # how long the strongest tones keep their frequency
    parting_s: float = 0.0  # the window that tells the steady major peaks apart
    lifting_s: float = 0.0  # the window that lifts the strongest peak clear of the noise


def survey(blocks: Iterable[Block], low_hz: float, high_hz: float) -> Survey:
    """Look through the whole recording for tones between two frequencies."""
    ladder = Ladder(low_hz, high_hz)
    samplings = []
    duration_s = period = 0.0
    y = EMPTY
    for t, values in _pieces(blocks):
        steps = np.diff(t)
        period = typical_period(steps[steps > 0])
        samplings.append(_sampling(steps, period))
        y = _even(steps, values, period)
        duration_s += len(y) * period
        ladder.add(y, period)
    rungs = [Rung(rung.frame_s, rung.trusted()) for rung in ladder.rungs]
    sampling = Sampling(min(s.rate_hz for s in samplings), max(s.pause_s for s in samplings))
    is_whole = len(samplings) == 1 and y.any()
    if is_whole and not any(map(_top_power, rungs)):
        peaks = [p for p in whole_frame_peaks(y, period) if low_hz <= p.hz <= high_hz]
        rungs = [Rung(duration_s, [PeakColumn(1, peaks)])]
    found = Survey(sampling, duration_s, repetitions(y) if is_whole else None, _rms_hz(y, period))
    if any(map(_top_power, rungs)):
        found = _with_peaks(found, rungs)
    slow_hz = (found.repetitions or math.nan) / duration_s
    if low_hz <= slow_hz <= high_hz and not (found.hz < SAME_PEAK_RATIO * slow_hz).any():
        hz, major_hz = np.append(slow_hz, found.hz), np.append(slow_hz, found.major_hz)
        return found._replace(hz=hz, major_hz=major_hz, typical_hz=slow_hz)
    return found


def _pieces(blocks: Iterable[Block]) -> Iterator[Floats]:
    """Yield usable samples as rows of time and value. Raise an error if there are too few."""
    held: Floats = np.empty((2, 0))
    waiting = []
    count = total = 0
    has_piece = False
    for t, y in blocks:
        waiting.append(np.array((t, y))[:, are_usable(t, y)])
        count += waiting[-1].shape[1]
        total += waiting[-1].shape[1]
        # Half a piece is kept back, so that the last piece is not too short to tell anything.
        if count >= 1.5 * PIECE_SAMPLES:
            piece, held = np.hsplit(np.hstack((held, *waiting)), [PIECE_SAMPLES])
            waiting, count = [], held.shape[1]
            if _has_times(piece):
                has_piece = True
                yield piece
    if _has_times(piece := np.hstack((held, *waiting))):
        yield piece
    elif not has_piece:
        raise too_short(total)


def _has_times(piece: Floats) -> bool:
    return bool(np.count_nonzero(np.diff(piece[0]) > 0) >= MIN_SAMPLES - 1)


def _sampling(steps: Floats, period: float) -> Sampling:
    pause_s = float(np.percentile(steps, PAUSE_PERCENTILE))
    is_pause = pause_s > longest_bridge(math.inf, period)
    return Sampling(lowest_rate_hz(steps[steps > 0]), pause_s if is_pause else 0.0)


def _even(steps: Floats, values: Floats, period: float) -> Floats:
    """Return even samples without spikes. Pauses and jumps would only blur the spectra."""
    is_break = (steps < 0) | (steps > PAUSE_PERIODS * period)
    t = np.append(0, np.where(is_break, period, steps).cumsum())
    y = np.interp(np.arange(0, t[-1] + period / 2, period), t, values)
    y = without_spikes(y)
    return y - float(np.median(y))


def _rms_hz(y: Floats, period: float) -> float:
    return float(np.diff(y).std() / (y.std() + 1e-300) / (math.tau * period))


def _top_power(rung: Rung) -> float:
    """The power of the highest peak of a frame, on average."""
    tops = [max((peak.power for peak in column.peaks), default=0.0) for column in rung.columns]
    return float(np.average(tops, weights=[column.weight for column in rung.columns]))


def _with_peaks(found: Survey, rungs: list[Rung]) -> Survey:
    tops = list(map(_top_power, rungs))
    best = int(np.argmax(tops))
    still = list(takewhile(lambda n: tops[n] >= STILL_SHARE * tops[best], range(best, len(rungs))))
    strong = [n for n in range(still[-1] + 1) if tops[n] >= STILL_SHARE * tops[best]]
    hz, powers = _pooled(rungs)
    # On rungs that are too long for the strongest tones, a faint peak is mostly a hump of noise.
    longer = [_clear_only(rung) for rung in rungs[still[-1] + 1 :]]
    sure_hz, sure_powers = _pooled([*rungs[: still[-1] + 1], *longer])
    is_major = sure_powers > MAJOR_SHARE * sure_powers.max()
    typical_hz = weighted_median(sure_hz[is_major], sure_powers[is_major])
    lifting_s = min(rungs[n].frame_s * _typical(rungs[n], _lack) for n in strong)
    least_s = MIN_LIFTING_FACTOR * rungs[strong[0]].frame_s
    return found._replace(
        hz=hz[powers > MINOR_SHARE * powers.max()],
        major_hz=sure_hz[is_major],
        typical_hz=typical_hz,
        still_s=_still_s(rungs[still[-1] :], STILL_SHARE * tops[best]),
        parting_s=max(_typical(rungs[n], _parting_s) for n in strong),
        lifting_s=max(min(lifting_s, MAX_LIFTING_CYCLES / typical_hz), least_s),
    )


def _still_s(rungs: list[Rung], least_power: float) -> float:
    """Return the frame's length at which the top falls to this, between the first two rungs."""
    if len(rungs) < 2:  # the recording is too short to show it; the top falls no faster than this
        return rungs[0].frame_s * _top_power(rungs[0]) / least_power
    last, beyond = rungs[:2]
    way = (_top_power(last) - least_power) / (_top_power(last) - _top_power(beyond))
    return float(last.frame_s * (beyond.frame_s / last.frame_s) ** way)


def _clear_only(rung: Rung) -> Rung:
    columns = [
        PeakColumn(c.weight, [peak for peak in c.peaks if peak.is_clear]) for c in rung.columns
    ]
    return Rung(rung.frame_s, columns)


def _pooled(rungs: list[Rung]) -> Floats:
    """Return frequency and mean power as rows, for each part of an octave from its best rung."""
    best: dict[int, tuple[float, float]] = {}
    for rung in rungs:
        total = sum(column.weight for column in rung.columns)
        parts: dict[int, list[tuple[float, float]]] = defaultdict(list)
        for column in rung.columns:
            for peak in column.peaks:
                part = math.floor(PARTS_PER_OCTAVE * math.log2(peak.hz))
                parts[part].append((peak.hz, peak.power * column.weight / total))
        for part, peaks in parts.items():
            hz, powers = np.transpose(peaks)
            pooled = powers.sum(), hz @ powers / powers.sum()
            best[part] = max(best.get(part, pooled), pooled)
    return np.array([best[part][::-1] for part in sorted(best)]).T


def _typical(rung: Rung, measure: Callable[[list[Peak]], float]) -> float:
    """Return the median of a measure over the rung's columns, weighted by their power."""
    columns = [column for column in rung.columns if column.peaks]
    powers = [c.weight * max(peak.power for peak in c.peaks) for c in columns]
    return weighted_median(np.array([measure(c.peaks) for c in columns]), np.array(powers))


def _parting_s(peaks: list[Peak]) -> float:
    least = MAJOR_SHARE * max(peak.power for peak in peaks)
    hz = [peak.hz for peak in peaks if peak.power > least and peak.is_steady]
    return BINS_APART / float(np.diff(hz).min(initial=math.inf))


def _lack(peaks: list[Peak]) -> float:
    """The factor in power by which the strongest peak falls short of being tracked."""
    strongest = max(peaks, key=lambda peak: peak.power)
    return float(10 ** ((TRACKED_DB - strongest.over_level_db) / 10))


def weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(values[order[weights[order].cumsum().searchsorted(weights.sum() / 2)]])
