"""Open a bag's files, and read their messages through `rosbags`.

Each storage file is opened by itself, so no metadata.yaml is needed. That also saves old bags whose
QoS in metadata.yaml differs from the file's. Given such a folder, `rosbags` yields no messages and
raises no error.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection

from msfreq_ros.recordings.bag import salvage
from msfreq_ros.recordings.bag.mcap_records import published_messages
from msfreq_ros.recordings.bag.unpacking import limit_rosbags, unpack_file, unpacked
from msfreq_ros.recordings.recording import RecordingError, cause_of, raise_if_no_room

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
# The publisher's times are used only if they are this close to the recorder's. In a bag that was
# recorded on simulated time, they are years apart.
SAME_CLOCK_NS = 86_400 * 10**9
_STORAGE = re.compile(r".*\.(mcap|db3)(\.zstd)?$")
TopicKey = tuple[str, str]  # its name and its type


class BagFiles:
    """The storage files of one bag.

    A damaged file can make `rosbags` raise almost any exception, which is why all are caught.
    """

    def __init__(self, path: Path, stack: ExitStack, warn: Callable[[str], None]) -> None:
        limit_rosbags()
        self._stack, self._warn = stack, warn
        path = path.parent if path.name == "metadata.yaml" else path
        self.ros1 = path.is_file() and path.suffix.lower() in (".bag", ".active")
        files = _storage_files(path) if path.is_dir() else [path]
        self._declared = _declared_count(path)
        self._readers: list[Any] = []
        for file in files:
            try:
                self._readers.append(self._open(file))
            except Exception as error:
                raise_if_no_room(error)
                remedy = "Run rosbag reindex on it" if self.ros1 else "Copy or record it again"
                problem = f"{file.name} is corrupt or not a bag ({cause_of(error)})."
                if not self._readers and file == files[-1]:
                    raise RecordingError(f"{problem} {remedy}.") from None
                warn(f"{problem} Skipped it.")
        self._check_count()

    @property
    def connections(self) -> list[Connection]:
        return [connection for reader in self._readers for connection in reader.connections]

    def messages(self, topics: Mapping[TopicKey, bool]) -> Iterator[tuple[TopicKey, int, bytes]]:
        """Yield each message's topic, its time in ns, and its bytes.

        The time is the recorder's. If `topics` maps the topic to True and the file has the
        publisher's time, that time is used instead.
        """
        for reader in self._readers:
            wanted = [c for c in reader.connections if (c.topic, c.msgtype) in topics]
            storage = getattr(reader, "storage", None)
            # Without an index, `messages` refuses stamps that are slightly out of order.
            unindexed = storage is not None and getattr(storage, "chunks", None) == []
            read = storage.messages_scan if storage and unindexed else reader.messages
            if any(topics.values()) and Path(reader.path).suffix == ".mcap":
                read = partial(_as_published, Path(reader.path), topics)
            try:
                for connection, time, data in read(wanted) if wanted else ():
                    packed = not self.ros1 and data[:4] == ZSTD_MAGIC
                    topic = connection.topic, connection.msgtype
                    yield topic, time, unpacked("zstd", data) if packed else data
            except Exception as error:
                raise_if_no_room(error)
                self._warn(f"Part of the bag is corrupt ({cause_of(error)}). The rest was read.")

    def _open(self, file: Path) -> Any:
        if self.ros1:
            return self._stack.enter_context(rosbag1.Reader(file))
        name = file.name
        if file.suffix == ".zstd":
            file, packed = self._scratch(file.stem), file
            unpack_file(packed, file)
        log = Path(f"{file}-wal")
        if not (log.exists() and log.stat().st_size):
            try:
                return self._stack.enter_context(rosbag2.Reader(file))
            except Exception as error:
                raise_if_no_room(error)
        copy = self._scratch(f"whole{file.suffix.lower()}")
        (salvage.salvage_mcap if copy.suffix == ".mcap" else salvage.salvage_sqlite)(file, copy)
        reader = self._stack.enter_context(rosbag2.Reader(copy))
        if not reader.message_count:
            raise RecordingError("no whole message is left")
        self._warn(f"{name} is cut off or was not closed. Only the intact part was read.")
        return reader

    def _scratch(self, name: str) -> Path:
        return Path(self._stack.enter_context(TemporaryDirectory(prefix="msfreq-"))) / name

    def _check_count(self) -> None:
        found = sum(connection.msgcount for connection in self.connections)
        if found < self._declared:
            problem = f"The bag declares {self._declared} messages, but its files hold {found}."
            if not found:
                raise RecordingError(f"{problem} Copy the whole folder again.")
            self._warn(f"{problem} Only those were read. A file may be missing from the folder.")
        if not found:
            raise RecordingError("The bag holds no messages. Record it while the sensor runs.")


def _as_published(
    file: Path, topics: Mapping[TopicKey, bool], wanted: list[Connection]
) -> Iterator[tuple[Connection, int, bytes]]:
    by_id = {c.id: c for c in wanted}
    same_clock = dict[int, bool]()
    count = 0
    for channel, recorded, published, data in published_messages(file, by_id):
        connection = by_id[channel]
        count += 1
        usable = same_clock.setdefault(channel, abs(published - recorded) < SAME_CLOCK_NS)
        asked = topics[connection.topic, connection.msgtype]
        yield connection, published if asked and usable and published else recorded, data
    if count < sum(connection.msgcount for connection in wanted):
        raise RecordingError("messages are missing")


def _storage_files(folder: Path) -> list[Path]:
    """Return the folder's storage files in numerical order, in which bag_10 follows bag_9."""
    files = [path for path in folder.iterdir() if _STORAGE.match(path.name)]
    files = [f for f in files if not (f.suffix == ".zstd" and f.with_suffix("") in files)]
    if not files:
        raise RecordingError(
            "The folder holds no .mcap or .db3 file. Give a bag's folder, or a file."
        )
    return sorted(files, key=lambda f: re.sub(r"\d+", lambda n: n[0].zfill(20), f.name))


def _declared_count(folder: Path) -> int:
    with suppress(OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
        metadata = yaml.safe_load((folder / "metadata.yaml").read_bytes())
        return int(metadata["rosbag2_bagfile_information"]["message_count"])
    return 0
