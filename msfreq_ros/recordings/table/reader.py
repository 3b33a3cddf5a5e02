"""Choose a table's series and signal, and read them with their clock."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.messages.batch import Batch
from msfreq_ros.recordings import cells
from msfreq_ros.recordings.recording import (
    BLOCK_SAMPLES,
    Recording,
    RecordingError,
    Selection,
    Signal,
    choice_error,
    plain_batch,
    too_short,
)
from msfreq_ros.recordings.table.clocks import Clock
from msfreq_ros.recordings.table.columns import Columns, find, label, loose
from msfreq_ros.recordings.table.layout import Column, Layout, Row, find_layout, split
from msfreq_ros.recordings.table.series import find_series
from msfreq_ros.recordings.table.times import Times
from msfreq_ros.recordings.text import Lines
from msfreq_ros.recordings.time_unit import trend

MAX_UNREADABLE_SHARE = 0.05


class TableFile:
    """The `Reader` of a text table.

    Whatever does not depend on the signal is worked out once, since `scan` opens every column.
    """

    def __init__(self, lines: Lines, selection: Selection, most_samples: int | None) -> None:
        layout = find_layout(lines, selection.decimal)
        if most_samples:
            lines.hold_middle(layout.first_line, most_samples)
        self._whole = whole = _Table(_Rows(lines, layout, bool(most_samples)), layout, selection)
        others = [column for column in layout.columns if column not in whole.times.columns]
        self._series = find_series(
            others, whole.columns, whole.rows, whole.times.rough_reader().read, selection.topic
        )
        self._by_series: dict[str, _Table] = {}

    def signals(self, selection: Selection) -> list[Signal]:
        topics: Sequence[str | None] = [None]
        whole = self._whole
        taken = set(self._whole.times.columns)
        if series := self._series:
            topics = [series.choose(selection.topic)] if selection.topic else series.names
            taken.add(series.column)
        numeric = [c for c in whole.columns.layout.columns if c.kind == "number" and c not in taken]
        return [Signal(topic, whole.columns.field(c)) for topic in topics for c in numeric]

    def open(self, selection: Selection) -> Recording:
        if not self._series:
            return self._whole.open(selection)
        name = self._series.choose(selection.topic)
        layout = self._whole.columns.layout
        if name not in self._by_series:
            rows = self._whole.rows.of_series(self._series.column, name)
            layout = replace(layout, rows=list(islice(rows, len(layout.rows))))
            self._by_series[name] = _Table(rows, layout, selection)
        return self._by_series[name].open(selection)


class _Rows:
    """The rows of data, each padded to the full width. With `held`, they are kept in memory."""

    def __init__(
        self, lines: Lines, layout: Layout, held: bool, series: tuple[Column, str] | None = None
    ) -> None:
        self.lines, self.series, self.is_cut = lines, series, False
        self._layout, self._held = layout, held

    def of_series(self, column: Column, name: str) -> "_Rows":
        return _Rows(self.lines, self._layout, self._held, (column, name))

    def __iter__(self) -> Iterator[Row]:
        return iter(self._all) if self._held else self._read()

    @cached_property
    def _all(self) -> list[Row]:
        return list(self._read())

    def _read(self) -> Iterator[Row]:
        layout = self._layout
        previous = [""]
        for line in islice(self.lines, layout.first_line, None):
            row = split(line, layout.separator)
            if not line.endswith("\n") and _is_cut(row, previous):
                self.is_cut = True
            elif "".join(row).strip() and not line.lstrip().startswith("#"):
                previous = row
                row = row + [""] * (len(layout.columns) - len(row))
                if not self.series or row[self.series[0].index].strip() == self.series[1]:
                    yield row


class _Table:
    """A whole table, or one of its series."""

    def __init__(self, rows: _Rows, layout: Layout, selection: Selection) -> None:
        self.rows = rows
        self.columns = Columns(layout, selection.decimal)
        self._timing = replace(selection, stated_rate_hz=layout.stated_rate_hz)
        self.times = Times(self.columns, self._timing)

    def open(self, selection: Selection) -> Recording:
        def read() -> Iterator[tuple[Batch, float]]:
            blocks = self._blocks(signal, mark, clock, recording)
            if clock and trend(np.array([clock.read(row) for row in self.columns.layout.rows])) < 0:
                recording.note("The newest row comes first, so the table was read backwards.")
                every = list(blocks)
                for done, (t, y) in enumerate(reversed(every)):
                    yield plain_batch(t[::-1], y[::-1]), done / len(every)
            else:
                for t, y in blocks:
                    yield plain_batch(t, y), self.rows.lines.share_read

        series = self.rows.series
        uses = {"decimal", "time_column"} | ({"topic", "series"} if series else set())
        signal = self._choose_signal(selection, uses)
        mark = self.columns.mark(signal)
        clock = self.times.clock(signal, self.rows, uses)
        name = f"{series[1]} {label(signal)}" if series else label(signal)
        recording = Recording(name, read, uses=uses, share=self.rows.lines.share)
        if clock:
            recording.note(clock.note)
        elif self.times.columns or not self._timing.sample_rate_hz:
            whose = "as given" if self._timing.sample_rate_hz else "as its header says"
            recording.note(f"Time is the count of rows, at {self._timing.rate_hz:g} Hz ({whose}).")
        return recording

    def _blocks(
        self, signal: Column, mark: str, clock: Clock | None, recording: Recording
    ) -> Iterator[tuple[Floats, Floats]]:
        rows = iter(self.rows)
        size = BLOCK_SAMPLES if len(self.columns.layout.columns) < 100 else 64
        count = 0
        skipped = 0
        last = np.empty(0)
        while block := list(islice(rows, size)):
            # In a table with times, an empty cell marks another sensor's row. Without times, it is
            # a lost sample.
            block = [row for row in block if row[signal.index].strip() or not clock]
            y = np.array([cells.number(row[signal.index], mark) for row in block])
            _check_readable(signal, mark, block, y)
            if clock:
                t = np.array([clock.read(row) for row in block])
                timed = np.isfinite(t)
                t = t[timed]
                y = y[timed]
                skipped += int(np.count_nonzero(~timed))
                if clock.wraps:
                    t = np.unwrap(np.concatenate((last, t)), period=cells.DAY_S)[len(last) :]
                    last = t[-1:] if len(t) else last
            else:
                t = (count + np.arange(len(y))) / (self._timing.rate_hz or math.nan)
            count += len(y)
            if len(y):
                yield t, y
        if not count:
            raise too_short(0)
        if self.rows.is_cut:
            recording.note("The last line is cut off, and was left out.")
        if skipped:
            recording.note(f"Skipped {skipped} rows without a readable time. They count as gaps.")

    def _choose_signal(self, selection: Selection, uses: set[str]) -> Column:
        wanted = selection.field or selection.field_hint
        if (exact := self.columns.by_field(wanted)) and self._is_numeric(exact):
            return exact
        everything = self.columns.layout.columns
        found = find(wanted, list(filter(self._is_numeric, everything))) if wanted else []
        if len(found) > 1 and selection.topic and not self.rows.series:
            uses.add("topic")
            found = [c for c in found if loose(c.name).startswith(loose(selection.topic) + ".")]
        if not found and not selection.field:
            found = self._likely_signals
        if len(found) == 1:
            return found[0]
        if not (found or self._likely_signals):
            raise RecordingError(
                "The table has no column of numbers besides time. Export the signal too."
                + self.columns.layout.unit_hint
            )
        if found:
            problem = f"{len(found)} columns could hold the signal."
        elif find(wanted or "", [c for c in everything if c not in self.times.columns]):
            problem = f"Column {wanted!r} is not numeric.{self.columns.layout.unit_hint}"
        else:
            problem = f"There is no signal column {wanted!r}."
        raise choice_error(problem, self.columns.flags("--field", found or self._likely_signals))

    def _is_numeric(self, column: Column) -> bool:
        could_be = column.kind == "number" or (column.kind == "empty" and bool(column.name))
        return could_be and column not in self.times.columns

    @cached_property
    def _likely_signals(self) -> list[Column]:
        """The columns that may be the signal, if the user has named none."""
        numbers = [
            c for c in self.columns.layout.columns if c.kind == "number" and self._is_numeric(c)
        ]
        fitting = [column for column in numbers if not self.times.is_bookkeeping(column)]
        return [c for c in fitting if len(np.unique(self.columns.values(c))) > 1] or fitting


def _check_readable(signal: Column, mark: str, rows: list[Row], y: Floats) -> None:
    """Raise if many cells are unreadable. A few are only rejected as samples.

    Many bad cells could be every negative value or every large one, which would distort the signal.
    """
    texts = (rows[i][signal.index].strip() for i in np.flatnonzero(np.isnan(y)))
    bad = [text for text in texts if re.search(r"\d", text) and text != signal.name]
    if len(bad) > max(MAX_UNREADABLE_SHARE * len(rows), 3):
        raise RecordingError(
            f"Cells of {label(signal)!r} such as {bad[0][:40]!r} are not numbers with "
            f"the decimal mark {mark!r}. Save plain numbers, or give --decimal."
        )


def _is_cut(row: Row, previous: Row) -> bool:
    """Whether a last line without a line end has lost cells, or most of its last one."""
    return len(row) < len(previous) or (
        len(row) == len(previous) and 2 * len(row[-1]) < len(previous[-1])
    )
