"""WAV files, scaled so that full scale is 1."""

import struct
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from msfreq_ros.messages.decoder import Batch
from msfreq_ros.recordings.recording import (
    BLOCK,
    Recording,
    RecordingError,
    Selection,
    choice_error,
    plain_batch,
)


def open_wav(path: Path, selection: Selection) -> Recording:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rate_hz, frames = _load(path)
    if rate_hz <= 0 or not len(frames):
        raise RecordingError("The WAV file holds no samples. Check that the recording was saved.")
    frames = frames.reshape(len(frames), -1)
    channel = _channel(frames.shape[1], selection.field)
    full_scale = 1.0 if frames.dtype.kind == "f" else 2.0 ** (8 * frames.dtype.itemsize - 1)
    zero = full_scale if frames.dtype.kind == "u" else 0.0

    def read() -> Iterator[tuple[Batch, float]]:
        for start in range(0, len(frames), BLOCK):
            y = (frames[start : start + BLOCK, channel].astype(float) - zero) / full_scale
            yield plain_batch((start + np.arange(len(y))) / rate_hz, y), start / len(frames)

    recording = Recording(f"channel {channel + 1}", read)
    if any("EOF" in str(warning.message) for warning in caught):
        recording.note("The file is cut off; read what is whole.")
    return recording


def _load(path: Path) -> tuple[int, np.ndarray]:
    problem = None
    for mapped in (True, False):  # 24-bit and cut-off files cannot be mapped
        try:
            rate_hz, frames = wavfile.read(path, mmap=mapped)
            return rate_hz, frames
        except (ValueError, TypeError, EOFError, NameError, ArithmeticError, struct.error) as error:
            problem = error
    raise RecordingError(f"Not a readable WAV file ({problem}). Export it again as PCM or float.")


def _channel(count: int, field: str | None) -> int:
    numbers = [str(number + 1) for number in range(count)]
    wanted = (field or "").lower().removeprefix("channel").strip()
    wanted = {"left": "1", "right": "2"}.get(wanted, wanted)
    if wanted in numbers or (count == 1 and not field):
        return int(wanted or 1) - 1
    problem = f"There is no channel {field!r}." if field else f"The file has {count} channels."
    raise choice_error(problem, (("--field", number) for number in numbers))
