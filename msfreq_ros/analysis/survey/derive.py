"""Turn what a survey has found into a band and a window."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from msfreq_ros.analysis.advice.ringing import find_ringing, ringing_window_s
from msfreq_ros.analysis.advice.seas import Sea, SeaWatch
from msfreq_ros.analysis.survey.tones import Survey, survey
from msfreq_ros.core.methods.choice import METHODS
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS
from msfreq_ros.core.settings import MAX_WINDOW_CYCLES, MIN_SAMPLES, Settings
from msfreq_ros.core.stages.conditioning.decimation import BRIDGED_CYCLES
from msfreq_ros.core.stages.conditioning.intake import are_usable
from msfreq_ros.pipeline.frontend import Block
from msfreq_ros.recordings.recording import RecordingError, too_short

# Where the start of a recording is enough, this many samples are read.
FIRST_SAMPLES = 2**18
# The window holds this many cycles of the typical major peak, if that keeps still for long.
MANY_CYCLES = 25
# It holds this many even if it does not, since a broad peak shows only over many cycles.
ENOUGH_CYCLES = 18
# It holds this many cycles of the lowest major peak.
LEAST_CYCLES = 8
# It spans up to this share of the time for which the tones keep still.
STILL_SHARE = 0.2
# To lift them from the noise, it spans up to this share.
LIFTING_STILL_SHARE = 0.75
# A recording holds this many windows, or fewer if they would have under LEAST_CYCLES each.
WINDOWS_IN_RECORDING = 4
# The band reaches this factor below the lowest peak.
MARGIN_BELOW = 5.0
# The band reaches this factor above the highest peak.
MARGIN_ABOVE = 4.0
# The band ends at this share of the Nyquist frequency, or lower.
NYQUIST_SHARE = 0.9
# More cycles of max_hz in a window than this make a tick slow.
AFFORDABLE_CYCLES = 2000
# A shorter window than this has so many ticks that a long recording takes long.
CHEAP_WINDOW_S = 1.5
# Without a peak, the window holds up to this many samples.
SAMPLES_WITHOUT_PEAK = 500
# It then also holds this many cycles of a given min_hz.
CYCLES_WITHOUT_PEAK = 10
# A sea's band reaches this factor to each side of its peak.
SEA_BAND_MARGIN = 3.0
# A sea's window holds this many of its peak periods.
SEA_WINDOW_PERIODS = 35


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
    found = survey(blocks, low, high)
    nyquist_hz = found.sampling.rate_hz / 2
    if sea and low < sea.peak_hz < high:
        derived = _for_sea(sea, NYQUIST_SHARE * nyquist_hz)
    elif low < NYQUIST_SHARE * nyquist_hz:
        derived = _for_tones(found, given)
    else:
        raise RecordingError(
            f"min_hz = {low:g} leaves no band below the Nyquist frequency, "
            f"{nyquist_hz:.6g} Hz. Lower min_hz, or check the time's unit."
        )
    if (cycles := found.repetitions) and cycles < MIN_SEPARATION_BINS + 0.5:
        note(
            f"The signal repeats at about {cycles / found.duration_s:.3g} Hz, but only "
            f"{cycles:.1f} times. That is too few to tell a tone from an event; record for longer."
        )
    return {name: float(f"{derived[name]:.2g}") for name in missing}


def first_samples(blocks: Iterable[Block], most: int = FIRST_SAMPLES) -> Floats:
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
        if count < FIRST_SAMPLES:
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


def _for_tones(found: Survey, given: dict[str, Any]) -> dict[str, float]:
    low = given.get("min_hz") or 0.0
    window = given.get("window_s") or _window(found, low)
    usable = min(window, found.duration_s)
    peaks = found.hz
    rate_hz, pause_s = found.sampling
    top = NYQUIST_SHARE * rate_hz / 2
    if len(peaks):
        top = min(top, max(MARGIN_ABOVE * peaks.max(), AFFORDABLE_CYCLES / 10 / usable))
    # The decimator drops the samples beside a pause that is long for max_hz. So max_hz is lowered
    # until the pauses are bridged, unless that would cut off a major peak.
    bridged = NYQUIST_SHARE * BRIDGED_CYCLES / pause_s if pause_s else math.inf
    if bridged > found.major_hz.max(initial=low):
        top = min(top, bridged)
    high = given.get("max_hz") or max(min(top, AFFORDABLE_CYCLES / usable), min(top, 2 * low))
    lowest = max(peaks.min() / MARGIN_BELOW if len(peaks) else 2 / usable, 1 / usable)
    return {
        "min_hz": low or min(lowest, high / 2),
        "max_hz": high,
        "window_s": min(window, 0.9 * MAX_WINDOW_CYCLES / high),
    }


def _window(found: Survey, low_hz: float) -> float:
    """Return a window that suits the major peaks. Only a short recording makes it shorter."""
    rate_hz = found.sampling.rate_hz
    major, typical_hz = found.major_hz, found.typical_hz
    if len(major):
        welcome_s = max(MANY_CYCLES / typical_hz, CHEAP_WINDOW_S)
        needed_s = max(min(found.lifting_s, LIFTING_STILL_SHARE * found.still_s), found.parting_s)
        wanted_s = max(min(welcome_s, STILL_SHARE * found.still_s), needed_s)
        affordable_s = AFFORDABLE_CYCLES / (2 * major[-1])
        window = max(
            min(wanted_s, affordable_s), ENOUGH_CYCLES / typical_hz, LEAST_CYCLES / major[0]
        )
        windows = np.clip(found.duration_s * major[0] / LEAST_CYCLES, 1, WINDOWS_IN_RECORDING)
        longest = found.duration_s / windows
    else:
        # A steady tone would have made a peak. Any tone that there is moves, and needs few cycles.
        short_s = max(ENOUGH_CYCLES / (typical_hz + 1e-300), CHEAP_WINDOW_S)
        window = min(short_s, SAMPLES_WITHOUT_PEAK / rate_hz)
        window = max(window, CYCLES_WITHOUT_PEAK / (low_hz or math.inf))
        longest = found.duration_s / 2
    return max(float(min(window, longest)), 2 * MIN_SAMPLES / rate_hz)
