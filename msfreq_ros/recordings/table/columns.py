"""Look up a table's columns by what users call them, and read their first values."""

import re
from collections import Counter
from functools import cached_property

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.recordings import cells
from msfreq_ros.recordings.recording import RecordingError
from msfreq_ros.recordings.table.layout import Column, Layout, Row


class Columns:
    """A table's columns with their first values. `decimal` is the user's --decimal, if given."""

    def __init__(self, layout: Layout, decimal: str | None) -> None:
        self.layout, self._decimal = layout, decimal
        self._names = Counter(column.name for column in layout.columns)
        self._by_field = {self.field(column): column for column in layout.columns}
        self._values: dict[Column, Floats] = {}

    def field(self, column: Column) -> str:
        """Return what chooses this column on the command line."""
        name = column.name
        is_plain = name.isprintable() and self._names[name] == 1 and name[:1] not in "-"
        return name if is_plain else f"column {column.index + 1}"

    def flags(self, flag: str, columns: list[Column]) -> list[tuple[str, str]]:
        return [(flag, self.field(column)) for column in columns]

    def by_field(self, field: str | None) -> Column | None:
        """Return the column whose `field` this is. Unlike `find`, it is fast in a wide table."""
        return self._by_field.get(field or "")

    def values(self, column: Column) -> Floats:
        """Return a number or NaN for each of the layout's rows."""
        if column not in self._values:
            texts, mark = self._texts(column), self.likely_mark(column)
            is_moment = column.kind == "moment"
            numbers = [cells.moment(x, True) if is_moment else cells.number(x, mark) for x in texts]
            self._values[column] = np.array(numbers)
        return self._values[column]

    def likely_mark(self, column: Column) -> str:
        return self._decimal or cells.decimal_mark(self._texts(column)[:200]) or "."

    def mark(self, column: Column) -> str:
        """Return the decimal mark, judged by the column or else the table.

        Raise if it is unclear.
        """
        texts = self._texts(column)
        mark = self._decimal or cells.decimal_mark(texts) or self._common_mark
        if not mark and (doubtful := [text for text in texts if "," in text]):
            raise RecordingError(
                f"The comma in {doubtful[0]!r} can mark decimals or thousands. "
                "Give --decimal , or --decimal . for the decimal mark."
            )
        return mark or "."

    @cached_property
    def _common_mark(self) -> str | None:
        return cells.decimal_mark(cell for row in self.layout.rows[:200] for cell in row[:50])

    def _texts(self, column: Column) -> Row:
        return [row[column.index] for row in self.layout.rows]


def find(wanted: str, columns: list[Column]) -> list[Column]:
    """Return the columns that match `wanted` by the first rule that matches any.

    The rules are: the exact name, the name in any case, the name without its unit, the column's
    number, and the end of a path.
    """
    words = loose(wanted)
    for matches in (
        lambda column: column.name == wanted,
        lambda column: loose(column.name) == words,
        lambda column: loose(re.sub(r"[(\[].*", "", column.name)) == words,
        lambda column: words in (str(column.index + 1), f"column.{column.index + 1}"),
        lambda column: loose(column.name).endswith(f".{words}"),
    ):
        if found := list(filter(matches, columns)):
            return found
    return []


def label(column: Column) -> str:
    name = column.name or f"column {column.index + 1}"
    return f"{name} ({column.unit.strip('()[]')})" if column.unit else name


def loose(name: str) -> str:
    """Fold case, and treat /imu/accel/z, imu.accel.z and "imu accel z" alike."""
    return ".".join(re.findall(r"\w+", name.casefold()))
