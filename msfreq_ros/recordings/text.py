"""Read text in whatever encoding it was saved."""

import codecs
import io
import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from msfreq_ros.messages.batch import Batch
from msfreq_ros.recordings.recording import BLOCK_SAMPLES, RecordingError, middle, plain_batch

MAX_LINE_CHARACTERS = 1_000_000
PROBE_BYTES = 1 << 16
# A file is not text if more than this share of its start is control characters.
MAX_CONTROL_SHARE = 0.05
# An excerpt is held in memory, so it is limited to this size.
MAX_EXCERPT_CHARACTERS = 1 << 23
# UTF-32's mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(head: bytes) -> str:
    """Guess the encoding from a file's first bytes.

    All legacy code pages agree on digits and separators, so a wrong one garbles only names.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even = head[:400:2].count(0)
    odd = head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def control_share(text: str) -> float:
    return sum(char < " " and char not in "\t\n\r\f" for char in text) / max(len(text), 1)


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
        encoding = encoding_of(head)
        if control_share(head.decode(encoding, "replace").rstrip("\0")[:2000]) > MAX_CONTROL_SHARE:
            raise RecordingError(
                "The file is neither text nor a format that msfreq knows. Export it as CSV."
            )
        return encoding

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
                yield line.replace("\0", "")  # a power loss can leave zeros at the end

    def batches(self, samples: Iterator[tuple[float, float]]) -> Iterator[tuple[Batch, float]]:
        """Group the samples read from these lines into batches, each with the share done."""
        while block := list(islice(samples, BLOCK_SAMPLES)):
            yield plain_batch(*np.transpose(block)), self.share_read
