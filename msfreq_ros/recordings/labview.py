"""LabVIEW measurement files (.lvm): a file header, then segments with a header and rows each."""

import math
import re
from collections.abc import Iterator
from itertools import chain, groupby, islice
from typing import NamedTuple

import numpy as np

from msfreq_ros.messages.batch import Batch
from msfreq_ros.recordings import cells
from msfreq_ros.recordings.recording import (
    BLOCK_SAMPLES,
    Recording,
    RecordingError,
    Selection,
    Signal,
    choice_error,
    no_time_signal,
)
from msfreq_ros.recordings.text import Lines
from msfreq_ros.recordings.time_unit import named_unit, names_frequency
from msfreq_ros.recordings.unit_guess import TIME_UNITS

MARK = "LabVIEW Measurement"
TIME_COLUMN = "X_Value"
# A segment follows a pause if it starts late by this share of the previous segment's length. Less
# is put down to the software that stamps them.
PAUSE_SHARE = 0.5
# X values and Delta_X that differ by this share are worth a note.
NOTED_CONFLICT_SHARE = 1e-3
# A Delta_X that may have been rounded by this share gets a note too.
NOTED_ROUNDING_SHARE = 1e-4
# LabVIEW writes this many decimals. Where there are fewer, zeros were dropped from the end.
USUAL_DECIMALS = 6
Row = list[str]
# A cell is its segment's header, its X value and its value. An empty cell's value is None.
Cell = tuple["_Header", str, float | None]


class _Header(NamedTuple):
    """A segment's header, as it holds for one channel."""

    names_line: int
    step_line: int
    column: int
    x_column: int | None
    step: float  # Delta_X
    rounding: float  # half its last digit
    offset: float  # X0
    written: float  # Date and Time
    unit: str


class _Spacing(NamedTuple):
    """How a segment's samples are timed."""

    step: float
    first_x: float | None = None  # if the X values time the samples one by one
    error: float = 0.0  # the share by which rounding may have changed the step


class LabviewFile:
    """The `Reader` of a LabVIEW file."""

    def __init__(self, lines: Lines, most_samples: int | None) -> None:
        line, names = next((r[:2] for r in _rows(lines) if r[1][0] == TIME_COLUMN), (0, []))
        self._lines = lines
        self._names = [names[column] for column in _channel_columns(names)]
        if not self._names:
            raise RecordingError(
                f"No line of channel names starts with {TIME_COLUMN}. Save it again."
            )
        if most_samples:
            lines.hold_middle(line, most_samples)

    def signals(self, selection: Selection) -> list[Signal]:
        """List the channels by name, or by number where the name is repeated or is no word."""
        folded = [name.casefold() for name in self._names]
        return [
            Signal(
                None, name if folded.count(name.casefold()) == 1 and name[0].isalpha() else str(n)
            )
            for n, name in enumerate(self._names, 1)
        ]

    def open(self, selection: Selection) -> Recording:
        def read() -> Iterator[tuple[Batch, float]]:
            column = _cells(self._lines, name, namesakes, recording)
            errors = [0.0]
            for batch, share in self._lines.batches(_samples(column, selection, recording, errors)):
                # A rounding error is spread evenly between its limits.
                yield batch._replace(rate_sigma=errors[-1] / math.sqrt(3)), share

        index = self._choose(selection)
        name = self._names[index]
        namesakes = self._names[:index].count(self._names[index])
        label = f"{name} (channel {index + 1})" if self._names.count(name) > 1 else name
        recording = Recording(label, read, uses={"time_unit"}, share=self._lines.share)
        return recording

    def _choose(self, selection: Selection) -> int:
        wanted = (selection.field or "").casefold()
        indices = range(len(self._names))
        found = [n for n in indices if wanted == str(n + 1)]
        found = found or [n for n in indices if wanted in (self._names[n].casefold(), "")]
        if len(found) == 1:
            return found[0]
        problem = (
            "It has several channels." if found else f"There is no channel {selection.field!r}."
        )
        raise choice_error(problem, (("--field", str(s.field)) for s in self.signals(selection)))


def _channel_columns(names: Row) -> list[int]:
    return [column for column, name in enumerate(names) if name not in (TIME_COLUMN, "Comment", "")]


def _rows(lines: Lines) -> Iterator[tuple[int, Row, bool]]:
    """Yield each line's number, its cells, and whether it is cut off."""
    separator = "\t"
    previous = [""]
    for number, line in enumerate(lines, 1):
        if line.startswith("Separator"):
            separator = "," if "Comma" in line else "\t"
        if line.strip(" \r\n"):
            row = [cell.strip() for cell in line.split(separator)]
            yield number, row, not line.endswith("\n") and _is_shorter(row, previous)
            previous = row


def _is_shorter(row: Row, previous: Row) -> bool:
    """Whether a row is cut off. LabVIEW writes all cells with the same number of decimals."""
    return (len(row), len(row[-1].lstrip("-"))) < (len(previous), len(previous[-1].lstrip("-")))


def _cells(lines: Lines, name: str, namesakes: int, recording: Recording) -> Iterator[Cell]:
    """Yield the cells of the channel `name`, after skipping `namesakes` channels of that name."""
    facts: dict[str, tuple[int, Row]] = {}
    header, special = None, False
    for number, row, is_cut in _rows(lines):
        if special or row[0] == "***Start_Special***":
            special = row[0] != "***End_Special***"
        elif row[0] == TIME_COLUMN and row.count(name) > namesakes:
            column = [at for at, other in enumerate(row) if other == name][namesakes]
            header = _header(facts, row, column, number)
        elif row[0][:1].isalpha() or row[0].startswith("*"):
            facts[row[0]], header = (number, row), None  # until its names have come
        elif header and is_cut:
            recording.note("The last line is cut off, and was left out.")
        elif header:
            text = _cell(row, header.column)
            if math.isnan(value := _number(text)) and text.lower() not in cells.MISSING:
                raise RecordingError(
                    f"Line {number}: {text[:40]!r} is not a number. Mend or delete it."
                )
            yield header, _cell(row, header.x_column), value if text else None


def _header(facts: dict[str, tuple[int, Row]], names: Row, column: int, line: int) -> _Header:
    def fact(key: str, at: int = column) -> str:
        return _cell(facts.get(key, (0, []))[1], at)

    if names_frequency(fact("X_Dimension")):
        raise no_time_signal(f"its X_Dimension is {fact('X_Dimension')}")
    # X values belong to the channel right after them. Later channels share them only if their
    # Delta_X is the same.
    x_column = max(at for at in range(column) if names[at] == TIME_COLUMN)
    return _Header(
        line,
        facts.get("Delta_X", (line,))[0],
        column,
        x_column if fact("Delta_X") == fact("Delta_X", x_column + 1) else None,
        _number(fact("Delta_X")),
        _rounding(fact("Delta_X")),
        _number(fact("X0") or "0"),
        cells.moment(f"{fact('Date')} {fact('Time')}", day_first=False),
        named_unit(fact("X_Unit_Label")) or "s",
    )


def _samples(
    column: Iterator[Cell], selection: Selection, recording: Recording, errors: list[float]
) -> Iterator[tuple[float, float]]:
    """Yield times from 0, and values. Segments follow each other, unless there was a pause.

    Each segment appends to `errors` the share by which its step may be off.
    """
    start, length, last = 0.0, 0.0, None
    for header, segment in groupby(column, key=lambda cell: cell[0]):
        head = list(islice(segment, BLOCK_SAMPLES))
        unit_s = TIME_UNITS[selection.time_unit or header.unit]
        given_step = 1 / (selection.sample_rate_hz * unit_s) if selection.sample_rate_hz else None
        step, first_x, error = _spacing(header, [x for _, x, _ in head if x], given_step, recording)
        errors.append(error)
        header = header._replace(offset=header.offset if first_x is None else first_x)
        if last:
            later = (header.offset - last.offset) * unit_s or header.written - last.written
            start += later if later > (1 + PAUSE_SHARE) * length else length
        last, length, x, origin = header, 0.0, -step, header.offset
        for _, text, value in chain(head, segment):
            if first_x is None or math.isnan(given := _number(text)):
                x += step
            else:
                if given <= first_x < origin + x:  # without headers, each packet may start anew
                    origin = given - x - step
                x = given - origin
            if value is not None:
                length = (x + step) * unit_s
                yield start + x * unit_s, value


def _spacing(
    header: _Header, texts: list[str], given_step: float | None, recording: Recording
) -> _Spacing:
    x = np.array([_number(text) for text in texts])
    steps = np.diff(x[np.isfinite(x)])
    if len(steps := steps[steps >= 0]) and steps.any():
        is_fine = bool(steps.all())
        # Rounded X values still show a Delta_X that is off by more than their rounding.
        step = float(np.mean(steps[steps < 2.5 * np.median(steps)] if is_fine else steps))
        agrees = abs(step - header.step) * len(steps) <= 2 * steps[steps > 0].min()
        if is_fine or not (agrees or given_step):
            conflict = abs(step / (header.step or math.inf) - 1) > NOTED_CONFLICT_SHARE
            note = f"Time is from the X values: {step:.4g} {header.unit} a sample."
            if conflict:
                note += f" Delta_X says {header.step:g}, which they contradict."
            recording.note(note)
            if is_fine:
                return _Spacing(step, float(x[np.isfinite(x)][0]))
            return _Spacing(step, error=steps[steps > 0].min() / steps.sum())
    if given_step:
        recording.note(f"Time is from the sample rate as given; Delta_X says {header.step:g}.")
        return _Spacing(given_step)
    if not 0 < header.step < math.inf:
        raise RecordingError(
            f"Line {header.step_line}: the segment gives no Delta_X above 0 for this channel. "
            "Give --sample-rate-hz, or save it with headers."
        )
    error = header.rounding / header.step
    note = f"Time is from Delta_X: {header.step:g} {header.unit} a sample."
    if error > NOTED_ROUNDING_SHARE:
        note += (
            f" With so few digits, every frequency may be off by {100 * error:.2g} %, which sigma "
            "includes. Give --sample-rate-hz if you know it."
        )
    recording.note(note)
    return _Spacing(header.step, error=error)


def _rounding(text: str) -> float:
    digits = re.fullmatch(r"\d*[.,](\d+)(?:[eE]([-+]?\d{1,2}))?", text)
    return (
        0.5 * 10.0 ** (int(digits[2] or 0) - max(len(digits[1]), USUAL_DECIMALS)) if digits else 0.0
    )


def _cell(row: Row, column: int | None) -> str:
    return row[column] if column is not None and column < len(row) else ""


def _number(text: str) -> float:
    """Parse a number. LabVIEW never groups thousands, so a comma marks decimals."""
    return cells.number(text.replace(",", "."), ".")
