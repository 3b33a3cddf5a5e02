"""Read WAV files, scaled so that full scale is 1.

SciPy's reader is not used. Version 1.8 does not know RF64, and no version reads a file that was not
closed.
"""

import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.recordings.recording import (
    Recording,
    RecordingError,
    Selection,
    Signal,
    array_recording,
    choice_error,
)

BYTE_ORDERS = {b"RIFF": "<", b"RF64": "<", b"BW64": "<", b"RIFX": ">"}
# These are the format tags that we read.
PCM = 1
FLOAT = 3
EXTENSIBLE = 0xFFFE
# The longest `fmt ` chunk has 40 bytes, and no more of any chunk is read.
MAX_FORMAT_BYTES = 40
MAX_CHUNKS = 1000


class _Header(NamedTuple):
    order: str
    is_float: bool
    channels: int
    rate_hz: int
    width: int  # of a sample, in bytes
    start: int
    size: int  # of the samples, as declared


class WavFile:
    """The `Reader` of a WAV file."""

    def __init__(self, path: Path, most_samples: int | None) -> None:
        with path.open("rb") as file:
            self._header = header = _read_header(file)
        there = path.stat().st_size - header.start
        self._is_cut = not 0 < header.size <= there  # a recorder writes the size last
        frames = (there if self._is_cut else header.size) // (header.channels * header.width)
        if not frames:
            raise RecordingError(
                "The WAV file holds no samples. Check that the recording was saved."
            )
        shape = frames, header.channels, header.width
        self._bytes = np.memmap(path, np.uint8, "r", header.start, shape)
        self._most = most_samples

    def signals(self, selection: Selection) -> list[Signal]:
        return [Signal(None, str(number + 1)) for number in range(self._header.channels)]

    def open(self, selection: Selection) -> Recording:
        def samples(block: slice) -> tuple[Floats, Floats]:
            t = np.arange(block.start, block.stop) / self._header.rate_hz
            return t, _values(self._bytes[block, channel], self._header)

        channel = _channel(self._header.channels, selection.field)
        recording = array_recording(f"channel {channel + 1}", len(self._bytes), self._most, samples)
        if self._is_cut:
            recording.note("The file is cut off or was not closed. Only the intact part was read.")
        return recording


def _read_header(file: BinaryIO) -> _Header:
    head = file.read(12)
    chunks = dict[bytes, bytes]()
    if (order := BYTE_ORDERS.get(head[:4])) is None or head[8:] != b"WAVE":
        raise _unreadable("it does not start as one")
    while len(tag := file.read(8)) == 8 and len(chunks) < MAX_CHUNKS:
        name, size = struct.unpack(f"{order}4sI", tag)
        start = file.tell()
        if name == b"data":
            if len(chunks.get(b"ds64", b"")) >= 16:  # RF64 and BW64 have their sizes there
                (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
            return _Header(order, *_format(chunks.get(b"fmt ", b""), order), start, size)
        if not name.isascii() or not name.strip(b"\0"):
            break
        chunks[name] = file.read(min(size, MAX_FORMAT_BYTES))
        file.seek(start + size + size % 2)
    raise _unreadable("its chunks do not lead to any samples")


def _format(chunk: bytes, order: str) -> tuple[bool, int, int, int]:
    if len(chunk) < 16:
        raise _unreadable("its format is missing")
    kind, channels, rate_hz, _, frame = struct.unpack_from(f"{order}HHIIH", chunk)
    if kind == EXTENSIBLE and len(chunk) == MAX_FORMAT_BYTES:
        (kind,) = struct.unpack_from(f"{order}I", chunk, 24)
    if kind not in (PCM, FLOAT):
        raise _unreadable("it is compressed")
    widths = (4, 8) if kind == FLOAT else range(1, 9)
    if not (rate_hz and channels and frame / channels in widths):
        raise _unreadable("its format contradicts itself")
    return kind == FLOAT, channels, rate_hz, frame // channels


def _values(raw: Floats, header: _Header) -> Floats:
    """Convert the bytes [sample, byte] of one channel to numbers."""
    if header.is_float:
        with np.errstate(invalid="ignore"):
            return (
                np.ascontiguousarray(raw).view(f"{header.order}f{header.width}")[:, 0].astype(float)
            )
    if header.width == 1:  # the one size that has no sign
        return raw[:, 0] / 128 - 1
    padded = np.zeros((len(raw), 8), np.uint8)
    padded[:, 8 - header.width :] = raw if header.order == "<" else raw[:, ::-1]
    return padded.view("<i8")[:, 0] / 2.0**63


def _unreadable(reason: str) -> RecordingError:
    return RecordingError(f"Not a readable WAV file: {reason}. Export it again as PCM or float.")


def _channel(count: int, field: str | None) -> int:
    numbers = [str(number + 1) for number in range(count)]
    wanted = (field or "").lower().removeprefix("channel").strip()
    wanted = {"left": "1", "right": "2"}.get(wanted, wanted)
    if wanted in numbers or (count == 1 and not field):
        return int(wanted or 1) - 1
    problem = f"There is no channel {field!r}." if field else f"The file has {count} channels."
    raise choice_error(problem, (("--field", number) for number in numbers))
