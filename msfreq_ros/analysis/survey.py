"""Derive a band and a window from a recording's own spectrum."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from msfreq_ros.analysis.advice.outside import RANGE_RATIO, main_motion_hz
from msfreq_ros.analysis.advice.ringing import find_ringing, ringing_window_s
from msfreq_ros.analysis.advice.seas import Sea, SeaWatch
from msfreq_ros.core.methods.choice import METHODS
from msfreq_ros.core.numerics.arrays import EMPTY, Floats
from msfreq_ros.core.numerics.period import typical_period
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS
from msfreq_ros.core.settings import MAX_WINDOW_CYCLES, MIN_SAMPLES, Settings
from msfreq_ros.core.stages.conditioning.decimation import BRIDGED_CYCLES, longest_bridge
from msfreq_ros.core.stages.conditioning.intake import are_usable
from msfreq_ros.core.stages.conditioning.sample_rate import lowest_rate_hz
from msfreq_ros.recordings.recording import RecordingError, too_short

# The survey reads this many samples at a time, until it meets a peak.
SURVEY_SAMPLES = 2**18
WELCH_SEGMENTS = 8
# A peak must stand this far above the valleys on both sides. In a spectrum of one segment, which is
# noisier, it must stand twice as far above the noise floor.
PROMINENCE_DB = 10.0
# A peak must also stand this far above the median level on each side.
OVER_LEVEL_DB = 7.0
# Peaks within this much of the strongest set the window.
MAJOR_DB = 15.0
# Peaks within this much of the strongest set the band.
MINOR_DB = 40.0
# In a short recording, the window holds this many cycles of the lowest major peak.
SHORT_RECORDING_CYCLES = 25
# In a long recording, it holds up to this many.
LONG_RECORDING_CYCLES = 100
# The window puts this many bins between the two nearest major peaks.
BINS_APART = 5.0
# The window lifts each sharp peak this far above the noise floor.
CLEAR_DB = 27.0
# The band reaches this factor below the lowest peak.
MARGIN_BELOW = 5.0
# The band reaches this factor above the highest peak.
MARGIN_ABOVE = 4.0
# The band ends at this share of the Nyquist frequency, or lower.
NYQUIST_SHARE = 0.9
# Intervals above this percentile are too rare to shape the band.
PAUSE_PERCENTILE = 98
# More cycles of max_hz in a window than this make a tick slow.
AFFORDABLE_CYCLES = 2000
# If the spectrum has no peak, the window holds this many samples.
SAMPLES_WITHOUT_PEAK = 500
# A long recording gets a longer window, until it is this many windows long.
ENOUGH_WINDOWS = 200
# A recording of fewer cycles than these has no clear peaks.
FEW_CYCLES = 3 * WELCH_SEGMENTS
# Such a recording repeats if it correlates this well with itself a period later.
MIN_SELF_CORRELATION = 0.8
# The rate at which it repeats needs no peak of its own if there is one within this factor.
SAME_PEAK_RATIO = 1.1
# That rate counts as a tone only if it holds this share of the energy. Several tones also repeat
# together, at a rate that holds none.
FUNDAMENTAL_SHARE = 0.1
# A sea's band reaches this factor to each side of its peak.
SEA_BAND_MARGIN = 3.0
# A sea's window holds this many of its peak periods.
SEA_WINDOW_PERIODS = 35
Block = tuple[Floats, Floats]


class _Survey(NamedTuple):
    """What the settings are derived from. The levels of the peaks are relative to the highest."""

    rate_hz: float  # the lowest that the estimator will measure
    pause_s: float  # the length of a pause that recurs, or 0 if there is none
    duration_s: float
    peaks_hz: Floats
    peaks_db: Floats
    clear_in_s: Floats  # the window that each peak needs in order to stand clear
    repetitions: float | None


def derive_settings(
    blocks: Iterable[Block], given: dict[str, Any], note: Callable[[str], None]
) -> dict[str, float]:
    """Return those of min_hz, max_hz and window_s that are not given."""
    missing = [name for name in ("min_hz", "max_hz", "window_s") if not given.get(name)]
    if not missing:
        return {}
    low, high = given.get("min_hz") or 0.0, given.get("max_hz") or math.inf
    if METHODS[given.get("method", Settings.method)].holds_modes:
        return _for_ringing(blocks, given, missing)
    blocks, sea = _find_sea(iter(blocks), given.get("integrate") or 0)
    survey = _survey(blocks, low, high)
    if sea and low < sea.peak_hz < high:
        derived = _for_sea(sea, NYQUIST_SHARE * survey.rate_hz / 2)
        return {name: float(f"{derived[name]:.2g}") for name in missing}
    if low >= NYQUIST_SHARE * survey.rate_hz / 2:
        raise RecordingError(
            f"min_hz = {low:g} leaves no band below the Nyquist frequency, "
            f"{survey.rate_hz / 2:.6g} Hz. Lower min_hz, or check the time's unit."
        )
    if (cycles := survey.repetitions) and cycles < MIN_SEPARATION_BINS + 0.5:
        note(
            f"The signal repeats at about {cycles / survey.duration_s:.3g} Hz, but only "
            f"{cycles:.1f} times. That is too few to tell a tone from an event; record for longer."
        )
    window = given.get("window_s") or _window(survey, low)
    usable = min(window, survey.duration_s)
    peaks = survey.peaks_hz[survey.peaks_db > -MINOR_DB]
    top = NYQUIST_SHARE * survey.rate_hz / 2
    if len(peaks):
        top = min(top, max(MARGIN_ABOVE * peaks.max(), AFFORDABLE_CYCLES / 10 / usable))
    # The decimator drops the samples beside a pause that is long for max_hz. So max_hz is lowered
    # until the pauses are bridged, unless that would cut off a major peak.
    bridged = NYQUIST_SHARE * BRIDGED_CYCLES / survey.pause_s if survey.pause_s else math.inf
    if bridged > survey.peaks_hz[survey.peaks_db > -MAJOR_DB].max(initial=low):
        top = min(top, bridged)
    high = given.get("max_hz") or max(min(top, AFFORDABLE_CYCLES / usable), min(top, 2 * low))
    low = low or min(
        max(peaks.min() / MARGIN_BELOW if len(peaks) else 2 / usable, 1 / usable), high / 2
    )
    derived = {
        "min_hz": low,
        "max_hz": high,
        "window_s": min(window, 0.9 * MAX_WINDOW_CYCLES / high),
    }
    return {name: float(f"{derived[name]:.2g}") for name in missing}


def first_samples(blocks: Iterable[Block], most: int = SURVEY_SAMPLES) -> Floats:
    """Return the first usable samples as rows of time and value. Stop once there are `most`."""
    held = [np.empty((2, 0))]
    count = 0
    for t, y in blocks:
        held.append(np.array((t, y))[:, are_usable(t, y)])
        if (count := count + held[-1].shape[1]) >= most:
            break
    return np.hstack(held)


def _for_ringing(
    blocks: Iterable[Block], given: dict[str, Any], missing: list[str]
) -> dict[str, float]:
    """Derive the missing settings for `method: ringdown`, by trying that method.

    The spectrum is of no use here, because it shows the rhythm of the machine's moves.
    """
    low, high = given.get("min_hz"), given.get("max_hz")
    if low and high:
        return {"window_s": ringing_window_s(low, high)}
    t, y = first_samples(blocks)
    if np.count_nonzero(np.diff(t) > 0) < MIN_SAMPLES:
        raise too_short(len(t))
    derived = find_ringing(t, y, low or 0, high or math.inf).settings
    return {name: derived.get(name, 0.0) for name in missing}


def _find_sea(blocks: Iterator[Block], integrate: int) -> tuple[Iterable[Block], Sea | None]:
    """Return the blocks for the survey, and the sea if `integrate` is set and one shows.

    In the integral a sea outweighs any engine, so the sea decides the band.
    """
    if not integrate:
        return blocks, None
    watch = SeaWatch()
    first = []
    count = 0
    for t, y in blocks:
        watch.add(t, y)
        if count < SURVEY_SAMPLES:
            first.append((t, y))
        count += len(t)
        if watch.is_full:
            break
    return first, watch.sea(integrate)


def _for_sea(sea: Sea, top_hz: float) -> dict[str, float]:
    return {
        "min_hz": sea.peak_hz / SEA_BAND_MARGIN,
        "max_hz": min(sea.peak_hz * SEA_BAND_MARGIN, top_hz),
        "window_s": min(SEA_WINDOW_PERIODS / sea.peak_hz, sea.duration_s),
    }


def _window(survey: _Survey, low_hz: float) -> float:
    """Return a window that separates the major peaks and lifts them clear of the noise.

    Tracks do not lag by the window, so a long window does little harm.
    """
    is_major = survey.peaks_db > -MAJOR_DB
    major = survey.peaks_hz[is_major]
    if len(major):
        resolving = BINS_APART / np.diff(major).min(initial=math.inf)
        cheap = np.clip(
            survey.duration_s / ENOUGH_WINDOWS,
            SHORT_RECORDING_CYCLES / major[0],
            LONG_RECORDING_CYCLES / major[0],
        )
        needed = max(resolving, survey.clear_in_s[is_major].max())
        window = max(cheap, min(needed, AFFORDABLE_CYCLES / (2 * major[-1])))
        cycles = survey.duration_s * major[0]
        longest = survey.duration_s / np.clip(cycles / WELCH_SEGMENTS, 1, 4)
    else:
        window = max(SAMPLES_WITHOUT_PEAK / survey.rate_hz, 10 / (low_hz or math.inf))
        longest = survey.duration_s / 2
    return max(float(min(window, longest)), 2 * MIN_SAMPLES / survey.rate_hz)


def _survey(blocks: Iterable[Block], low: float, high: float) -> _Survey:
    """Examine one part of the recording after another, until one shows a peak."""
    held: list[Floats] = []
    survey, count = None, 0
    for t, y in blocks:
        held.append(np.array((t, y))[:, are_usable(t, y)])
        count += held[-1].shape[1]
        if count >= SURVEY_SAMPLES:
            survey = _examine(np.hstack(held), low, high) or survey
            held = []
            count = 0
            if survey and len(survey.peaks_hz):
                return survey
    if held and (survey is None or count > SURVEY_SAMPLES / 4):
        survey = _examine(np.hstack(held), low, high) or survey
    if survey is None:
        raise too_short(count)
    return survey


def _examine(samples: Floats, low: float, high: float) -> _Survey | None:
    steps = np.diff(samples[0])
    if np.count_nonzero(steps > 0) < MIN_SAMPLES - 1:
        return None
    period = typical_period(steps[steps > 0])
    # Pauses and jumps of the clock are closed up, since they would only blur this spectrum.
    t = np.concatenate(((0,), np.where((steps < 0) | (steps > 4 * period), period, steps).cumsum()))
    y = np.interp(np.arange(0, t[-1], period), t, samples[1])
    lowest, highest = np.percentile(y, (2, 98))
    y = np.clip(y - np.median(y), 1.5 * (lowest - highest), 1.5 * (highest - lowest))  # spikes
    hz = db = clear_in_s = EMPTY
    for segments in (WELCH_SEGMENTS, 1):  # a recording of a few cycles shows them only when whole
        if not len(hz) and highest > lowest and len(y) >= 16 * segments:
            peaks = _peaks(y / (highest - lowest), period, segments)
            hz, db, clear_in_s = peaks[:, (peaks[0] >= low) & (peaks[0] <= high)]
    cycles = _repetitions(y)
    # Two kinds of oscillation make no peak, and are added here: one of only a few cycles, and one
    # that wanders so far that its hump is too broad.
    slow = (
        (cycles and cycles / t[-1], SAME_PEAK_RATIO),
        (main_motion_hz(y, 1 / period), RANGE_RATIO),
    )
    for slow_hz, ratio in slow:
        if slow_hz and low <= slow_hz <= high and not (hz < ratio * slow_hz).any():
            hz = np.append(slow_hz, hz)
            db = np.append(db.max() if len(db) else 0, db)
            clear_in_s = np.append(0, clear_in_s)
    db = db - db.max(initial=-math.inf)
    pause_s = float(np.percentile(steps, PAUSE_PERCENTILE))
    if not pause_s > longest_bridge(math.inf, period):
        pause_s = 0.0
    return _Survey(
        lowest_rate_hz(steps[steps > 0]), pause_s, float(t[-1]), hz, db, clear_in_s, cycles
    )


def _repetitions(y: Floats) -> float | None:
    """Return how many times the signal repeats, if that is only a few."""
    y, lags = y - y.mean(), np.arange(int(0.6 * len(y)))
    products = np.fft.irfft(np.abs(np.fft.rfft(y, 2 * len(y))) ** 2)[lags]
    energy = np.concatenate(((0,), np.cumsum(y**2)))
    match = 2 * products / (energy[len(y) - lags] + energy[-1] - energy[lags] + 1e-300)
    match[: (match < 0).argmax() or len(match)] = 0
    if match.max() < MIN_SELF_CORRELATION:
        return None
    first = int((match > 0.9 * match.max()).argmax())
    lag = first + int(match[first : first * 3 // 2 + 1].argmax())
    fundamental = 2 * abs(y @ np.exp(2j * np.pi * np.arange(len(y)) / lag)) ** 2 / len(y)
    few = len(y) < FEW_CYCLES * lag and lag < lags[-1]
    return len(y) / lag if few and fundamental > FUNDAMENTAL_SHARE * energy[-1] else None


def _peaks(y: Floats, period: float, segments: int) -> Floats:
    """Return the peaks' frequencies, levels and the windows that they need, as rows."""
    from scipy import ndimage, signal  # slow to import, and needless when the settings are given

    size = len(y) // segments
    hz, power = signal.welch(y, 1 / period, nperseg=size, nfft=2 * size, detrend="linear")
    db = 10 * np.log10(power + 1e-10 * power.max() + 1e-300)
    if segments == 1:
        floor = ndimage.median_filter(db, min(101, len(db)), mode="reflect")
        peaks = signal.find_peaks(db, height=floor + 2 * PROMINENCE_DB, prominence=3)[0]
    else:
        peaks = signal.find_peaks(db, prominence=PROMINENCE_DB)[0]
        # Noise ripples stand above their own dips, but not above the median beside them.
        beside = np.array([[np.median(db[p // 3 : p]), np.median(db[p : 3 * p])] for p in peaks])
        peaks = peaks[db[peaks] > beside.reshape(-1, 2).max(axis=1) + OVER_LEVEL_DB]
    peaks = peaks[peaks >= (3 if segments == 1 else 6)]
    # A line's height over the noise floor grows in proportion to the window. A broad peak's does
    # not.
    above = np.array([db[p] - np.median(db[max(p - 20, 0) : p + 21]) for p in peaks])
    # A faint line is recognised by the spectrum being back at the noise floor beside its main lobe.
    beside_lobe = np.clip(peaks[:, None] + np.r_[-7:-3, 4:8], 0, len(db) - 1)
    is_line = (above > PROMINENCE_DB) | (db[peaks] > np.median(db[beside_lobe], 1) + OVER_LEVEL_DB)
    needed_s = size * period * 10 ** ((CLEAR_DB - above) / 10) * is_line
    return np.array((hz[peaks], db[peaks], needed_s))
