"""Choose a table's time column, and read it in seconds."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.arrays import Floats
from msfreq_ros.recordings import cells
from msfreq_ros.recordings.recording import RecordingError, Selection
from msfreq_ros.recordings.table.layout import Column, Layout
from msfreq_ros.recordings.time_unit import (
    TIME_UNITS,
    find_unit,
    named_unit,
    names_time,
    trend,
    words,
)

_COUNT_WORDS = re.compile(r"index|idx|seq|sequence|samples?|row|no|nr|n|count|counter|id|#|unnamed")
FRACTIONS = "ms", "us", "ns"
Row = list[str]


class Clock(NamedTuple):
    """`read` returns a row's time in seconds, or NaN."""

    read: Callable[[Row], float]
    note: str
    wraps: bool = False  # a time of day starts again at midnight


def is_time(column: Column) -> bool:
    in_seconds = named_unit(column.unit) and len(words(column.unit)) == 1
    return bool(column.kind == "moment" or names_time(column.name) or in_seconds)


def is_counter(column: Column, values: Floats) -> bool:
    """A column that numbers the rows."""
    named = not column.name or any(
        map(_COUNT_WORDS.fullmatch, words(column.name + " " + column.unit))
    )
    return named and len(values) > 2 and float(np.median(np.diff(values))) == 1


def unevenness(values: Floats) -> float:
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    if not len(steps):
        return math.inf
    return round(float(np.mean(np.abs(steps - np.median(steps)) > 1e-3 * steps.mean())), 1)


def number_clock(
    column: Column, values: Floats, layout: Layout, selection: Selection, decimal: str
) -> Clock:
    increments = [c.unit for c in layout.columns if c.name.lower() == "increment"]
    stated = named_unit(column.unit) or named_unit(column.name)
    if column.name.lower() == "%time" or column.name.lower().endswith("field.header.stamp"):
        stated = "ns"  # rostopic echo -p
    if increments and cells.is_number(increments[0]):  # an oscilloscope's
        scale, how = cells.number(increments[0], decimal), f"in increments of {increments[0]} s"
    else:
        scale, how = find_unit(column.name, stated, values, selection)
    index = column.index
    return Clock(
        lambda row: cells.number(row[index], decimal) * scale,
        f"Time is column {_label(column)}, {how}.",
    )


def split_clock(
    seconds: Column, layout: Layout, decimal: str | None
) -> tuple[Column, Clock] | None:
    """Join whole seconds with their fraction, as ROS writes a stamp. Return that column too."""
    stem, after = words(seconds.name)[:-1], layout.columns[seconds.index + 1 :]
    named = [
        column
        for column in layout.columns
        if named_unit(column.name) in FRACTIONS and words(column.name)[:-1] == stem
    ] * (named_unit(seconds.name) == "s")
    if seconds.kind != "number" or not (named or after):
        return None
    fraction = (named or after)[0]
    texts = [row[column.index] for row in layout.rows for column in (seconds, fraction)]
    mark = decimal or cells.decimal_mark(texts[:400]) or "."
    pairs = np.reshape([cells.number(text, mark) for text in texts], (-1, 2))
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    if len(pairs) < 3 or (pairs % 1).any() or pairs.min() < 0:
        return None
    whole, parts = pairs.T
    units: Sequence[str]
    if named:
        units = [str(named_unit(fraction.name))]
    elif after[1:] and _is_frame(after[1]):
        units = ["ns"]
    else:  # a fraction shows itself by rising within each second, and starting again with the next
        within, rises = np.diff(whole) == 0, np.diff(parts) > 0
        units = FRACTIONS * bool(0 < within.mean() < 1 and np.mean(rises == within) > 0.95)
    unit = next((unit for unit in units if parts.max() * TIME_UNITS[unit] < 1), None)
    if not unit or trend(whole + parts * TIME_UNITS[unit]) <= 0:
        return None

    def read(row: Row) -> float:
        part = cells.number(row[fraction.index], mark) * TIME_UNITS[unit]
        return cells.number(row[seconds.index], mark) + part

    note = f"Time is columns {_label(seconds)} and {_label(fraction)}, in s and {unit}."
    return fraction, Clock(read, note)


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
    names = " and ".join(map(_label, columns))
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


def _is_frame(column: Column) -> bool:
    """In what `ros2 topic echo --csv` writes, the stamp is followed by its frame's name."""
    return not column.name and column.kind in ("text", "empty")


def _label(column: Column) -> str:
    return repr(column.name) if column.name else str(column.index + 1)
