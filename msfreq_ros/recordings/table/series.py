"""Find the series of a long-format table.

Such a table stacks several series in one column, and names each row's series in another column.
"""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from msfreq_ros.recordings.recording import choice_error
from msfreq_ros.recordings.table.columns import Columns
from msfreq_ros.recordings.table.layout import Column, Row
from msfreq_ros.recordings.time_unit import words

MAX_SERIES = 1000
MAX_SENSORS = 16
PREVIEW_ROWS = 200
# Sensors that are read one after the other are stamped within this share of the mean step.
SAME_TIME_SHARE = 0.1
_SERIES_WORDS = re.compile(r"topic|series|signal|channel|sensor|variable|metric|measurement|field")
_NUMBERED_WORDS = re.compile(r"id|channel|series|instance|i|imu")


@dataclass
class _Labels:
    """What a pass over the rows shows of one column."""

    column: Column
    names: dict[str, float] = field(default_factory=dict)  # each with its latest time
    last: str | None = None
    changes: int = 0
    overlaps: int = 0  # changes at which time does not go on
    stalls: int = 0  # changes to a name whose own time has not gone on

    def names_series(self, rows: int) -> bool:
        """Whether this column names series, as opposed to holding a mode or a comment.

        A mode or a comment changes seldom, and time always goes on when it does.
        """
        if not 1 < len(self.names) <= min(MAX_SERIES, rows / 3):
            return False
        overlap = 3 * self.overlaps > self.changes
        take_turns = self.changes > 0.9 * rows
        if self.column.kind != "number":
            return (
                overlap or take_turns or any(map(_SERIES_WORDS.fullmatch, words(self.column.name)))
            )
        if _is_named(self.column):  # sensors may each have stamps of their own
            return overlap or (take_turns and len(self.names) <= MAX_SENSORS)
        # A coarse signal under a coarse clock also changes while time stands still. But unlike a
        # sensor's number, its values recur within one stamp.
        return overlap and take_turns and 10 * self.stalls < rows


class SeriesColumn(NamedTuple):
    """The column that names a table's series, and their names."""

    column: Column
    names: list[str]

    def choose(self, wanted: str | None) -> str:
        for same in str, lambda name: name.lstrip("/").casefold():
            if found := [name for name in self.names if wanted and same(name) == same(wanted)]:
                return found[0]
        problem = f"Column {self.column.name!r} names {len(self.names)} series"
        problem += f", and none is {wanted!r}." if wanted else "."
        raise choice_error(problem, (("--topic", name) for name in self.names))


def find_series(
    columns: list[Column],
    table: Columns,
    rows: Iterable[Row],
    time_of: Callable[[Row], float],
    wanted: str | None,
) -> SeriesColumn | None:
    """Return the table's series, if it has several, or if some column has the `wanted` name."""
    candidates = [_Labels(column) for column in columns if _could_name(column, table, wanted)]
    count, before, first = 0, math.nan, math.nan
    for row in rows if candidates else ():
        count += 1
        time = time_of(row)
        first = time if math.isnan(first) else first
        stands_still = time - before <= SAME_TIME_SHARE * abs(time - first) / count
        for labels in candidates:
            name = row[labels.column.index].strip()
            if name != labels.last and name and name != labels.column.name:
                labels.changes += labels.last is not None
                labels.overlaps += stands_still
                labels.stalls += time <= labels.names.get(name, -math.inf)
                labels.last = name
                if name in labels.names or len(labels.names) <= MAX_SERIES:
                    labels.names[name] = time
        before = time
    stacked = [labels for labels in candidates if labels.names_series(count)]
    stacked = stacked or [labels for labels in candidates if wanted in labels.names][:1]
    if not stacked:
        return None
    labels = max(stacked, key=lambda labels: len(labels.names))
    return SeriesColumn(labels.column, list(labels.names))


def _could_name(column: Column, table: Columns, wanted: str | None) -> bool:
    if column.kind != "number" or _is_named(column):
        return column.kind in ("text", "number")
    # Whatever its name, a column numbers sensors if it holds small whole numbers that change from
    # row to row.
    values = table.values(column)[:PREVIEW_ROWS]
    changes = np.mean(np.diff(values) != 0)
    return bool(np.isin(values, range(MAX_SENSORS)).all() and changes > (0 if wanted else 0.9))


def _is_named(column: Column) -> bool:
    return any(map(_NUMBERED_WORDS.fullmatch, words(column.name)[-1:]))
