"""Find a table's time columns, and choose the one that times a given signal."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.recordings import cells
from msfreq_ros.recordings.recording import (
    RecordingError,
    Selection,
    choice_error,
    no_time_signal,
    too_short,
)
from msfreq_ros.recordings.table import clocks
from msfreq_ros.recordings.table.clocks import Clock
from msfreq_ros.recordings.table.columns import Columns, find, label
from msfreq_ros.recordings.table.layout import Column, Row
from msfreq_ros.recordings.time_unit import (
    named_unit,
    names_frequency,
    names_time,
    shows_unit,
    trend,
    words,
)

_COUNT_WORDS = re.compile(r"index|idx|seq|sequence|samples?|row|no|nr|n|count|counter|id|#|unnamed")
_PACKET_WORDS = re.compile(r"packet\w*|frames?")
# A column that is named as a time may step back a little, but must rise over this many rows.
RISE_ROWS = 8
# A signal's clock has a time on this share of the signal's rows.
MIN_FILLED_SHARE = 0.95


class _Stamp(NamedTuple):
    """A column of times, or of whole seconds that `joined` reads with their fraction."""

    column: Column
    joined: Clock | None = None


class Times:
    """A table's time columns. `columns` holds all that have times or parts of times."""

    def __init__(self, table: Columns, selection: Selection) -> None:
        if len(table.layout.rows) < 3:
            raise too_short(len(table.layout.rows))
        self._table, self._selection = table, selection
        found = self._time_columns()
        self.columns = set(found)
        stamps = {column: _Stamp(column) for column in found}
        # A column of whole seconds may be constant in the first rows, so it was not found as a time
        # above.
        seconds = [
            c for c in table.layout.columns if named_unit(c.name) == "s" or not (c.name or c.index)
        ]
        candidates = dict.fromkeys(found if selection.time_column else found + seconds)
        for column in () if selection.time_unit else candidates:
            if split := clocks.split_clock(column, table):
                self.columns |= {column, split[0]}
                stamps.pop(split[0], None)
                stamps[column] = _Stamp(column, split[1])
        self._stamps = list(stamps.values())

    def is_bookkeeping(self, column: Column) -> bool:
        """Whether the column is a stamp or a counter, and so is no signal."""
        values = self._table.values(column)
        stamp = "stamp" in column.name.lower() or (_is_time(column) and trend(values))
        return bool(stamp) or _is_counter(column, values)

    def rough_reader(self) -> Clock:
        """Return a clock in an unknown unit, which serves only to tell which row is later."""
        if not self._stamps:
            return Clock(lambda _: math.nan, "")
        column, joined = max(reversed(self._stamps), key=lambda stamp: bool(stamp.joined))
        mark = self._table.likely_mark(column)
        if column.kind == "moment":
            return Clock(lambda row: cells.moment(row[column.index], True), "")
        return joined or Clock(lambda row: cells.number(row[column.index], mark), "")

    def clock(self, signal: Column, all_rows: Iterable[Row], uses: set[str]) -> Clock | None:
        """Return the signal's clock, or None if its rows are to be counted at the sample rate."""
        selection, table = self._selection, self._table
        if not self._stamps:
            if selection.rate_hz:
                return None
            raise RecordingError(
                "No column holds rising times. Give --sample-rate-hz, or --time-column."
                + table.layout.unit_hint
            )
        has_value = np.array([bool(row[signal.index]) for row in table.layout.rows])
        has_value |= not has_value.any()
        first = table.layout.rows[int(has_value.argmax())]
        moments = [stamp.column for stamp in self._stamps if stamp.column.kind == "moment"]
        dated = [c for c in moments if cells.date_part(first[c.index])]
        uses |= {"date_order"} if dated else set()
        if len(moments) == 2 and len(dated) == 1 and ":" not in first[dated[0].index]:
            pair = dated + [column for column in moments if column not in dated]
            return clocks.date_clock(pair, table.layout, all_rows, selection.date_order)
        column, joined = min(self._stamps, key=lambda stamp: self._flaws(stamp, signal, has_value))
        if joined:
            return joined
        if column.kind == "moment":
            return clocks.date_clock([column], table.layout, all_rows, selection.date_order)
        values = table.values(column)[has_value]
        if len(values := values[np.isfinite(values)]) < 2:
            raise RecordingError(f"Column {column.name!r} holds no times. Give --time-column.")
        uses.add("time_unit")
        return clocks.number_clock(column, values, table, selection)

    def _flaws(self, stamp: _Stamp, signal: Column, has_value: Floats) -> tuple[float, ...]:
        """Return a key that sorts the best clock for this signal first.

        Among equals the most even clock is the sensor's own. The others tell when its data arrived.
        """
        values = self._table.values(stamp.column)[has_value]
        topic = re.sub(r"/(header/.*|[^/]*)$", "/", stamp.column.name)
        is_foreign = (
            "/" in topic[1:] and signal.name[:1] == "/" and not signal.name.startswith(topic)
        )
        return (
            np.isfinite(values).mean() < MIN_FILLED_SHARE,
            is_foreign,
            not stamp.joined,
            _unevenness(values),
            not (self._selection.time_unit or shows_unit(label(stamp.column), values)),
        )

    def _time_columns(self) -> list[Column]:
        table = self._table
        usable = [c for c in table.layout.columns if c.kind in ("number", "moment")]
        if wanted := self._selection.time_column:
            if len(found := find(wanted, usable)) != 1:
                raise choice_error(
                    f"No single time column is {wanted!r}.", table.flags("--time-column", usable)
                )
            return found
        named = [
            c
            for c in usable
            if c.kind == "moment" or (_is_time(c) and _rises_or_falls(table.values(c)))
        ]
        scope = any(c.name.lower() == "increment" for c in table.layout.columns)
        for column in usable[:2] if len(usable) > 1 and not named else ():
            values = table.values(column)
            if scope or not _is_counter(column, values):
                if trend(values) and names_frequency(f"{column.name} {column.unit}"):
                    raise no_time_signal(f"its rows go by {label(column)!r}")
                return [column] if trend(values) > 0 else []
        return named


def _is_time(column: Column) -> bool:
    in_seconds = named_unit(column.unit) and len(words(column.unit)) == 1
    return bool(column.kind == "moment" or names_time(column.name) or in_seconds)


def _rises_or_falls(values: Floats) -> bool:
    strided = values[np.isfinite(values)][::RISE_ROWS]
    return bool(trend(values) or (len(strided) > RISE_ROWS and trend(strided)))


def _is_counter(column: Column, values: Floats) -> bool:
    """Whether the column numbers the rows, or the packets that they came in."""
    name = words(f"{column.name} {column.unit}")
    if any(map(_PACKET_WORDS.fullmatch, name)) and not _is_time(column):
        return trend(values) > 0 and not (values[np.isfinite(values)] % 1).any()
    named = not column.name or any(map(_COUNT_WORDS.fullmatch, name))
    return named and len(values) > 2 and float(np.median(np.diff(values))) == 1


def _unevenness(values: Floats) -> float:
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    if not len(steps):
        return math.inf
    return round(float(np.mean(np.abs(steps - np.median(steps)) > 1e-3 * steps.mean())), 1)
