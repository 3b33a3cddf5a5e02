"""Unpack what a bag has compressed, within limits. A few kB can unpack to many GB."""

import bz2
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import lz4.frame
from rosbags import rosbag1

from msfreq_ros.recordings.recording import NoRoomError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

# A message or a chunk of messages may unpack to this size. An 8K image has 100 MB.
MAX_UNPACKED_BYTES = 256_000_000
# A whole file may unpack to that size, or to this many times its own. Sensor data gives 2 to 20.
MAX_UNPACKED_RATIO = 1000
# This share of the temporary folder's free space is never used.
SPARED_DISK_SHARE = 0.1
PIECE_BYTES = 1 << 20
ERRORS = zstd.ZstdError, RuntimeError
# Packed data begins with these. As the length of a plain chunk's first header, each is over 6 MB.
_MARKS = {b"BZh": "bz2", b"\x04\x22\x4d\x18": "lz4"}
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}


def unpacked(compression: str, data: bytes) -> bytes:
    """Unpack a message or a chunk. If it is cut off, return the part that is there."""
    pieces = []
    size = 0
    decompressor = _DECOMPRESSORS[compression]()
    while piece := decompressor.decompress(data, PIECE_BYTES):
        pieces.append(piece)
        if (size := size + len(piece)) > MAX_UNPACKED_BYTES:
            raise NoRoomError(
                f"A message or a chunk unpacks to over {MAX_UNPACKED_BYTES / 1e6:g} MB. "
                "Write the signal's topic alone to a new bag, with ros2 bag convert."
            )
        data = b""
        if decompressor.eof:
            if not (data := decompressor.unused_data):
                break
            decompressor = _DECOMPRESSORS[compression]()
    return b"".join(pieces)


def unpack_file(source: Path, copy: Path) -> None:
    """Unpack a .zstd file as far as it goes."""
    free = (1 - SPARED_DISK_SHARE) * shutil.disk_usage(copy.parent).free
    most = min(max(MAX_UNPACKED_RATIO * source.stat().st_size, MAX_UNPACKED_BYTES), free)
    with zstd.open(source) as reader, copy.open("wb") as writer, suppress(EOFError):
        while piece := reader.read1(PIECE_BYTES):
            if writer.tell() + len(piece) > most:
                limit = (
                    "the room in TMPDIR" if most == free else f"{MAX_UNPACKED_RATIO} times its size"
                )
                raise NoRoomError(
                    f"{source.name} unpacks to over {most / 1e6:.0f} MB, more than {limit}. "
                    "If that is right, unpack it yourself with zstd -d."
                )
            writer.write(piece)


def limit_chunks(reader: rosbag1.Reader) -> None:
    """Have an open ROS 1 bag unpack its chunks within our limit. `rosbags` has none itself."""
    for position, chunk in reader.chunks.items():
        reader.chunks[position] = chunk._replace(decompressor=_unpacked_chunk)


def _unpacked_chunk(data: bytes) -> bytes:
    compression = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    return unpacked(compression, data) if compression else data
