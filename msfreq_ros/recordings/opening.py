"""Open a recording of any kind."""

import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import PackageNotFoundError, version
from itertools import islice
from pathlib import Path

from msfreq_ros.recordings import labview, nmea
from msfreq_ros.recordings.recording import OPTIONAL_FLAGS, Recording, RecordingError, Selection
from msfreq_ros.recordings.table import open_table
from msfreq_ros.recordings.text import Lines
from msfreq_ros.recordings.wav import open_wav

BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".zstd", ".active")
ROSBAGS = (0, 11, 9), (0, 12)  # from, and below


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in BAG_SUFFIXES or path.name == "metadata.yaml"


@contextmanager
def open_recording(path: Path, selection: Selection) -> Iterator[Recording]:
    if not path.exists():
        raise RecordingError("No such file or folder. Check the path.")
    if not path.is_dir() and not path.is_file():
        raise RecordingError("This is a pipe or a device. Save the data to a file first.")
    if path.is_file() and not path.stat().st_size:
        raise RecordingError("The file is empty. Check that the recording was saved.")
    with ExitStack() as stack:
        if is_bag(path):
            _check_rosbags()
            from msfreq_ros.recordings.bag import open_bag

            recording = stack.enter_context(open_bag(path, selection))
        else:
            recording = _open_file(path, selection)
        for name in OPTIONAL_FLAGS:
            if getattr(selection, name) and name not in recording.uses:
                recording.note(f"--{name.replace('_', '-')} has no effect on this file.")
        yield recording


def _open_file(path: Path, selection: Selection) -> Recording:
    with path.open("rb") as file:
        if file.read(4) in (b"RIFF", b"RIFX", b"RF64") or path.suffix.lower() == ".wav":
            return open_wav(path, selection)
    lines = Lines(path)
    if any(line.startswith(labview.MARK) for line in islice(lines, 5)):
        return labview.open_labview(lines, selection)
    return (nmea.open_nmea if nmea.is_nmea(lines) else open_table)(lines, selection)


def _check_rosbags() -> None:
    try:
        found = version("rosbags")
    except PackageNotFoundError:
        found = ""
    if ROSBAGS[0] <= tuple(map(int, re.findall(r"\d+", found)[:3])) < ROSBAGS[1]:
        return
    wanted = "rosbags>={},<{}".format(*(".".join(map(str, limit)) for limit in ROSBAGS))
    # Ubuntu 24.04 lets pip touch its Python only when told to, and 22.04 has no flag for it.
    command = f"{sys.executable} -m pip install '{wanted}'"
    if sys.prefix == sys.base_prefix:
        command = f"PIP_BREAK_SYSTEM_PACKAGES=1 {command} --user"
    raise RecordingError(
        f"Reading bags needs {wanted}, and {found or 'none'} is installed. Run: {command}"
    )
