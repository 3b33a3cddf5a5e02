"""Tell whether plain numbers are times, and in what unit. All readers share these rules."""

import math
import re
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.recordings.recording import Selection, choice_error
from msfreq_ros.recordings.unit_guess import (
    TIME_UNITS,
    WINDOWS_TICK_S,
    TimeFacts,
    are_windows_ticks,
    plausible_units,
    unix_units,
)

# A unit matches a sample rate within this factor.
SAME_RATE_RATIO = 2.0
# Whole numbers may be ticks of any length, so they must match more closely.
SAME_RATE_RATIO_OF_TICKS = 1.2
# A step is even if it is within this share of the median step.
EVEN_TOLERANCE = 0.1
# A device's ticks can time the samples if this share of their steps is even.
MIN_EVEN_SHARE = 0.9
_SPELLINGS = {
    "ns": "ns|nsecs?|nanos|nanosec(ond)?s?",
    "us": "[uµμ]s|[uµμ]secs?|micros|microsec(ond)?s?",
    "ms": "ms|msecs?|millis|millisec(ond)?s?",
    "s": "s|secs?|seconds?|sekunden?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
_TIME_WORDS = re.compile(
    r"t|ts|\w*time\w*|\w*stamp|date|datenum|epoch|elapsed|zeit|temps|tiempo|tempo|tijd|czas"
)
_FREQUENCY_WORDS = re.compile(r"f|fre[qc]\w*|fréq\w*|[km]?hz|hertz")


class TimeUnit(NamedTuple):
    seconds: float
    how: str  # for a note: "in ms (as its header says)"


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def named_unit(text: str) -> str | None:
    """Return the unit of time that this name ends in, if any."""
    last = "".join(words(text)[-1:])
    return next((u for u, spellings in _SPELLINGS.items() if re.fullmatch(spellings, last)), None)


def names_time(name: str) -> bool:
    found = words(name)
    only_unit = len(found) == 1 and len(found[0]) > 1 and named_unit(name)
    return bool(only_unit or any(map(_TIME_WORDS.fullmatch, found)))


def names_frequency(name: str) -> bool:
    return any(map(_FREQUENCY_WORDS.fullmatch, words(name)))


def trend(values: Floats) -> int:
    """Return 1 if the values rise as times do, -1 if they fall in that way, and otherwise 0."""
    steps = np.diff(values[np.isfinite(values)])
    up = np.count_nonzero(steps > 0)
    down = np.count_nonzero(steps < 0)
    return int(up > 20 * down) - int(down > 20 * up)


def find_unit(name: str, stated: str | None, values: Floats, selection: Selection) -> TimeUnit:
    """Return the unit by the first source that gives one.

    The sources are the flag, the file's header, the sample rate, and the values themselves.
    """
    for unit, why in (
        (selection.time_unit, "as given"),
        (stated, "as its header says"),
        (_unit_at_rate(values, selection.rate_hz), "to match the sample rate"),
    ):
        if unit:
            return TimeUnit(TIME_UNITS[unit], f"in {unit} ({why})")
    times = TimeFacts.of(words(name), values)
    if are_windows_ticks(times):
        return TimeUnit(WINDOWS_TICK_S, "in ticks of 100 ns, as .NET and Windows count them")
    if selection.rate_hz and times.are_whole and not unix_units(times):
        return _device_ticks(values, times, selection.rate_hz, bool(selection.sample_rate_hz))
    units, step = plausible_units(times), _median_step(values)
    if len(units) > 1:
        rates = " or ".join(f"{1 / (step * TIME_UNITS[unit] or math.inf):.4g}" for unit in units)
        problem = f"The time steps by {step:g}, which could be {rates} samples a second."
        raise choice_error(problem, (("--time-unit", unit) for unit in units))
    how = f"in {units[0]} (assumed from its values; if not, give --time-unit)"
    return TimeUnit(TIME_UNITS[units[0]], how)


def shows_unit(name: str, values: Floats) -> bool:
    """Whether a column's name or its times leave no doubt of their unit."""
    known = values[np.isfinite(values)]
    if named_unit(name) or len(known) < 2:
        return True
    return len(plausible_units(TimeFacts.of(words(name), known))) == 1


def _median_step(values: Floats) -> float:
    return float(np.median(np.abs(np.diff(values))))


def _unit_at_rate(values: Floats, rate_hz: float | None) -> str | None:
    """Return the unit in which the times step at this rate, if there is one.

    Both the mean step and the median step are tried. Repeated stamps do not change the mean, and
    pauses do not change the median.
    """
    if not rate_hz:
        return None
    steps = np.array([_median_step(values), np.ptp(values) / max(len(values) - 1, 1)])
    limit = math.log(SAME_RATE_RATIO if (values % 1).any() else SAME_RATE_RATIO_OF_TICKS)
    for unit, seconds in TIME_UNITS.items():
        if (np.abs(np.log(steps * rate_hz * seconds + 1e-300)) < limit).any():
            return unit
    return None


def _device_ticks(
    values: Floats, times: TimeFacts, rate_hz: float, is_users_rate: bool
) -> TimeUnit:
    """Return the tick of a device's own clock, for whole numbers that fit no unit at this rate.

    If the ticks are uneven they cannot time the samples, and the unit is 0.
    """
    step = _median_step(values)
    if not is_users_rate:
        flags = [("--time-unit", unit) for unit in plausible_units(times)]
        problem = f"The header says {rate_hz:g} Hz, but the time steps by {step:g}."
        raise choice_error(problem, [("--sample-rate-hz", f"{rate_hz:g}"), *flags])
    deviations = np.abs(np.abs(np.diff(values)) - step)
    is_even = np.mean(deviations < EVEN_TOLERANCE * step) > MIN_EVEN_SHARE
    seconds = 1 / (step * rate_hz) if is_even else 0.0
    return TimeUnit(seconds, f"in ticks of {seconds:.6g} s (to match the sample rate)")
