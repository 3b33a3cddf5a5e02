"""Copy what is whole from a ROS 2 bag file that a power loss cut off."""

import os
import shutil
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import lz4.frame
from rosbags.rosbag2.reader import zstd

MCAP_MAGIC = b"\x89MCAP0\r\n"
HEADER, FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, DATA_END = 1, 2, 3, 4, 5, 6, 15
LARGEST_RECORD = 2**30
_RECORD = struct.Struct("<BQ")


def salvage_mcap(source: Path, copy: Path) -> None:
    """Write the whole records, those of a half-written chunk too, as a file without an index."""
    with source.open("rb") as reader, copy.open("wb") as writer:
        writer.write(reader.read(len(MCAP_MAGIC)))
        for kind, body, whole in _records(reader):
            inside = (
                _records(BytesIO(_chunk_content(body))) if kind == CHUNK else [(kind, body, whole)]
            )
            for kind, body, whole in inside:
                if whole and kind in (HEADER, SCHEMA, CHANNEL, MESSAGE):
                    writer.write(_RECORD.pack(kind, len(body)) + body)
        writer.write(_RECORD.pack(FOOTER, 20) + bytes(20) + MCAP_MAGIC)


def _records(file: BinaryIO) -> Iterator[tuple[int, bytes, bool]]:
    while len(head := file.read(_RECORD.size)) == _RECORD.size:
        kind, size = _RECORD.unpack(head)
        if not 0 < kind < DATA_END or size > LARGEST_RECORD:
            return
        body = file.read(size)
        yield kind, body, len(body) == size


def _chunk_content(body: bytes) -> bytes:
    with suppress(struct.error, zstd.ZstdError, RuntimeError):
        (length,) = struct.unpack_from("<I", body, 28)
        compression, data = body[32 : 32 + length], body[40 + length :]
        if compression == b"zstd":
            return bytes(zstd.ZstdDecompressor().decompress(data, LARGEST_RECORD))
        if compression == b"lz4":
            return bytes(lz4.frame.LZ4FrameDecompressor().decompress(data, LARGEST_RECORD))
        return data
    return b""


def salvage_sqlite(source: Path, copy: Path) -> None:
    """Write the rows that can still be read, those in a write-ahead log too."""
    damaged = copy.with_suffix(".damaged")
    for suffix in ("", "-wal"):
        if Path(f"{source}{suffix}").exists():
            shutil.copyfile(f"{source}{suffix}", f"{damaged}{suffix}")
    size = damaged.stat().st_size
    os.truncate(damaged, size - size % _page_size(damaged))  # SQLite reads half a page as whole
    with closing(sqlite3.connect(damaged)) as old, closing(sqlite3.connect(copy)) as new:
        old.execute("PRAGMA writable_schema = ON")  # opens a file shorter than its header says
        for table in ("schema", "topics", "message_definitions", "messages"):
            columns = old.execute(f"PRAGMA table_info({table})").fetchall()
            if not columns:
                continue
            names = ", ".join('"{}"'.format(column[1].replace('"', '""')) for column in columns)
            new.execute(f"CREATE TABLE {table} ({names})")
            insert = f"INSERT INTO {table} VALUES ({', '.join('?' * len(columns))})"
            with suppress(sqlite3.DatabaseError):
                for row in old.execute(f"SELECT * FROM {table}"):
                    new.execute(insert, row)
        new.commit()
    damaged.unlink()


def _page_size(database: Path) -> int:
    with database.open("rb") as file:
        size = int.from_bytes(file.read(18)[16:], "big")
    return size if size > 1 else 65536


def decompress_file(source: Path, copy: Path) -> None:
    """Unpack a .zstd file as far as it goes."""
    with zstd.open(source) as reader, copy.open("wb") as writer, suppress(EOFError):
        while piece := reader.read1(1 << 20):
            writer.write(piece)
