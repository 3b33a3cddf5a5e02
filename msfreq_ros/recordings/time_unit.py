"""Tell whether plain numbers are times, and in what unit. Every reader asks here."""

import math
import re
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.recordings.recording import Selection, choice_error

TIME_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
# Unix time from 2001 to 2038, in any unit, is told by its size.
EPOCH_S = 1e9, 2**31
# Those years in ticks of 100 ns, which .NET counts from the year 1 and Windows from 1601.
TICK_S = 1e-7
TICK_EPOCHS_S = 62_135_596_800, 11_644_473_600  # before 1970
# PX4 counts microseconds since it booted, which is seconds to hours ago.
PX4_STAMPS = 1e6, 1e10
# Spreadsheets keep a date as days since 1900, and MATLAB since the year 0.
SPREADSHEET_DAYS, MATLAB_DAYS = (25_000, 75_000), (700_000, 760_000)
# A unit matches a sample rate within this factor, or that if the times are whole numbers.
SAME_RATE, SAME_RATE_IF_TICKS = 2.0, 1.2
# A device that counts ticks samples at a rate between these, Hz.
DEVICE_RATES = 0.9, 20_000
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
    """Return 1 if the values rise as times do, -1 if they fall so, and else 0."""
    steps = np.diff(values[np.isfinite(values)])
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return int(up > 20 * down) - int(down > 20 * up)


def find_unit(name: str, stated: str | None, values: Floats, selection: Selection) -> TimeUnit:
    """Take the unit from the flag, the file's own word, the sample rate or the values, in turn.

    Whole numbers that fit no unit at the given rate are a device's ticks. If those are uneven, the
    unit is 0: they cannot time the samples.
    """
    step, rate = np.median(np.abs(np.diff(values))), selection.rate_hz or math.nan
    are_ticks = not (values % 1).any()
    # The mean step sees through repeated stamps, and the median through pauses.
    periods = np.array([step, np.ptp(values) / max(len(values) - 1, 1)]) * rate
    limit = math.log(SAME_RATE_IF_TICKS if are_ticks else SAME_RATE)
    matched = [
        u for u, s in TIME_UNITS.items() if (np.abs(np.log(periods * s + 1e-300)) < limit).any()
    ]
    for unit, why in (
        (selection.time_unit, "as given"),
        (stated, "as its header says"),
        ("".join(matched[:1]), "to match the sample rate"),
    ):
        if unit:
            return TimeUnit(TIME_UNITS[unit], f"in {unit} ({why})")
    seconds = float(np.median(values)) * TICK_S
    if any(EPOCH_S[0] < seconds - epoch_s < EPOCH_S[1] for epoch_s in TICK_EPOCHS_S):
        return TimeUnit(TICK_S, "in ticks of 100 ns, as .NET and Windows count them")
    if selection.rate_hz and are_ticks and not _unix_units(values):
        if not selection.sample_rate_hz:
            flags = [("--time-unit", unit) for unit in _plausible_units(words(name), values)]
            problem = f"The header says {rate:g} Hz, but the time steps by {step:g}."
            raise choice_error(problem, [("--sample-rate-hz", f"{rate:g}"), *flags])
        is_even = step and np.mean(np.abs(np.abs(np.diff(values)) / step - 1) < 0.1) > 0.9
        seconds = 1 / (step * rate) if is_even else 0.0
        return TimeUnit(seconds, f"in ticks of {seconds:.6g} s (to match the sample rate)")
    units = _plausible_units(words(name), values)
    if len(units) > 1:
        rates = " or ".join(f"{1 / (step * TIME_UNITS[unit] or math.inf):.4g}" for unit in units)
        problem = f"The time steps by {step:g}, which could be {rates} samples a second."
        raise choice_error(problem, (("--time-unit", unit) for unit in units))
    how = f"in {units[0]} (assumed from its values; if not, give --time-unit)"
    return TimeUnit(TIME_UNITS[units[0]], how)


def _unix_units(values: Floats) -> list[str]:
    size = float(np.median(np.abs(values)))
    return [u for u, s in TIME_UNITS.items() if s <= 1 and EPOCH_S[0] < size * s < EPOCH_S[1]]


def _plausible_units(name_words: list[str], values: Floats) -> list[str]:
    """Return the units that these rising values may well be in."""
    steps = np.abs(np.diff(values))
    size, step = (
        float(np.median(np.abs(values))),
        float(np.median(steps[steps > 0]) if steps.any() else 0),
    )
    is_spreadsheets, is_matlabs = (
        low < size < high for low, high in (SPREADSHEET_DAYS, MATLAB_DAYS)
    )
    is_named = bool({"date", "datenum"} & set(name_words))
    is_too_fine = 0 < step < 1 / DEVICE_RATES[1]  # for seconds
    if (is_named and is_spreadsheets) or (is_matlabs and (is_named or is_too_fine)):
        return ["d"]
    if (is_spreadsheets and is_too_fine) or (is_matlabs and (values % 1).any()):
        return ["s", "d"]
    unix = _unix_units(values)
    # Loggers that count seconds use fractions of them, or steps of one or of whole minutes.
    if unix and (unix != ["s"] or step < 60):
        return unix
    if (values != np.rint(values)).any() and step < 60:
        return ["s"]
    if (step % 60 == 0 and step % 1000) or step in (0, 86_400):
        return ["s"]
    if step == 1 and "timestamp" not in name_words:
        return ["s"]
    ticks = [
        u
        for u in ("ms", "us", "ns")
        if DEVICE_RATES[0] <= 1 / (step * TIME_UNITS[u]) <= DEVICE_RATES[1]
    ]
    is_since_boot = PX4_STAMPS[0] < values.min() < PX4_STAMPS[1]
    if name_words[:1] == ["timestamp"] and ticks[:1] == ["us"] and is_since_boot:
        return ["us"]
    slow = ["s"] * bool(step < 60 or unix) + ["ms"] * (step % 1000 == 0 and step <= 60_000)
    return list(dict.fromkeys(slow + ticks)) or ["s", "ms", "us", "ns"]
