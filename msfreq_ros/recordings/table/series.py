"""Long-format tables stack several series in one column, and name each row's in another."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from msfreq_ros.recordings.recording import choice_error
from msfreq_ros.recordings.table.clocks import Row
from msfreq_ros.recordings.table.layout import Column
from msfreq_ros.recordings.time_unit import words

MOST_SERIES = 1000
_SERIES_WORDS = re.compile(r"topic|series|signal|channel|sensor|variable|metric|measurement|field")
_NUMBERED_WORDS = re.compile(r"id|channel|series")


@dataclass
class _Labels:
    """What a pass over the rows shows of one column."""

    column: Column
    names: dict[str, None] = field(default_factory=dict)
    last: str | None = None
    changes: int = 0
    overlaps: int = 0  # changes at which time does not go on

    def names_series(self, rows: int) -> bool:
        """A mode or a comment changes seldom, and never turns the clock back."""
        if not 1 < len(self.names) <= min(MOST_SERIES, rows / 3):
            return False
        if self.column.kind == "number":
            return 3 * self.overlaps > self.changes
        named = any(map(_SERIES_WORDS.fullmatch, words(self.column.name)))
        return named or 3 * self.overlaps > self.changes or self.changes > 0.9 * rows


class Series(NamedTuple):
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
    columns: list[Column], rows: Iterable[Row], time_of: Callable[[Row], float]
) -> Series | None:
    """Return the table's series, if it has several."""
    candidates = [_Labels(column) for column in columns if _could_name(column)]
    count, before = 0, float("nan")
    for row in rows if candidates else ():
        count, time = count + 1, time_of(row)
        for labels in candidates:
            name = row[labels.column.index].strip()
            if name != labels.last and name and name != labels.column.name:
                labels.changes += labels.last is not None
                labels.overlaps += time <= before
                labels.last = name
                if len(labels.names) <= MOST_SERIES:
                    labels.names[name] = None
        before = time
    stacked = [labels for labels in candidates if labels.names_series(count)]
    if not stacked:
        return None
    labels = max(stacked, key=lambda labels: len(labels.names))
    return Series(labels.column, list(labels.names))


def _could_name(column: Column) -> bool:
    numbered = column.kind == "number" and any(
        map(_NUMBERED_WORDS.fullmatch, words(column.name)[-1:])
    )
    return column.kind == "text" or numbered
