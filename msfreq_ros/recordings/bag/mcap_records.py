"""Read an MCAP file's records directly, for publishers' times and for files that are cut off."""

import struct
from collections.abc import Container, Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from msfreq_ros.recordings.bag.unpacking import ERRORS, unpacked

MCAP_MAGIC = b"\x89MCAP0\r\n"
# These are the opcodes of the records.
HEADER = 1
FOOTER = 2
SCHEMA = 3
CHANNEL = 4
MESSAGE = 5
CHUNK = 6
DATA_END = 15
MAX_RECORD_BYTES = 2**30
RECORD = struct.Struct("<BQ")
_MESSAGE = struct.Struct("<HIQQ")


def whole_records(path: Path) -> Iterator[tuple[int, bytes]]:
    """Yield each whole record's kind and body, those inside chunks too."""
    with path.open("rb") as file:
        file.seek(len(MCAP_MAGIC))
        for record in _records(file):
            inside = (
                _records(BytesIO(_chunk_content(record[1]))) if record[0] == CHUNK else [record]
            )
            yield from ((kind, body) for kind, body, whole in inside if whole)


def published_messages(
    path: Path, channels: Container[int]
) -> Iterator[tuple[int, int, int, bytes]]:
    """Yield each message's channel, the recorder's time, the publisher's time and the bytes."""
    for kind, body in whole_records(path):
        if kind == MESSAGE:
            channel, _, recorded, published = _MESSAGE.unpack_from(body)
            if channel in channels:
                yield channel, recorded, published, body[_MESSAGE.size :]


def _records(file: BinaryIO) -> Iterator[tuple[int, bytes, bool]]:
    """Yield each record's kind, its body, and whether it is whole, up to the end of the data.

    Unknown kinds are yielded too. Kind 0 is space that was never written.
    """
    while len(head := file.read(RECORD.size)) == RECORD.size:
        kind, size = RECORD.unpack(head)
        if kind in (0, FOOTER, DATA_END) or size > MAX_RECORD_BYTES:
            return
        body = file.read(size)
        yield kind, body, len(body) == size


def _chunk_content(body: bytes) -> bytes:
    with suppress(struct.error, *ERRORS):
        (length,) = struct.unpack_from("<I", body, 28)
        compression = body[32 : 32 + length]
        data = body[40 + length :]
        return unpacked(compression.decode(), data) if compression in (b"zstd", b"lz4") else data
    return b""
