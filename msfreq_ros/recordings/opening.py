"""Open a recording of any kind."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from msfreq_ros.recordings.recording import Recording, RecordingError, Selection
from msfreq_ros.recordings.table import open_table
from msfreq_ros.recordings.wav import open_wav

BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".zstd", ".active")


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
    if is_bag(path):
        if find_spec("rosbags") is None:
            raise RecordingError("Reading bags needs the rosbags library: pip install rosbags.")
        from msfreq_ros.recordings.bag import open_bag

        with open_bag(path, selection) as recording:
            yield recording
    else:
        with path.open("rb") as file:
            is_wav = file.read(4) in (b"RIFF", b"RIFX", b"RF64") or path.suffix.lower() == ".wav"
        yield open_wav(path, selection) if is_wav else open_table(path, selection)
