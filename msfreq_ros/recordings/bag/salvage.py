"""Make a file that `rosbags` can open from one that is damaged or was cut off."""

import os
import shutil
import sqlite3
import struct
from collections import Counter
from contextlib import closing
from pathlib import Path

from msfreq_ros.recordings.bag import mcap_records as mcap
from msfreq_ros.recordings.recording import raise_if_no_room


def summarise_mcap(source: mcap.McapFile, summary: Path) -> None:
    """Write an MCAP file that lists the source's channels and counts, but holds no messages."""
    definitions: dict[tuple[int, bytes], bytes] = {}  # by opcode and id
    counts: Counter[bytes] = Counter()  # by the channel's id
    header = struct.pack("<I4sI", 4, b"ros2", 0)
    for number, (opcode, body) in enumerate(source.records()):
        if opcode == mcap.MESSAGE:
            counts[body[:2]] += 1
        elif opcode in (mcap.SCHEMA, mcap.CHANNEL):
            definitions.setdefault((opcode, body[:2]), body)
        elif opcode == mcap.HEADER and not number:
            header = body
    by_channel = b"".join(channel + struct.pack("<Q", count) for channel, count in counts.items())
    statistics = struct.pack("<Q34xI", counts.total(), len(by_channel)) + by_channel
    with summary.open("wb") as file:

        def write(opcode: int, body: bytes) -> None:
            file.write(mcap.RECORD_HEAD.pack(opcode, len(body)) + body)

        file.write(mcap.MAGIC)
        write(mcap.HEADER, header)
        start = file.tell()
        for (opcode, _), body in sorted(definitions.items()):
            write(opcode, body)
        write(mcap.STATISTICS, statistics)
        write(mcap.FOOTER, mcap.FOOTER_BODY.pack(start, 0, 0))
        file.write(mcap.MAGIC)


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
            try:
                for row in old.execute(f"SELECT * FROM {table}"):
                    new.execute(insert, row)
            except sqlite3.DatabaseError as error:
                raise_if_no_room(error)
        new.commit()
    damaged.unlink()


def _page_size(database: Path) -> int:
    with database.open("rb") as file:
        size = int.from_bytes(file.read(18)[16:], "big")
    return size if size > 1 else 65536
