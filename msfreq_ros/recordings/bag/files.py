"""Open a bag's files, and read their messages.

Each storage file is opened by itself, so no metadata.yaml is needed. That also saves old bags whose
QoS in metadata.yaml differs from the file's. Given such a folder, `rosbags` yields no messages and
raises no error.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import yaml
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection

from msfreq_ros.recordings.bag import salvage
from msfreq_ros.recordings.bag.mcap_records import MESSAGE, MESSAGE_HEAD, McapFile
from msfreq_ros.recordings.bag.unpacking import limit_chunks, unpack_file, unpacked
from msfreq_ros.recordings.recording import RecordingError, cause_of, raise_if_no_room

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
# The publisher's times are used only if they are this close to the recorder's. In a bag that was
# recorded on simulated time, they are years apart.
SAME_CLOCK_NS = 86_400 * 10**9
_STORAGE = re.compile(r".*\.(mcap|db3)(\.zstd)?$")
TopicKey = tuple[str, str]  # its name and its type
Message = tuple[TopicKey, int, bytes]  # its topic, its time in ns, and its bytes
Stored = tuple[Connection, int, bytes]  # a message's connection, its time in ns, and its bytes


class _Storage(NamedTuple):
    """One open file. The `reader` of `rosbags` lists its topics, and reads all but MCAP."""

    name: str
    reader: Any
    mcap: McapFile | None = None


class BagFiles:
    """The storage files of one bag.

    A damaged file can make `rosbags` raise almost any exception, which is why all are caught.
    """

    def __init__(self, path: Path, stack: ExitStack, warn: Callable[[str], None]) -> None:
        self._stack, self._warn = stack, warn
        path = path.parent if path.name == "metadata.yaml" else path
        self.ros1 = path.is_file() and path.suffix.lower() in (".bag", ".active")
        files = _storage_files(path) if path.is_dir() else [path]
        self._declared = _declared_count(path)
        self._storages: list[_Storage] = []
        for file in files:
            try:
                self._storages.append(self._open(file))
            except Exception as error:
                raise_if_no_room(error)
                remedy = "Run rosbag reindex on it" if self.ros1 else "Copy or record it again"
                problem = f"{file.name} is corrupt or not a bag ({cause_of(error)})."
                if not self._storages and file == files[-1]:
                    raise RecordingError(f"{problem} {remedy}.") from None
                warn(f"{problem} Skipped it.")
        self._check_count()

    @property
    def connections(self) -> list[Connection]:
        return [c for storage in self._storages for c in storage.reader.connections]

    def messages(self, topics: Mapping[TopicKey, bool]) -> Iterator[Message]:
        """Yield each message's topic, its time in ns, and its bytes.

        The time is the recorder's. If `topics` maps the topic to True and the file has the
        publisher's time, that time is used instead.
        """
        for name, reader, mcap in self._storages:
            wanted = [c for c in reader.connections if (c.topic, c.msgtype) in topics]
            if not wanted:
                continue
            declared = sum(connection.msgcount for connection in wanted)
            count = 0
            cause = ""
            try:
                stored = (
                    _from_mcap(mcap, reader, wanted, topics) if mcap else reader.messages(wanted)
                )
                for connection, time, data in stored:
                    packed = not self.ros1 and data[:4] == ZSTD_MAGIC
                    topic = connection.topic, connection.msgtype
                    yield topic, time, unpacked("zstd", data) if packed else data
                    count += 1
            except Exception as error:
                raise_if_no_room(error)
                cause = f" ({cause_of(error)})"
            if cause or count < declared:
                self._warn(f"{name} is damaged{cause}. {count} of {declared} messages were read.")
            elif mcap and mcap.is_damaged:
                self._warn(f"{name} is damaged. Its sound parts were read.")

    def _open(self, file: Path) -> _Storage:
        name = file.name
        if self.ros1:
            old_reader = self._stack.enter_context(rosbag1.Reader(file))
            limit_chunks(old_reader)
            return _Storage(name, old_reader)
        if file.suffix == ".zstd":
            file, packed = self._scratch(file.stem), file
            unpack_file(packed, file)
        mcap = McapFile(file) if file.suffix.lower() == ".mcap" else None
        log = Path(f"{file}-wal")
        if mcap.has_whole_summary() if mcap else not (log.exists() and log.stat().st_size):
            try:
                return _Storage(name, self._stack.enter_context(rosbag2.Reader(file)), mcap)
            except Exception as error:
                raise_if_no_room(error)
        copy = self._scratch(f"whole{file.suffix.lower()}")
        if mcap:
            salvage.summarise_mcap(mcap, copy)
        else:
            salvage.salvage_sqlite(file, copy)
        reader = self._stack.enter_context(rosbag2.Reader(copy))
        if not reader.message_count:
            raise RecordingError("no whole message is left")
        if not mcap or mcap.is_cut:
            self._warn(f"{name} is cut off or was not closed. Only the intact part was read.")
        return _Storage(name, reader, mcap)

    def _scratch(self, name: str) -> Path:
        return Path(self._stack.enter_context(TemporaryDirectory(prefix="msfreq-"))) / name

    def _check_count(self) -> None:
        found = sum(connection.msgcount for connection in self.connections)
        if found < self._declared:
            problem = f"The bag declares {self._declared} messages, but its files hold {found}."
            if not found:
                raise RecordingError(f"{problem} Copy the whole folder again.")
            self._warn(f"{problem} Only those were read. A file is damaged or missing.")
        if not found:
            raise RecordingError("The bag holds no messages. Record it while the sensor runs.")


def _from_mcap(
    file: McapFile, reader: Any, wanted: list[Connection], topics: Mapping[TopicKey, bool]
) -> Iterator[Stored]:
    by_id = {c.id: c for c in wanted}
    same_clock = dict[int, bool]()
    needless = {
        chunk.chunk_start_offset
        for chunk in reader.storage.chunks
        if chunk.message_index_offsets and not by_id.keys() & chunk.message_index_offsets
    }
    for opcode, body in file.records(needless):
        if opcode != MESSAGE:
            continue
        channel, _, time, published = MESSAGE_HEAD.unpack_from(body)
        if connection := by_id.get(channel):
            if published and topics[connection.topic, connection.msgtype]:
                is_usable = same_clock.setdefault(channel, abs(published - time) < SAME_CLOCK_NS)
                time = published if is_usable else time
            yield connection, time, body[MESSAGE_HEAD.size :]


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
