"""Work out a table's separator, its first row of data, and its columns' names."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from msfreq_ros.recordings.cells import MISSING, is_moment, is_number
from msfreq_ros.recordings.recording import RecordingError

MAX_COLUMNS = 10_000
# The layout is judged on the first lines, up to these limits.
SAMPLE_LINES = 2000
SAMPLE_CHARACTERS = 1_000_000
MAX_LINES_BEFORE_DATA = 1000
# This many of the last of those lines show what a row of data looks like.
LAST_LINES = 30
# The kind of each column is judged on about this many cells in all.
JUDGED_CELLS = 20_000
WHITESPACE = " "
NO_SEPARATOR = "\n"
_UNIT = re.compile(
    r"[(\[].*[)\]]|[^\s\d]{0,4}|\S*[/^°%]\S*|(\w*seconds?|volts?|sequence|[-+.\de]+)"
)
_NUMBER_WITH_UNIT = re.compile(r"[-+]?\d+(\.\d+ ?| )[^\d\s]\S{0,7}")
# These names of a time column are short enough to pass for units.
_SHORT_TIME_NAMES = "t", "time", "date", "x", "n", "ts"
# A quoted name may go on over this many lines.
MAX_NAME_LINES = 10
_OPEN_QUOTE = re.compile(r'(^|[,;\t|]) *"[^"]*$')
_RATE_WORDS = re.compile(
    r"(sampl\w*|update|output|data|scan)[ _]?(rate|freq\w*)|\b(fs|odr)\b", re.I
)
_RATE_UNIT = re.compile(r"(?<![a-z])(k?)(hz|sps|s/s|samples/s)", re.I)
_WORD = re.compile(r"[^\W\d]+")
_NUMBER = re.compile(r"[-+]?\d[\d.]*([eE][-+]?\d+)?")
_SPACES = re.compile(r'"([^"]*)"|(\S+(?: [(\[]\S*[)\]])?)')
Row = list[str]


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    unit: str
    kind: str  # number, moment, text or empty


@dataclass(frozen=True)
class Layout:
    """How a table is written. `first_line` is the index of the first line of data."""

    separator: str
    first_line: int
    columns: list[Column]
    rows: list[list[str]]  # the first rows of data, padded to one cell a column
    stated_rate_hz: float | None  # above the data
    unit_hint: str  # to add to an error about a missing column; empty if no cell holds a unit


def split(line: str, separator: str) -> list[str]:
    line = line.rstrip("\r\n")
    if separator == WHITESPACE:
        return (
            [a or b for a, b in _SPACES.findall(line)]
            if '"' in line or "(" in line or "[" in line
            else line.split()
        )
    if '"' not in line:
        return line.split(separator)
    if separator == NO_SEPARATOR:
        return [line.strip().strip('"')]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def find_layout(lines: Iterable[str], decimal: str | None) -> Layout:
    sample = []
    size = 0
    for line in lines:
        sample.append(line)
        size += len(line)
        if len(sample) >= SAMPLE_LINES or size > SAMPLE_CHARACTERS:
            break
    _join_quoted(sample)
    filled = [line for line in sample if line.strip(" \t\r\n,;|")]
    start = _surely_data(filled)
    later = filled[start:]
    separator = _separator(filled[:start], later, decimal)
    rows = [[cell.strip() for cell in split(line, separator)] for line in sample]
    if max(map(len, rows), default=0) > MAX_COLUMNS:
        raise RecordingError(
            f"Over the limit of {MAX_COLUMNS} columns. Export fewer, a sample a line."
        )
    kinds = _kinds(_judged([row for row in rows if any(row)][-len(later) :]))
    first = next((i for i in range(len(rows)) if _is_data(rows[i], kinds)), None)
    if first is None or "number" not in kinds:
        raise RecordingError(
            "No column of numbers was found. "
            "Give a bag, a WAV file, or a table with plain numbers in its cells."
            + _unit_hint(later)
        )
    first -= _damaged_rows(rows[:first], kinds)
    names, units = _header([row for row in rows[:first] if any(row)], kinds)
    kinds += ["empty"] * (len(names) - len(kinds))
    names, units = ([*cells, *[""] * len(kinds)] for cells in (names, units))
    columns = [Column(i, names[i], units[i], kind) for i, kind in enumerate(kinds)]
    data = [row + [""] * (len(kinds) - len(row)) for row in rows[first:] if _is_data(row, kinds)]
    return Layout(separator, first, columns, data, _stated_rate(sample[:first]), _unit_hint(later))


def _unit_hint(lines: list[str]) -> str:
    """Return a sentence to add to an error if the cells hold units, and otherwise nothing.

    The table's own separator is not used, because the space before a unit can pass for one.
    """
    cells = re.split(r"[,;\t|]", lines[0]) if lines else []
    if len(cells) < 2:
        return ""
    for cell in (cell.strip(' "\r\n') for cell in cells):
        if _NUMBER_WITH_UNIT.fullmatch(cell) and _kind(cell) == "text":
            return f" A cell such as {cell!r} is read as text. Move its unit to the header."
    return ""


def _join_quoted(lines: list[str]) -> None:
    """Join each quoted name that has a line break in it, in place.

    Blank lines take the place of the joined ones, so that the line numbers stay the same.
    """
    for first, line in enumerate(lines):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            for last in range(first + 1, min(first + MAX_NAME_LINES, len(lines))):
                if lines[last].count('"') % 2:
                    parts = [part.rstrip("\r\n") for part in lines[first : last + 1]]
                    lines[first : last + 1] = [""] * (last - first) + [" ".join(parts)]
                    break


def _stated_rate(lines: list[str]) -> float | None:
    """Read a line such as "Update Rate: 256.0Hz". Where several disagree, none counts."""
    rates = set()
    for line in lines:
        if not (name := _RATE_WORDS.search(line)):
            continue
        rest = line[name.end() : name.end() + 40]
        value = re.match(r"[^\w]*(?:\w{2,3}[)\]][^\w]*)?(\d+(?:[.,]\d+)?)(?![.,]?\d)", rest)
        unit = _RATE_UNIT.search(rest, 0, value.end() + 11) if value else None
        # 1,000 is either one or a thousand.
        if value and unit and not re.fullmatch(r"\d{1,3},\d{3}", value[1]):
            rates.add(float(value[1].replace(",", ".")) * (1000 if unit[1] else 1))
    return (rates.pop() or None) if len(rates) == 1 else None


def _surely_data(lines: list[str]) -> int:
    """Return the number of a line from which on there are no more titles or headers.

    That is the middle line, unless none before it looks like the last ones.
    """

    def look(line: str) -> str:
        return _WORD.sub("a", _NUMBER.sub("0", line.strip()))

    usual = [look for look, _ in Counter(map(look, lines[-LAST_LINES:])).most_common(1)]
    first = next((number for number, line in enumerate(lines) if look(line) in usual), 0)
    return max(len(lines) // 2, min(first, MAX_LINES_BEFORE_DATA))


def _judged(rows: list[list[str]]) -> list[list[str]]:
    return rows[-max(JUDGED_CELLS // max(map(len, rows), default=1), 3) :]


def _kind(cell: str) -> str:
    if cell.lower() in MISSING:
        return "empty"
    return "number" if is_number(cell) else "moment" if is_moment(cell) else "text"


def _separator(earlier: list[str], data: list[str], decimal: str | None) -> str:
    """Return the separator. Tabs, semicolons and bars go first, as no number contains them."""
    tail = data[-40:]

    def readable(separator: str) -> float:
        rows = [split(line, separator)[:200] for line in tail]
        if separator != NO_SEPARATOR and sum(len(row) > 1 for row in rows) <= len(rows) / 2:
            return 0.0
        kinds = Counter(_kind(cell.strip()) for row in rows for cell in row)
        return (kinds["number"] + kinds["moment"]) / max(kinds.total() - kinds["empty"], 1)

    for separator in "\t;|":
        if readable(separator):
            return separator
    best = max((",", WHITESPACE, NO_SEPARATOR), key=readable)
    if best == "," and readable(NO_SEPARATOR) > 0.9:
        # "1,5" is one number or two. A header of one name, or the user, can say that it is one.
        header = [line for line in earlier if not is_number(line)]
        if decimal == "," or (header and "," not in header[-1]):
            return NO_SEPARATOR
    return best


def _kinds(rows: list[list[str]]) -> list[str]:
    kinds = []
    for index in range(max(map(len, rows), default=0)):
        seen = Counter(_kind(row[index]) for row in rows if index < len(row))
        del seen["empty"]
        kinds.append(seen.most_common(1)[0][0] if seen else "empty")
    return kinds


def _is_data(row: list[str], kinds: list[str]) -> bool:
    """Whether the row has cells of the kinds that their columns hold, and no others."""
    needed = [index for index, kind in enumerate(kinds) if kind in ("number", "moment")][:50]
    seen = [(_kind(row[index]), kinds[index]) for index in needed if index < len(row)]
    return (
        any(a == b for a, b in seen)
        and all(a in (b, "empty") for a, b in seen)
        and len(seen) >= min(2, len(needed))
    )


def _damaged_rows(above: list[list[str]], kinds: list[str]) -> int:
    """Count rows with a bad cell between the header and the first sound row of data."""
    for count, row in enumerate(reversed(above)):
        seen = [(c, k) for c, k in zip(row, kinds, strict=False) if k in ("number", "moment")]
        # A header can name its channels 1 and 2. It is told from damaged data by its first cell,
        # which has no digit.
        damaged = any(_kind(c) == k for c, k in seen) and re.search(r"\d", seen[0][0])
        if any(row) and (not damaged or _are_units(row)):
            return count if sum(map(bool, row)) >= len(kinds) else 0
    return 0


def _header(rows: list[list[str]], kinds: list[str]) -> tuple[list[str], list[str]]:
    """Return the names and the units, from the rows above the data."""
    filled = sum(kind in ("number", "moment") for kind in kinds)
    rows = [row[1:] if row[0] in ("#", "%", "//") else row for row in rows]
    wide = [
        i for i, row in enumerate(rows) if sum(map(bool, row)) >= max(filled - 1, min(filled, 2))
    ]
    if not wide:
        return [], []
    at = wide[-1]
    if at - 1 in wide and _are_units(rows[at]) and not any(map(is_number, rows[at - 1][:1])):
        at -= 1
    units = rows[at + 1] if at + 1 < len(rows) and _are_units(rows[at + 1]) else []
    return [re.sub(r"^(#|//) *", "", rows[at][0]), *rows[at][1:]], units


def _are_units(row: list[str]) -> bool:
    """Whether the row holds units. It holds names if it starts with a time column's name."""
    cells = [cell.lower() for cell in row]
    return all(map(_UNIT.fullmatch, cells)) and cells[0] not in _SHORT_TIME_NAMES
