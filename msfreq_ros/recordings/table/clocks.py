"""Read a table's column of times, or its pair of columns, in seconds."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.recordings import cells
from msfreq_ros.recordings.recording import RecordingError, Selection
from msfreq_ros.recordings.table.columns import Columns
from msfreq_ros.recordings.table.layout import Column, Layout, Row
from msfreq_ros.recordings.time_unit import find_unit, named_unit, trend, words
from msfreq_ros.recordings.unit_guess import TIME_UNITS

FRACTIONS = "ms", "us", "ns"


class Clock(NamedTuple):
    """How a table's rows are timed. `read` returns a row's time in seconds, or NaN."""

    read: Callable[[Row], float]
    note: str
    wraps: bool = False  # a time of day starts again at midnight


def number_clock(
    column: Column, values: Floats, table: Columns, selection: Selection
) -> Clock | None:
    """Return the clock of a column of numbers.

    Return None if the column is an uneven counter, so that the rows are better timed by their rate.
    """
    layout = table.layout
    decimal = table.mark(column)
    increments = [c.unit for c in layout.columns if c.name.lower() == "increment"]
    stated = named_unit(column.unit) or named_unit(column.name)
    if column.name.lower() == "%time" or column.name.lower().endswith("field.header.stamp"):
        stated = "ns"  # rostopic echo -p
    if increments and cells.is_number(increments[0]):  # an oscilloscope's
        scale = cells.number(increments[0], decimal)
        how = f"in increments of {increments[0]} s"
    else:
        scale, how = find_unit(column.name, stated, values, selection)
        if not scale:
            return None
    index = column.index
    return Clock(
        lambda row: cells.number(row[index], decimal) * scale,
        f"Time is column {_label(column)}, {how}.",
    )


def split_clock(seconds: Column, table: Columns) -> tuple[Column, Clock] | None:
    """Join a column of whole seconds with that of their fraction, as ROS writes a stamp.

    Return the fraction's column and the clock, or None if there is no such pair.
    """
    layout = table.layout
    stem = words(seconds.name)[:-1]
    after = layout.columns[seconds.index + 1 :]
    named = [
        column
        for column in layout.columns
        if named_unit(column.name) in FRACTIONS
        and words(column.name)[:-1] == stem
        and named_unit(seconds.name) == "s"
    ]
    if seconds.kind != "number" or not (named or after):
        return None
    fraction = (named or after)[0]
    mark = table.likely_mark(seconds)
    pairs = np.c_[table.values(seconds), table.values(fraction)]
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    if len(pairs) < 3 or (pairs % 1).any() or pairs.min() < 0:
        return None
    whole, parts = pairs.T
    units: Sequence[str]
    if named:
        units = [str(named_unit(fraction.name))]
    elif after[1:] and _is_frame(after[1]):
        units = ["ns"]
    else:
        units = [unit for unit in FRACTIONS if _is_one_stamp(whole, parts * TIME_UNITS[unit])]
    unit = next((unit for unit in units if parts.max() * TIME_UNITS[unit] < 1), None)
    if not unit or trend(whole + parts * TIME_UNITS[unit]) <= 0:
        return None

    def read(row: Row) -> float:
        part = cells.number(row[fraction.index], mark) * TIME_UNITS[unit]
        return cells.number(row[seconds.index], mark) + part

    note = f"Time is columns {_label(seconds)} and {_label(fraction)}, in s and {unit}."
    return fraction, Clock(read, note)


def _is_one_stamp(whole: Floats, fractions: Floats) -> bool:
    """Whether the fractions sweep through each second, and restart when the seconds step by one."""
    steps = np.diff(whole)
    rises = np.diff(fractions) > 0
    if not 0 < np.mean(steps == 0) < 1 or np.mean(rises == (steps == 0)) <= 0.95:
        return False
    return bool(np.median(steps[steps != 0]) == 1 and np.ptp(fractions) >= 0.5)


def date_clock(
    columns: list[Column], layout: Layout, rows: Iterable[Row], order: str | None
) -> Clock:
    """Read one column of dates and times, or a column of each. `rows` is the whole file."""

    def text(row: Row) -> str:
        return " ".join(row[column.index].strip() for column in columns)

    dates: dict[str | None, int] = {}
    for row in rows:
        date = cells.date_part(text(row))
        dates[date] = dates.get(date, 0) + 1
        if date and re.match(r"\d{4}", date):
            break  # the year comes first, so the order is certain
    found = [date for date in dates if date]
    day_first = order == "dmy" if order else _day_first(found, max(dates.values(), default=0))
    how = "dates" if found else "times of day"
    if found and not re.match(r"\d{4}", found[0]):
        how += " with the day first" if day_first else " with the month first"
    # Some apps drop a clock's leading zeros, also those of its milliseconds: 2.76 is 2.076.
    readings = (
        [cells.moment(text(row), day_first, ms) for row in layout.rows] for ms in (False, True)
    )
    as_decimals, as_ms = (np.count_nonzero(np.diff(times) < 0) for times in readings)
    in_ms = bool(2 * as_ms < as_decimals)
    if in_ms:
        how += ", whose milliseconds lack their leading zeros"
    names = " and ".join(map(_label, columns))
    return Clock(
        lambda row: cells.moment(text(row), day_first, in_ms),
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
    # A recording runs over successive days, so the reading with the shorter span is the right one.
    return bool(np.nanmax(dmy) - np.nanmin(dmy) <= np.nanmax(mdy) - np.nanmin(mdy))


def _is_frame(column: Column) -> bool:
    """Whether this may be the frame_id, which follows the stamp in `ros2 topic echo --csv`."""
    return not column.name and column.kind in ("text", "empty")


def _label(column: Column) -> str:
    return repr(column.name) if column.name else str(column.index + 1)
