"""Recognise a known clock in plain times, by their name, size and step, where no unit is stated.

Each rule knows one way in which loggers write times. It returns the units that may be meant, or
none if the times are not of its kind. The first rule that returns any decides.
"""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

TIME_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
MINUTE_S = 60
# Times that step by less than this are taken for seconds. From about 1 on, milliseconds or
# microseconds are as likely.
MAX_SECONDS_STEP = 0.9
# Unix time from 2001 to 2038, in any unit, is told by its size.
UNIX_RANGE_S = 1e9, 2**31
# .NET counts ticks from the year 1, and Windows from 1601. These are the seconds from then to 1970.
WINDOWS_EPOCHS_S = 62_135_596_800, 11_644_473_600
WINDOWS_TICK_S = 1e-7
# Spreadsheets keep a date as days since 1900.
SPREADSHEET_DAYS = 25_000, 75_000
# MATLAB keeps a date as days since the year 0.
MATLAB_DAYS = 700_000, 760_000
# PX4 counts microseconds since it booted, which is seconds to hours ago.
PX4_RANGE_US = 1e6, 1e10
# A device that counts ticks samples at a rate within these limits.
MIN_DEVICE_HZ = 0.9
MAX_DEVICE_HZ = 20_000


class TimeFacts(NamedTuple):
    """The facts about a column of times that the rules use."""

    name_words: list[str]
    first: float
    size: float  # the median magnitude
    step: float  # the median of those that are not 0
    are_whole: bool

    @classmethod
    def of(cls, name_words: list[str], values: Floats) -> "TimeFacts":
        steps = np.abs(np.diff(values))
        step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
        size = float(np.median(np.abs(values)))
        return cls(name_words, float(values.min()), size, step, not (values % 1).any())


def plausible_units(times: TimeFacts) -> list[str]:
    """Return the units that these times may well be in. If there are several, the user is asked."""
    for rule in _dates, _unix_time, _seconds, _px4_time:
        if units := rule(times):
            return units
    return list(dict.fromkeys(["s", "ms", *_tick_units(times)]))


def unix_units(times: TimeFacts) -> list[str]:
    units = "ns", "us", "ms", "s"
    return [unit for unit in units if _is_within(times.size * TIME_UNITS[unit], UNIX_RANGE_S)]


def are_windows_ticks(times: TimeFacts) -> bool:
    seconds = times.size * WINDOWS_TICK_S
    return any(_is_within(seconds - epoch_s, UNIX_RANGE_S) for epoch_s in WINDOWS_EPOCHS_S)


def _dates(times: TimeFacts) -> list[str]:
    """Recognise the day numbers of spreadsheets and of MATLAB."""
    is_named = bool({"date", "datenum"} & set(times.name_words))
    is_too_fine_for_seconds = 0 < times.step < 1 / MAX_DEVICE_HZ
    if _is_within(times.size, SPREADSHEET_DAYS):
        is_sure, is_possible = is_named, is_too_fine_for_seconds
    elif _is_within(times.size, MATLAB_DAYS):
        is_sure = is_named or is_too_fine_for_seconds
        is_possible = not times.are_whole
    else:
        return []
    if is_sure:
        return ["d"]
    return ["s", "d"] if is_possible else []


def _unix_time(times: TimeFacts) -> list[str]:
    """Recognise Unix time. A device's ticks can be as large, but they step by far more."""
    units = unix_units(times)
    is_ticks = units == ["s"] and times.step >= MINUTE_S and times.step % MINUTE_S != 0
    return [] if is_ticks else units


def _seconds(times: TimeFacts) -> list[str]:
    return ["s"] if times.step < MAX_SECONDS_STEP else []


def _px4_time(times: TimeFacts) -> list[str]:
    """Recognise PX4's microseconds since it booted."""
    is_named = times.name_words[:1] == ["timestamp"]
    is_px4 = is_named and _is_within(times.first, PX4_RANGE_US) and _tick_units(times)[:1] == ["us"]
    return ["us"] if is_px4 else []


def _tick_units(times: TimeFacts) -> list[str]:
    """Return each unit below a second in which the step is a likely sampling period."""
    rates = {unit: 1 / (times.step * TIME_UNITS[unit]) for unit in ("ms", "us", "ns")}
    return [unit for unit, hz in rates.items() if MIN_DEVICE_HZ <= hz <= MAX_DEVICE_HZ]


def _is_within(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] < value < limits[1]
