"""Walk through an MCAP file's records, and find the way back to them after a damaged stretch.

`rosbags` trusts each record's length and the file's index. In a damaged file it asks for terabytes
of memory, or passes over messages without a word. It also gives no publishers' times.
"""

import mmap
import re
import struct
import zlib
from collections.abc import Container, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from msfreq_ros.recordings.bag.unpacking import ERRORS, unpacked
from msfreq_ros.recordings.recording import RecordingError, raise_if_no_room

MAGIC = b"\x89MCAP0\r\n"
# These are the opcodes of the records that are read here.
HEADER = 1
FOOTER = 2
SCHEMA = 3
CHANNEL = 4
MESSAGE = 5
CHUNK = 6
MESSAGE_INDEX = 7
STATISTICS = 11
DATA_END = 15
# Any program may write records of its own, with opcodes from this one on.
FIRST_PRIVATE_OPCODE = 0x80
# The least size of each opcode's body.
MIN_SIZES = {
    **dict.fromkeys((*range(HEADER, DATA_END + 1), *range(FIRST_PRIVATE_OPCODE, 256)), 4),
    SCHEMA: 14,
    CHANNEL: 16,
    MESSAGE: 22,
    CHUNK: 40,
}
MAX_RECORD_BYTES = 2**30
# After a damaged stretch, this many records in a row show that the way is found again.
CONFIRMING_RECORDS = 3
RECORD_HEAD = struct.Struct("<BQ")  # opcode, size
MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, number, the recorder's time, the publisher's
CHUNK_HEAD = struct.Struct("<16xQII")  # unpacked size, its CRC, length of the compression's name
INDEX_HEAD_BYTES = 6
INDEX_ENTRY = np.dtype([("time", np.uint8, 8), ("position", "<i8")])
# The bytes of a message's record that hold the recorder's time.
TIME_IN_MESSAGE = np.arange(15, 23)
FOOTER_BODY = struct.Struct("<QQI")  # the start of the summary, that of its index, their CRC
FOOTER_BYTES = RECORD_HEAD.size + FOOTER_BODY.size + len(MAGIC)
_LIKELY_HEAD = re.compile(rb"[\x03-\x07\x0f](?=....\0\0\0\0)", re.DOTALL)
Data = bytes | mmap.mmap
Record = tuple[int, bytes]


class McapFile:
    """An MCAP file. `is_damaged` and `is_cut` tell what the walks so far have met."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.is_cut = False
        self._damaged_stretches = 0

    @property
    def is_damaged(self) -> bool:
        return self._damaged_stretches > 0

    def has_whole_summary(self) -> bool:
        """Whether the file ends in a sound list of its channels and their numbers of messages."""
        with self._mapped() as data:
            end = len(data) - FOOTER_BYTES
            if end < 0 or data[-len(MAGIC) :] != MAGIC or not _follows(data, len(MAGIC), 2):
                return False
            at, _, crc = FOOTER_BODY.unpack_from(data, end + RECORD_HEAD.size)
            if not 0 < at < end or crc not in (0, zlib.crc32(data[at : -len(MAGIC) - 4])):
                return False
            opcodes = set()
            while at < end and _follows(data, at, 1):
                opcode, size = RECORD_HEAD.unpack_from(data, at)
                opcodes.add(opcode)
                at += RECORD_HEAD.size + size
            return at == end and {SCHEMA, CHANNEL, STATISTICS} <= opcodes

    def records(self, skipped_chunks: Container[int] = ()) -> Iterator[Record]:
        """Yield the opcode and the body of each sound record, with those inside chunks.

        `skipped_chunks` has the positions of the chunks that need not be opened.
        """
        with self._mapped() as data:
            self.is_cut = data[-len(MAGIC) :] != MAGIC
            end = len(data) if self.is_cut else len(data) - len(MAGIC)
            yield from self._walk(data, len(MAGIC), end, skipped_chunks)

    @contextmanager
    def _mapped(self) -> Iterator[mmap.mmap]:
        with self._path.open("rb") as file:
            if file.read(len(MAGIC)) != MAGIC:
                raise RecordingError("it does not begin as an MCAP file does")
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                yield data

    def _walk(self, data: Data, at: int, end: int, skipped: Container[int]) -> Iterator[Record]:
        """Yield the records between two positions.

        A record is sound only if another follows it. Damage that begins within it shows that way.
        """
        while at + RECORD_HEAD.size <= end:
            opcode, size = RECORD_HEAD.unpack_from(data, at)
            start = at + RECORD_HEAD.size
            stop = start + size
            head = data[at:start]  # the next record mostly has the same, which is quick to check
            if not _is_head(opcode, size):
                following = None
            elif opcode == MESSAGE and stop < end and data[stop : stop + len(head)] == head:
                yield opcode, data[start:stop]
                following = stop
            elif opcode == CHUNK and isinstance(data, mmap.mmap):
                following = stop if at in skipped else (yield from self._chunk(data, start, stop))
            elif stop == end or (stop < end and _follows(data, stop, 1)):
                yield opcode, data[start:stop]
                following = stop
            else:
                following = None
            if following is None:
                following = _next_record(data, at + 1, end)
                if following < end or not self.is_cut:
                    self._damaged_stretches += 1
            at = following

    def _chunk(self, data: mmap.mmap, start: int, stop: int) -> Generator[Record, None, int | None]:
        """Yield a compressed chunk's records. Return where the walk goes on, or None if unknown."""
        if hasattr(data, "madvise"):
            data.madvise(mmap.MADV_DONTNEED)  # or all that was read would count as our memory
        if start + MIN_SIZES[CHUNK] > len(data):
            return None
        size, crc, name_length = CHUNK_HEAD.unpack_from(data, start)
        name_start = start + CHUNK_HEAD.size
        first = name_start + name_length + 8
        if not name_length:
            # The walk goes on inside a plain chunk, whose length is wrong if bytes are missing.
            if crc and stop <= len(data) and crc != zlib.crc32(data[first:stop]):
                self._damaged_stretches += 1
            return first
        try:
            content = unpacked(data[name_start : first - 8].decode(), data[first:stop])
        except (KeyError, UnicodeError, *ERRORS) as error:
            raise_if_no_room(error)
            return None
        # One wrong byte spoils much of what is unpacked after it, so a chunk is taken whole or not.
        is_sound = len(content) == size and (
            crc == zlib.crc32(content) if crc else _matches_index(content, data, stop)
        )
        if not (is_sound or (self.is_cut and stop > len(data))):
            return None
        yield from self._walk(content, 0, len(content), ())
        return stop


def _matches_index(content: bytes, data: Data, at: int) -> bool:
    """Whether a chunk's messages have the times that the records after it list for them.

    That stands in for the CRC, which recorders may leave out.
    """
    unpacked_bytes = np.frombuffer(content, np.uint8)
    while at < len(data) and data[at] == MESSAGE_INDEX and _follows(data, at, 2):
        start = at + RECORD_HEAD.size + INDEX_HEAD_BYTES
        at += RECORD_HEAD.size + int.from_bytes(data[at + 1 : at + RECORD_HEAD.size], "little")
        entries = np.frombuffer(
            data[start:at], INDEX_ENTRY, max(at - start, 0) // INDEX_ENTRY.itemsize
        )
        places = entries["position"][:, None] + TIME_IN_MESSAGE
        if (unpacked_bytes.take(places, mode="clip") != entries["time"]).any():
            return False
    return True


def _is_head(opcode: int, size: int) -> bool:
    return MIN_SIZES.get(opcode, MAX_RECORD_BYTES) <= size < MAX_RECORD_BYTES


def _follows(data: Data, at: int, count: int) -> bool:
    """Whether this many records begin one after the other here, or fewer up to the very end."""
    for _ in range(count):
        if at + RECORD_HEAD.size > len(data):
            return at <= len(data)
        opcode, size = RECORD_HEAD.unpack_from(data, at)
        if not _is_head(opcode, size):
            return False
        at += RECORD_HEAD.size + size
    return True


def _next_record(data: Data, at: int, end: int) -> int:
    while found := _LIKELY_HEAD.search(data, at, end):
        if _follows(data, found.start(), CONFIRMING_RECORDS):
            return found.start()
        at = found.end()
    return end
