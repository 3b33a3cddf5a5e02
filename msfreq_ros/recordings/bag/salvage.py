"""Copy what is whole from a ROS 2 bag file that a power loss cut off."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from msfreq_ros.recordings.bag import mcap_records as mcap
from msfreq_ros.recordings.recording import raise_if_no_room


def salvage_mcap(source: Path, copy: Path) -> None:
    """Write the whole records, those of a half-written chunk too, as a file without an index."""
    with source.open("rb") as reader, copy.open("wb") as writer:
        writer.write(reader.read(len(mcap.MCAP_MAGIC)))
        for kind, body in mcap.whole_records(source):
            if kind in (mcap.HEADER, mcap.SCHEMA, mcap.CHANNEL, mcap.MESSAGE):
                writer.write(mcap.RECORD.pack(kind, len(body)) + body)
        writer.write(mcap.RECORD.pack(mcap.FOOTER, 20) + bytes(20) + mcap.MCAP_MAGIC)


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
