"""Read text in whatever encoding it was saved."""

import io
import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from bs4 import UnicodeDammit

from msfreq_ros.messages.batch import Batch
from msfreq_ros.recordings.recording import BLOCK_SAMPLES, RecordingError, middle, plain_batch

MAX_LINE_CHARACTERS = 1_000_000
PROBE_BYTES = 1 << 16
# A file is not text if more than this share of its start is control characters.
MAX_CONTROL_SHARE = 0.05
# An excerpt is held in memory, so it is limited to this size.
MAX_EXCERPT_CHARACTERS = 1 << 23
# Text without a byte order mark is in the first of these that fits. All Windows code pages agree on
# digits and separators, so a wrong one garbles only names.
ENCODINGS = "utf-8", "cp1252", "latin-1"
NON_ASCII = bytes(range(128, 256))


def decoded(data: bytes) -> UnicodeDammit:
    return UnicodeDammit(data, user_encodings=ENCODINGS)


def control_share(text: str) -> float:
    return sum(char < " " and char not in "\t\n\r\f" for char in text) / max(len(text), 1)


def _without_filler(text: str) -> str:
    """Drop byte order marks, and the zeros that a power loss can leave."""
    return text.replace("\0", "").lstrip("\ufeff")


class Lines:
    """A file's lines with their ends. `share_read` is the progress of the latest pass."""

    share = 1.0  # of the file

    def __init__(self, path: Path) -> None:
        self._path = path
        self.share_read = 0.0
        self._held: list[str] | None = None
        with path.open("rb") as file:
            self._encoding = self._find_encoding(file.read(PROBE_BYTES))

    def __iter__(self) -> Iterator[str]:
        return self._read() if self._held is None else iter(self._held)

    def hold_middle(self, header_lines: int, most_lines: int) -> None:
        """Keep the header and the middle `most_lines` in memory, and yield only those."""
        count = size = 0
        for line in islice(self._read(), header_lines, None):
            count += 1
            size += len(line)
        part = middle(count, min(most_lines, MAX_EXCERPT_CHARACTERS * count // max(size, 1)))
        lines = self._read()
        self._held = [*islice(lines, header_lines), *islice(lines, part.start, part.stop)]
        self.share = len(part) / max(count, 1)

    def _find_encoding(self, head: bytes) -> str:
        text = decoded(head.rstrip(NON_ASCII))  # the probe may end within a character
        if control_share(_without_filler(str(text.unicode_markup))) > MAX_CONTROL_SHARE:
            raise RecordingError(
                "The file is neither text nor a format that msfreq knows. Export it as CSV."
            )
        return str(text.original_encoding)

    def _read(self) -> Iterator[str]:
        with self._path.open("rb") as file:
            size = max(os.fstat(file.fileno()).st_size, 1)
            text = io.TextIOWrapper(file, self._encoding, errors="replace")
            for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_CHARACTERS + 1), "")):
                if len(line) > MAX_LINE_CHARACTERS and line.strip("\0"):
                    raise RecordingError(
                        f"Line {number + 1} is over the limit of {MAX_LINE_CHARACTERS} characters. "
                        "Save the table with one sample a line."
                    )
                if number % 1024 == 0:
                    self.share_read = file.tell() / size
                yield _without_filler(line)

    def batches(self, samples: Iterator[tuple[float, float]]) -> Iterator[tuple[Batch, float]]:
        """Group the samples read from these lines into batches, each with the share done."""
        while block := list(islice(samples, BLOCK_SAMPLES)):
            yield plain_batch(*np.transpose(block)), self.share_read
