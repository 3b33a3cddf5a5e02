"""Choose a table's time column, and read it in seconds."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from msfreq_ros.core.arrays import Floats
from msfreq_ros.recordings import cells
from msfreq_ros.recordings.recording import RecordingError, Selection, choice_error
from msfreq_ros.recordings.table_layout import Column, Layout
from msfreq_ros.recordings.time_unit import TIME_UNITS, plausible_units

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
    r"t|ts|\w*time\w*|\w*stamp|date|epoch|elapsed|zeit|temps|tiempo|tempo|tijd|czas"
)
_COUNT_WORDS = re.compile(r"index|idx|seq|sequence|samples?|row|no|nr|n|count|counter|id|#|unnamed")
Row = list[str]


class Clock(NamedTuple):
    """`read` returns a row's time in seconds, or NaN."""

    read: Callable[[Row], float]
    note: str
    wraps: bool = False  # a time of day starts again at midnight


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def is_time(column: Column) -> bool:
    found = words(column.name)
    only_unit = len(found) == 1 and len(found[0]) > 1 and _unit(found)
    in_seconds = _unit(words(column.unit)) and len(words(column.unit)) == 1
    named = any(map(_TIME_WORDS.fullmatch, found))
    return bool(column.kind == "moment" or named or only_unit or in_seconds)


def is_counter(column: Column, values: Floats) -> bool:
    """A column that numbers the rows."""
    named = not column.name or any(
        map(_COUNT_WORDS.fullmatch, words(column.name + " " + column.unit))
    )
    return named and len(values) > 2 and float(np.median(np.diff(values))) == 1


def trend(values: Floats) -> int:
    """Return 1 if the values rise as times do, -1 if they fall so, and else 0."""
    steps = np.diff(values[np.isfinite(values)])
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return int(up > 20 * down) - int(down > 20 * up)


def unevenness(values: Floats) -> float:
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    if not len(steps):
        return math.inf
    return round(float(np.mean(np.abs(steps - np.median(steps)) > 1e-3 * steps.mean())), 1)


def number_clock(
    column: Column, values: Floats, layout: Layout, selection: Selection, decimal: str
) -> Clock:
    """Take the unit from the flag, the header, the sample rate or the values, in turn."""
    label = repr(column.name) if column.name else str(column.index + 1)
    increments = [c.unit for c in layout.columns if c.name.lower() == "increment"]
    stated = _unit(words(column.unit)) or _unit(words(column.name)[-1:])
    if column.name.lower() == "%time" or column.name.lower().endswith("field.header.stamp"):
        stated = "ns"  # rostopic echo -p
    step, rate = np.median(np.abs(np.diff(values))), selection.sample_rate_hz or math.nan
    matched = [u for u, s in TIME_UNITS.items() if 0.5 < step * s * rate < 2]
    if increments and cells.is_number(increments[0]):
        scale, how = cells.number(increments[0], decimal), f"in increments of {increments[0]} s"
    else:
        units: tuple[list[Any], ...] = (
            [selection.time_unit],
            [stated],
            matched[:1],
            plausible_units(words(column.name), values),
        )
        reasons = (
            "as given",
            "as its header says",
            "to match the sample rate",
            "assumed from its values; if not, give --time-unit",
        )
        fitting, why = next(pair for pair in zip(units, reasons, strict=True) if any(pair[0]))
        if len(fitting) > 1:
            rates = " or ".join(
                f"{1 / (step * TIME_UNITS[str(unit)] or math.inf):.4g}" for unit in fitting
            )
            problem = (
                f"Time column {label} steps by {step:g}, which could be {rates} samples a second."
            )
            raise choice_error(problem, (("--time-unit", str(unit)) for unit in fitting))
        scale, how = TIME_UNITS[str(fitting[0])], f"in {fitting[0]} ({why})"
    index = column.index
    return Clock(
        lambda row: cells.number(row[index], decimal) * scale, f"Time is column {label}, {how}."
    )


def date_clock(columns: list[Column], rows: Iterable[Row], order: str | None) -> Clock:
    """Read one column of dates and times, or a column of each. `rows` is the whole file."""

    def text(row: Row) -> str:
        return " ".join(row[column.index].strip() for column in columns)

    dates: dict[str | None, int] = {}
    for row in rows:
        date = cells.date_part(text(row))
        dates[date] = dates.get(date, 0) + 1
        if date and re.match(r"\d{4}", date):
            break  # the year comes first, so nothing is open
    found = [date for date in dates if date]
    day_first = order == "dmy" if order else _day_first(found, max(dates.values(), default=0))
    how = "dates" if found else "times of day"
    if found and not re.match(r"\d{4}", found[0]):
        how += " with the day first" if day_first else " with the month first"
    names = " and ".join(
        repr(column.name) if column.name else str(column.index + 1) for column in columns
    )
    return Clock(
        lambda row: cells.moment(text(row), day_first),
        f"Time is column {names}, as {how}.",
        not found,
    )


def _day_first(dates: list[str], most_rows_a_date: int) -> bool:
    dmy, mdy = (np.array([cells.moment(date, first) for date in dates]) for first in (True, False))
    invalid = np.isnan(dmy).sum() - np.isnan(mdy).sum()
    if invalid or len(dates) < 2 or np.array_equal(dmy, mdy, equal_nan=True):
        return bool(invalid <= 0)
    if most_rows_a_date == 1:
        raise RecordingError(
            f"{dates[1]!r} can be read with the day or the month first. "
            "Give --date-order dmy or --date-order mdy."
        )
    return bool(
        np.nanmax(dmy) - np.nanmin(dmy) <= np.nanmax(mdy) - np.nanmin(mdy)
    )  # days, not months, follow each other


def _unit(found: list[str]) -> str | None:
    for unit, spellings in _SPELLINGS.items():
        if found and re.fullmatch(spellings, found[-1]):
            return unit
    return None
