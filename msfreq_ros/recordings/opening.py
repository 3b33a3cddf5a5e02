"""Open a recording of any kind."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import PackageNotFoundError, version
from itertools import islice
from pathlib import Path

import numpy as np

from msfreq_ros.core.options import flag_of
from msfreq_ros.recordings import labview, matlab, nmea, ulog, wav
from msfreq_ros.recordings.foreign import install_command, refuse_foreign
from msfreq_ros.recordings.norm import norm_parts, open_norm
from msfreq_ros.recordings.part import part_of
from msfreq_ros.recordings.recording import (
    OPTIONAL_FLAGS,
    MessageReader,
    Reader,
    Recording,
    RecordingError,
    Selection,
)
from msfreq_ros.recordings.table.reader import TableFile
from msfreq_ros.recordings.text import Lines

BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".zstd", ".active")
ROSBAGS = (0, 11, 9), (0, 12)  # from, and below


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in BAG_SUFFIXES or path.name == "metadata.yaml"


@contextmanager
def open_recording(path: Path, selection: Selection) -> Iterator[Recording]:
    with open_reader(path, selection) as reader:
        yield noting_idle_flags(open_signal(reader, selection), selection)


def open_signal(reader: Reader, selection: Selection) -> Recording:
    if isinstance(reader, MessageReader):
        recording = reader.open(selection)
    else:
        parts = norm_parts(reader, selection)
        recording = open_norm(reader, selection, parts) if parts else reader.open(selection)
        if selection.is_part:
            recording = part_of(recording, selection.start_s, selection.end_s)
    return recording


def noting_idle_flags(recording: Recording, selection: Selection) -> Recording:
    for name in OPTIONAL_FLAGS:
        if getattr(selection, name) and name not in recording.uses:
            recording.note(f"{flag_of(name)} has no effect on this file.")
    return recording


@contextmanager
def open_reader(
    path: Path, selection: Selection, most_samples: int | None = None
) -> Iterator[Reader]:
    if not path.exists():
        raise RecordingError("No such file or folder. Check the path.")
    if not path.is_dir() and not path.is_file():
        raise RecordingError("This is a pipe or a device. Save the data to a file first.")
    if path.is_file() and not path.stat().st_size:
        raise RecordingError("The file is empty. Check that the recording was saved.")
    if not is_bag(path):
        yield _file_reader(path, selection, most_samples)
        return
    check_rosbags()
    from msfreq_ros.recordings.bag.reader import Bag

    with ExitStack() as stack:
        yield Bag(path, stack, most_samples)


def _file_reader(path: Path, selection: Selection, most_samples: int | None) -> Reader:
    with path.open("rb") as file:
        head = file.read(128)
        suffix = path.suffix.lower()
    refuse_foreign(head, suffix)
    if head.startswith(tuple(wav.BYTE_ORDERS)) or suffix == ".wav":
        return wav.WavFile(path, most_samples)
    if head.startswith(ulog.MAGIC):
        return ulog.ULogFile(path, selection, most_samples)
    if matlab.is_matlab(head, suffix):
        return matlab.MatFile(path, most_samples)
    if nmea.FramedSentences.are_in(path):
        return nmea.NmeaLog(nmea.FramedSentences(path), most_samples)
    lines = Lines(path)
    if any(line.startswith(labview.MARK) for line in islice(lines, 5)):
        return labview.LabviewFile(lines, most_samples)
    if nmea.is_nmea(lines):
        return nmea.NmeaLog(lines, most_samples)
    return TableFile(lines, selection, most_samples)


def check_rosbags() -> None:
    try:
        found = version("rosbags")
    except PackageNotFoundError:
        found = ""
    if ROSBAGS[0] <= tuple(map(int, re.findall(r"\d+", found)[:3])) < ROSBAGS[1]:
        return
    wanted = "rosbags>={},<{}".format(*(".".join(map(str, limit)) for limit in ROSBAGS))
    raise RecordingError(
        f"Reading and writing bags needs {wanted}, and {found or 'none'} is installed. "
        f"Run: {install_command(wanted, f'numpy=={np.__version__}')}"
    )
