"""PX4's flight logs (.ulg), through `pyulog`."""

import io
import re
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.messages.fifo import FIFO_FIELDS, unpack_fifo
from msfreq_ros.recordings.foreign import install_command
from msfreq_ros.recordings.recording import (
    MAX_IN_MEMORY_BYTES,
    Recording,
    RecordingError,
    Selection,
    Signal,
    array_recording,
    cause_of,
    choice_error,
    raise_if_no_room,
    too_large,
)

MAGIC = b"ULog\x01\x12\x35"
MICROSECOND = 1e-6
Columns = dict[str, Any]


class ULogFile:
    """The `Reader` of a ULog file.

    A second sensor of a kind is a topic with its number, so sensor_gyro_1 follows sensor_gyro.
    """

    def __init__(self, path: Path, selection: Selection, most_samples: int | None) -> None:
        log = _load(path)
        self._most = most_samples
        self._topics: dict[str, Columns] = {
            f"{topic.name}_{topic.multi_id}".removesuffix("_0"): topic.data
            for topic in log.data_list
        }
        self._is_damaged = log.file_corruption
        if not self._topics:
            raise RecordingError("The log holds no data. It is cut off or damaged; copy it again.")

    def signals(self, selection: Selection) -> list[Signal]:
        topics = [self._topic(selection)] if selection.topic else list(self._topics)
        return [Signal(topic, field) for topic in topics for field in _fields(self._topics[topic])]

    def open(self, selection: Selection) -> Recording:
        topic = self._topic(selection)
        columns = self._topics[topic]
        field = selection.field or selection.field_hint
        if not field or field not in _fields(columns):
            problem = (
                f"{topic} has no field {field!r}." if field else f"{topic} has several fields."
            )
            raise choice_error(
                problem, (("--topic", topic, "--field", f) for f in _fields(columns))
            )
        stamp = selection.stamp_field or _stamp_field(columns)
        if stamp not in columns:
            choices = (("--stamp-field", name) for name in columns if "timestamp" in name)
            raise choice_error(f"{topic} has no field {stamp!r}.", choices)
        t, y = _samples(columns, field, columns[stamp] * MICROSECOND)
        recording = array_recording(
            f"{topic} {field}", len(y), self._most, lambda at: (t[at], y[at].astype(float))
        )
        recording.uses |= {"topic", "series", "stamp_field"}
        recording.note(f"Time is {stamp}, in us.")
        if self._is_damaged:
            recording.note("Part of the log is damaged. Only the intact part was read.")
        return recording

    def _topic(self, selection: Selection) -> str:
        field = selection.field or selection.field_hint
        fitting = [name for name, columns in self._topics.items() if field in _fields(columns)]
        if selection.topic:
            wanted = selection.topic.lstrip("/")
            fitting = [name for name in self._topics if wanted in (name, f"{name}_0")]
        if len(fitting) == 1:
            return fitting[0]
        problem = f"There is no topic {selection.topic!r}." if selection.topic else "Name a topic."
        raise choice_error(problem, (("--topic", name) for name in fitting or self._topics))


def _load(path: Path) -> Any:
    try:
        from pyulog import ULog
    except ImportError:
        raise RecordingError(
            f"Reading ULog needs pyulog. Run: {install_command('--no-deps', 'pyulog')}"
        ) from None
    if (size := path.stat().st_size) > MAX_IN_MEMORY_BYTES:
        raise too_large(size)
    try:
        with redirect_stdout(io.StringIO()):  # it prints its warnings
            return ULog(str(path))
    except Exception as error:  # a damaged file can make it raise almost anything
        raise_if_no_room(error)
        raise RecordingError(
            f"The ULog file is damaged ({cause_of(error)}). Copy it again."
        ) from None


def _is_fifo(columns: Columns) -> bool:
    return all(name in columns for name in (*FIFO_FIELDS, "x[0]"))


def _fields(columns: Columns) -> list[str]:
    if _is_fifo(columns):
        return [name.removesuffix("[0]") for name in columns if name.endswith("[0]")]
    return [name for name in columns if not re.search(r"(^|\.)(timestamp|_padding)", name)]


def _stamp_field(columns: Columns) -> str:
    """Prefer `timestamp_sample`. `timestamp` is the time of publishing, which is less even."""
    return "timestamp_sample" if np.any(columns.get("timestamp_sample", 0)) else "timestamp"


def _samples(columns: Columns, field: str, stamps: Floats) -> tuple[Floats, Floats]:
    if not _is_fifo(columns):
        return stamps, columns[field]
    slots = np.transpose(
        [values for name, values in columns.items() if name.startswith(field + "[")]
    )
    fifo = unpack_fifo(slots, columns["samples"], columns["dt"], columns["scale"])
    return stamps[fifo.messages] - fifo.ages_s, fifo.values
