"""NMEA logs of a ship's motion unit or satellite receiver."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import islice
from operator import xor
from pathlib import Path

import numpy as np

from msfreq_ros.messages.batch import Batch
from msfreq_ros.recordings import cells
from msfreq_ros.recordings.recording import (
    Recording,
    RecordingError,
    Selection,
    Signal,
    choice_error,
)
from msfreq_ros.recordings.table.layout import SAMPLE_LINES
from msfreq_ros.recordings.text import PROBE_BYTES, Lines, control_share
from msfreq_ros.recordings.time_unit import find_unit

# Each field's place between the commas. Angles are in degrees, and heave in metres.
SENTENCES = {
    "PSXN,23": {"heave": 5, "roll": 2, "pitch": 3},
    "PASHR": {"heave": 6, "roll": 4, "pitch": 5},
    "GGA": {"altitude": 9},
}
GGA_FIX = 6  # 0 where the receiver has none
# A motion unit sends about this many sentences, of position and quality, for each one that we read.
SENTENCES_PER_SAMPLE = 8
# A log has binary frames if this share of its start is control characters.
MIN_BINARY_SHARE = 0.005
MIN_FRAMED_SENTENCES = 2
_SENTENCE = re.compile(r"\$([A-Z]{4,6},[^$*\r\n]*)(?:\*([0-9A-Fa-f]{1,2}))?")
# Ashtech receivers send other things as $PASHR too, with a word in place of the time of day.
_MOTION = re.compile(r"PSXN,23(?=,)|PASHR(?=,[\d.]*,)|[A-Z]{2}GGA(?=,)")


def is_nmea(lines: Lines) -> bool:
    head = [line for line in islice(lines, 40) if line.strip()]
    return 2 * sum(bool(_SENTENCE.search(line)) for line in head) > len(head)


class FramedSentences(Lines):
    """The lines of a receiver's log, without the binary frames between its sentences."""

    @staticmethod
    def are_in(path: Path) -> bool:
        with path.open("rb") as file:
            text = file.read(PROBE_BYTES).decode("latin-1").rstrip("\0")
        valid = sum(map(_has_valid_checksum, _SENTENCE.finditer(text)))
        return valid >= MIN_FRAMED_SENTENCES and control_share(text) > MIN_BINARY_SHARE

    def _find_encoding(self, head: bytes) -> str:
        return "latin-1"

    def _read(self) -> Iterator[str]:
        return (found[0] for line in super()._read() for found in _SENTENCE.finditer(line))


def _has_valid_checksum(sentence: re.Match[str]) -> bool:
    return bool(sentence[2]) and int(sentence[2], 16) == reduce(xor, map(ord, sentence[1]))


class NmeaLog:
    """The `Reader` of an NMEA log."""

    def __init__(self, lines: Lines, most_samples: int | None) -> None:
        if most_samples:
            lines.hold_middle(0, most_samples * SENTENCES_PER_SAMPLE)
        self._lines = lines
        self._head = [
            m for line in islice(lines, 10 * SAMPLE_LINES) if (m := _SENTENCE.search(line))
        ]
        self._kinds = sorted({kind[0] for m in self._head if (kind := _MOTION.match(m[1]))})
        if not self._kinds:
            raise RecordingError(
                "The NMEA log has no $PSXN,23, $PASHR or GGA sentence. Log the motion unit."
            )

    def signals(self, selection: Selection) -> list[Signal]:
        kinds = [self._kind(selection)] if selection.topic else self._kinds
        return [Signal(kind, field) for kind in kinds for field in _places(kind)]

    def open(self, selection: Selection) -> Recording:
        def read() -> Iterator[tuple[Batch, float]]:
            return lines.batches(_samples(lines, kind, field, read_stamp, recording))

        lines = self._lines
        kind = self._kind(selection)
        field = (selection.field or selection.field_hint or "").lower()
        if not selection.field and len(_places(kind)) == 1:
            (field,) = _places(kind)
        if field not in _places(kind):
            raise choice_error("Name the motion to read.", (("--field", f) for f in _places(kind)))
        uses = {"topic", "series", "date_order"}
        recording = Recording(f"${kind} {field}", read, uses=uses, share=lines.share)
        prefixes = [m.string[: m.start()] for m in self._head if m[1].startswith(kind)]
        numbers = np.array([_plain_number(prefix) for prefix in prefixes[:SAMPLE_LINES]])
        unit_s = 1.0
        if len(numbers := numbers[np.isfinite(numbers)]) > max(len(prefixes[:SAMPLE_LINES]) / 2, 1):
            unit_s, how = find_unit("", None, numbers, selection)
            unit_s = unit_s or math.nan
            uses.add("time_unit")
            recording.note(f"Time is the number before each sentence, {how}.")
        read_stamp = partial(_stamp, selection.date_order, unit_s)
        return recording

    def _kind(self, selection: Selection) -> str:
        named = [k for k in self._kinds if (selection.topic or k).upper().lstrip("$") == k]
        if not selection.topic:  # a motion unit's own heave goes before a receiver's altitude
            field = (selection.field or selection.field_hint or "").lower()
            with_field = [k for k in named if field in _places(k)]
            named = with_field or [k for k in named if "heave" in _places(k)] or named
        if len(named) != 1:
            raise choice_error("Name the sentence to read.", (("--topic", k) for k in self._kinds))
        return named[0]


def _places(kind: str) -> dict[str, int]:
    """Return the position of each field in this kind of sentence. GGA may come from any talker."""
    return SENTENCES.get(kind) or SENTENCES["GGA"]


def _samples(
    lines: Lines,
    kind: str,
    field: str,
    read_stamp: Callable[[str, int], float],
    recording: Recording,
) -> Iterator[tuple[float, float]]:
    corrupt, last, days = 0, -math.inf, 0
    for number, line in enumerate(lines, 1):
        sentence = _SENTENCE.search(line)
        if not (sentence and sentence[1].startswith(kind) and _MOTION.match(sentence[1])):
            continue
        parts = sentence[1].split(",")
        if not _has_valid_checksum(sentence):
            corrupt += 1
            continue
        time = read_stamp(line[: sentence.start()], number)
        if field == "altitude" and parts[GGA_FIX : GGA_FIX + 1] in (["0"], [""]):
            continue
        if math.isnan(time) and kind != "PSXN,23":  # it has a time of day of its own
            time = cells.moment(f"{parts[1][:2]}:{parts[1][2:4]}:{parts[1][4:]}", False)
        if math.isnan(time):
            raise RecordingError(
                f"Line {number} has no time before its sentence. "
                "Log each line with an ISO 8601 or a Unix time."
            )
        if time < cells.DAY_S / 2 < last - time:  # a time of day has passed midnight
            days += 1
        last = time
        text = "".join(parts[_places(kind)[field] :][:1])
        yield time + days * cells.DAY_S, cells.number(text, ".")
    if corrupt:
        recording.note(
            f"Skipped {corrupt} sentences with a bad or missing checksum. They count as gaps."
        )


def _numeric_words(prefix: str) -> list[str]:
    """Return the words that start with a digit. An instrument's name may stand beside the time."""
    return [word for word in re.split(r'[\s,;"\[\]]+', prefix) if word[:1].isdigit()]


def _plain_number(prefix: str) -> float:
    return cells.number("".join(_numeric_words(prefix)[:1]).rstrip(":"), ".")


def _stamp(date_order: str | None, unit_s: float, prefix: str, line_number: int) -> float:
    """Read a date and a time, or a plain number in this unit."""
    text = " ".join(_numeric_words(prefix)[:2]).rstrip(":")
    day_first, month_first = cells.moment(text, True), cells.moment(text, False)
    if not date_order and abs(day_first - month_first) > 0:
        raise RecordingError(
            f"Line {line_number}: {text.split()[0]!r} can be read with the day or the month first. "
            "Give --date-order dmy or --date-order mdy."
        )
    dated = {"dmy": [day_first], "mdy": [month_first]}.get(
        date_order or "", [day_first, month_first]
    )
    return next(filter(math.isfinite, dated), _plain_number(prefix) * unit_s)
