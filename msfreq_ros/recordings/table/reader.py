"""Tables as people save them: choose the signal's column and its clock, and read both."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from msfreq_ros.core.arrays import Floats
from msfreq_ros.messages.decoder import Batch
from msfreq_ros.recordings import cells
from msfreq_ros.recordings.recording import (
    BLOCK,
    Recording,
    RecordingError,
    Selection,
    Signal,
    choice_error,
    no_time_signal,
    plain_batch,
    too_short,
)
from msfreq_ros.recordings.table import clocks
from msfreq_ros.recordings.table.clocks import Clock, Row, is_counter, is_time
from msfreq_ros.recordings.table.layout import Column, Layout, find_layout, split
from msfreq_ros.recordings.table.series import Series, find_series
from msfreq_ros.recordings.text import Lines
from msfreq_ros.recordings.time_unit import named_unit, names_frequency, trend

MOST_UNREADABLE = 0.05


class TableFile:
    def __init__(self, lines: Lines, selection: Selection, most_samples: int | None) -> None:
        self._lines, self._layout = lines, find_layout(lines, selection.decimal)
        if most_samples:
            lines.hold_middle(self._layout.first_line, most_samples)
        self._series = _Table(lines, self._layout, selection).series()

    def signals(self, selection: Selection) -> list[Signal]:
        topics: Sequence[str | None] = [None]
        if series := self._series:
            topics = [series.choose(selection.topic)] if selection.topic else series.names
        fields = _Table(self._lines, self._layout, selection).fields(series)
        return [Signal(topic, field) for topic in topics for field in fields]

    def open(self, selection: Selection) -> Recording:
        return _Table(self._lines, self._layout, selection).open(self._series)


class _Table:
    """A table as one selection sees it."""

    def __init__(self, lines: Lines, layout: Layout, selection: Selection) -> None:
        self._lines, self._layout, self._selection = lines, layout, selection
        self._uses = {"decimal", "time_column"}
        self._series: tuple[Column, str] | None = None
        self.recording = Recording("", self._read, uses=self._uses, share=lines.share)
        self._find_times()

    def series(self) -> Series | None:
        first = self._times[-1] if self._times else None
        texts = (row[first.index] for row in self._layout.rows[:200] if first)
        mark = self._selection.decimal or cells.decimal_mark(texts) or "."

        def time_of(row: Row) -> float:
            if self._split_clock:
                return self._split_clock.read(row)
            if first and first.kind == "moment":
                return cells.moment(row[first.index], True)
            return cells.number(row[first.index] if first else "", mark)

        others = [column for column in self._layout.columns if column not in self._times]
        return find_series(others, self._rows(), time_of)

    def fields(self, series: Series | None) -> list[str]:
        """Return the --field of each numeric column but the times."""
        taken = [*self._times, *([series.column] if series else [])]
        numeric = [c for c in self._layout.columns if c.kind == "number" and c not in taken]
        return [field for _, field in self._flags("--field", numeric)]

    def open(self, series: Series | None) -> Recording:
        if series:
            self._series = series.column, series.choose(self._selection.topic)
            self._uses |= {"topic", "series"}
            rows = list(islice(self._rows(), len(self._layout.rows)))
            self._layout = replace(self._layout, rows=rows)
            self._find_times()
        self._signal = self._choose_signal()
        self._mark = self._decimal(self._signal)
        self.recording.name = f"{self._series[1]} " if self._series else ""
        self.recording.name += _label(self._signal)
        self._clock = self._split_clock or self._choose_clock()
        if self._clock:
            self.recording.note(self._clock.note)
        return self.recording

    def _find_times(self) -> None:
        layout = self._layout
        if len(layout.rows) < 3:
            raise too_short(len(layout.rows))
        self._times = self._time_columns()
        self._split_clock: Clock | None = None
        # Whole seconds may stand still in the first rows, and so have passed for no time.
        seconds = [
            c for c in layout.columns if named_unit(c.name) == "s" or not (c.name or c.index)
        ]
        candidates = self._times + seconds * (not self._selection.time_column)
        for column in () if self._selection.time_unit else candidates:
            if joined := clocks.split_clock(column, layout, self._selection.decimal):
                fraction, self._split_clock = joined
                self._times += [column, fraction]
                return

    def _read(self) -> Iterator[tuple[Batch, float]]:
        if (
            self._clock
            and trend(np.array([self._clock.read(row) for row in self._layout.rows])) < 0
        ):
            self.recording.note("The newest row comes first; read the table backwards.")
            blocks = [(t[::-1], y[::-1]) for t, y in self._blocks()]
            for done, (t, y) in enumerate(reversed(blocks)):
                yield plain_batch(t, y), done / len(blocks)
        else:
            for t, y in self._blocks():
                yield plain_batch(t, y), self._lines.share_read

    def _blocks(self) -> Iterator[tuple[Floats, Floats]]:
        index, clock, rows = self._signal.index, self._clock, self._rows()
        count, skipped, last = 0, 0, np.empty(0)
        while block := list(islice(rows, BLOCK if len(self._layout.columns) < 100 else 64)):
            # Beside a clock an empty cell is another sensor's row; without one, a lost sample.
            block = [row for row in block if row[index].strip() or not clock]
            y = np.array([cells.number(row[index], self._mark) for row in block])
            self._check_readable(block, y)
            if clock:
                t = np.array([clock.read(row) for row in block])
                timed = np.isfinite(t)
                t, y, skipped = t[timed], y[timed], skipped + int(np.count_nonzero(~timed))
                if clock.wraps:
                    t = np.unwrap(np.concatenate((last, t)), period=cells.DAY_S)[len(last) :]
                    last = t[-1:] if len(t) else last
            else:
                t = (count + np.arange(len(y))) / (self._selection.sample_rate_hz or math.nan)
            count += len(y)
            if len(y):
                yield t, y
        if not count:
            raise too_short(0)
        if skipped:
            self.recording.note(f"Skipped {skipped} rows without a readable time.")

    def _check_readable(self, rows: list[Row], y: Floats) -> None:
        """The odd bad cell is rejected. Many could be every negative value, or every large one."""
        texts = (rows[i][self._signal.index].strip() for i in np.flatnonzero(np.isnan(y)))
        bad = [text for text in texts if re.search(r"\d", text) and text != self._signal.name]
        if len(bad) > max(MOST_UNREADABLE * len(rows), 3):
            raise RecordingError(
                f"Cells of {_label(self._signal)!r} such as {bad[0][:40]!r} are not numbers with "
                f"the decimal mark {self._mark!r}. Save plain numbers, or give --decimal."
            )

    def _rows(self) -> Iterator[Row]:
        layout, previous = self._layout, [""]
        width = len(layout.columns)
        for line in islice(self._lines, layout.first_line, None):
            row = split(line, layout.separator)
            if not line.endswith("\n") and _is_cut(row, previous):
                self.recording.note("The last line is cut off; left it out.")
            elif "".join(row).strip() and not line.lstrip().startswith("#"):
                previous = row
                row = row + [""] * (width - len(row))
                if not self._series or row[self._series[0].index].strip() == self._series[1]:
                    yield row

    def _values(self, column: Column, rows: list[Row] | None = None) -> Floats:
        texts = [row[column.index] for row in rows or self._layout.rows]
        if column.kind == "moment":
            return np.array([cells.moment(text, True) for text in texts])
        mark = self._selection.decimal or cells.decimal_mark(texts[:200]) or "."
        return np.array([cells.number(text, mark) for text in texts])

    def _decimal(self, column: Column) -> str:
        """Judge by the column, or else by the whole table."""
        texts = [row[column.index] for row in self._layout.rows]
        everything = (cell for row in self._layout.rows[:200] for cell in row[:50])
        mark = (
            self._selection.decimal or cells.decimal_mark(texts) or cells.decimal_mark(everything)
        )
        doubtful = [text for text in texts if "," in text]
        if not mark and doubtful:
            raise RecordingError(
                f"The comma in {doubtful[0]!r} can mark decimals or thousands. "
                "Give --decimal , or --decimal . for the decimal mark."
            )
        return mark or "."

    def _find(self, wanted: str, columns: list[Column]) -> list[Column]:
        """Match a name exactly, loosely, without its unit; else a number or a path's end."""
        loose = _loose(wanted)
        for matches in (
            lambda column: column.name == wanted,
            lambda column: _loose(column.name) == loose,
            lambda column: _loose(re.sub(r"[(\[].*", "", column.name)) == loose,
            lambda column: loose in (str(column.index + 1), f"column.{column.index + 1}"),
            lambda column: _loose(column.name).endswith(f".{loose}"),
        ):
            if found := list(filter(matches, columns)):
                return found
        return []

    def _time_columns(self) -> list[Column]:
        usable = [c for c in self._layout.columns if c.kind in ("number", "moment")]
        if wanted := self._selection.time_column:
            found = self._find(wanted, usable)
            if len(found) != 1:
                raise choice_error(
                    f"No single time column is {wanted!r}.", self._flags("--time-column", usable)
                )
            return found
        named = [c for c in usable if c.kind == "moment" or (is_time(c) and trend(self._values(c)))]
        scope = any(c.name.lower() == "increment" for c in self._layout.columns)
        for column in usable[:2] if len(usable) > 1 and not named else ():
            values = self._values(column)
            if scope or not is_counter(column, values):
                if trend(values) and names_frequency(f"{column.name} {column.unit}"):
                    raise no_time_signal(f"its rows go by {_label(column)!r}")
                return [column] if trend(values) > 0 else []
        return named

    def _choose_signal(self) -> Column:
        selection = self._selection
        others = [c for c in self._layout.columns if c not in self._times]
        numeric = [c for c in others if c.kind == "number" or (c.kind == "empty" and c.name)]
        fitting = [c for c in numeric if c.kind == "number" and not self._is_bookkeeping(c)]
        fitting = [c for c in fitting if len(np.unique(self._values(c))) > 1] or fitting
        wanted = selection.field or selection.field_hint
        found = self._find(wanted, numeric) if wanted else []
        if len(found) > 1 and selection.topic and not self._series:
            self._uses.add("topic")
            found = [c for c in found if _loose(c.name).startswith(_loose(selection.topic) + ".")]
        if not found and not selection.field:
            found = fitting
        if len(found) == 1:
            return found[0]
        if not (found or fitting):
            raise RecordingError(
                "The table has no column of numbers besides time. Export the signal too."
            )
        if found:
            problem = f"{len(found)} columns could hold the signal."
        elif self._find(wanted or "", others):
            problem = f"Column {wanted!r} is not numeric."
        else:
            problem = f"There is no signal column {wanted!r}."
        raise choice_error(problem, self._flags("--field", found or fitting))

    def _is_bookkeeping(self, column: Column) -> bool:
        values = self._values(column)
        stamp = "stamp" in column.name.lower() or (is_time(column) and trend(values))
        return bool(stamp) or is_counter(column, values)

    def _choose_clock(self) -> Clock | None:
        selection, layout = self._selection, self._layout
        if not self._times:
            if selection.sample_rate_hz:
                return None
            raise RecordingError(
                "No column holds rising times. Give --sample-rate-hz, or --time-column."
            )
        rows = [row for row in layout.rows if row[self._signal.index]] or layout.rows
        moments = [column for column in self._times if column.kind == "moment"]
        dated = [c for c in moments if cells.date_part(rows[0][c.index])]
        self._uses |= {"date_order"} if dated else set()
        if len(moments) == 2 and len(dated) == 1 and ":" not in rows[0][dated[0].index]:
            pair = dated + [column for column in moments if column not in dated]
            return clocks.date_clock(pair, self._rows(), selection.date_order)
        # The most even clock is the sensor's own; the others tell when its data arrived.
        filled = [c for c in self._times if all(row[c.index] for row in rows[:50])] or self._times
        column = min(filled, key=lambda c: clocks.unevenness(self._values(c, rows)))
        if column.kind == "moment":
            return clocks.date_clock([column], self._rows(), selection.date_order)
        values = self._values(column, rows)
        values = values[np.isfinite(values)]
        if len(values) < 2:
            raise RecordingError(f"Column {column.name!r} holds no times. Give --time-column.")
        self._uses.add("time_unit")
        return clocks.number_clock(column, values, layout, selection, self._decimal(column))

    def _flags(self, flag: str, columns: list[Column]) -> list[tuple[str, str]]:
        names = [column.name for column in self._layout.columns]
        plain = {n for n in names if n.isprintable() and names.count(n) == 1 and n[:1] not in "-"}
        return [(flag, c.name if c.name in plain else f"column {c.index + 1}") for c in columns]


def _label(column: Column) -> str:
    name = column.name or f"column {column.index + 1}"
    return f"{name} ({column.unit.strip('()[]')})" if column.unit else name


def _loose(name: str) -> str:
    """Fold case, and treat /imu/accel/z, imu.accel.z and "imu accel z" alike."""
    return ".".join(re.findall(r"\w+", name.casefold()))


def _is_cut(row: Row, previous: Row) -> bool:
    """Whether a last line without a line end has lost cells, or most of its last one."""
    return len(row) < len(previous) or (
        len(row) == len(previous) and 2 * len(row[-1]) < len(previous[-1])
    )
