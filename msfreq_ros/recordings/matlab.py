"""MATLAB files (.mat) up to version 7, through SciPy. Each vector is a field."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import MIN_SAMPLES
from msfreq_ros.recordings.recording import (
    MAX_IN_MEMORY_BYTES,
    Recording,
    RecordingError,
    Selection,
    Signal,
    array_recording,
    cause_of,
    choice_error,
    no_time_signal,
    raise_if_no_room,
    too_large,
)
from msfreq_ros.recordings.time_unit import (
    find_unit,
    named_unit,
    names_frequency,
    names_time,
    trend,
)

HEADER_BYTES = 128
COMPRESSED_TAG = 15
# A matrix holds a channel in each of its rows or columns, whichever are fewer. More is a picture.
MAX_CHANNELS = 256


def is_matlab(head: bytes, suffix: str) -> bool:
    """Whether this is a MATLAB file. Version 4 has no signature, but is never plain text."""
    return head.startswith(b"MATLAB 5.0 MAT-file") or (suffix == ".mat" and b"\0" in head)


class MatFile:
    """The `Reader` of a MATLAB file."""

    def __init__(self, path: Path, most_samples: int | None) -> None:
        self._most = most_samples
        if (size := _unpacked_size(path)) > MAX_IN_MEMORY_BYTES:
            raise too_large(size)
        try:
            with ProcessPoolExecutor(1) as apart:  # a damaged file can crash SciPy's reader
                self._vectors = apart.submit(_load, path).result()
        except Exception as error:
            raise_if_no_room(error)
            raise RecordingError(
                f"The MATLAB file is damaged ({cause_of(error)}). "
                "Copy it again, or save it with -v7."
            ) from None
        if not self._vectors:
            raise RecordingError(
                f"It holds no vector of {MIN_SAMPLES} or more real numbers. "
                "Save the samples as plain arrays, not as a table or a timeseries."
            )

    def signals(self, selection: Selection) -> list[Signal]:
        return [Signal(None, name) for name in self._fields(selection)]

    def open(self, selection: Selection) -> Recording:
        def samples(at: slice) -> tuple[Floats, Floats]:
            ticks = self._vectors[clock][at] if clock else np.arange(at.start, at.stop)
            return ticks.astype(float) * unit_s, y[at].astype(float)

        name = self._choose(selection)
        y = self._vectors[name]
        clock = self._clock(name, selection)
        recording = array_recording(name, len(y), self._most, samples)
        recording.uses.add("time_column")
        if clock:
            t = self._vectors[clock][:2000].astype(float)
            unit_s, how = find_unit(clock, named_unit(clock), t[np.isfinite(t)], selection)
            recording.uses.add("time_unit")
            clock = clock if unit_s else None
        if clock:
            recording.note(f"Time is {clock}, {how}.")
        elif selection.sample_rate_hz:
            unit_s = 1 / selection.sample_rate_hz
        else:
            raise RecordingError(
                f"No variable holds the times of {name}. Give --sample-rate-hz, or --time-column."
            )
        return recording

    def _fields(self, selection: Selection) -> list[str]:
        return [v for v in self._vectors if v != selection.time_column and not self._is_time(v)]

    def _is_time(self, name: str) -> bool:
        own_name = name.rpartition(".")[2]
        is_named = names_time(own_name) or own_name == "tout"  # Simulink's
        return is_named and trend(self._vectors[name].astype(float)) > 0

    def _choose(self, selection: Selection) -> str:
        fields = self._fields(selection)
        wanted = selection.field or selection.field_hint
        found = [name for name in fields if name == wanted]
        found = found or [name for name in fields if name.endswith(f".{wanted}")]
        if not found and selection.field:  # a rig may put each run's number before the name
            found = [name for name in fields if name.endswith(f"_{wanted}")]
        elif not found:
            found = fields
        if len(found) == 1:
            return found[0]
        if not fields:
            raise RecordingError("It holds nothing but times. Save the signal too.")
        problem = f"{len(found)} variables could hold the signal."
        problem = problem if found else f"There is no variable {wanted!r}."
        raise choice_error(problem, (("--field", name) for name in found or fields))

    def _clock(self, name: str, selection: Selection) -> str | None:
        """Return the name of the vector that holds the times of `name`. Prefer its own struct's."""
        size = len(self._vectors[name])
        as_long = [v for v, values in self._vectors.items() if len(values) == size and v != name]
        rising = [v for v in as_long if trend(self._vectors[v].astype(float)) > 0]
        found = [v for v in as_long if self._is_time(v)]
        if wanted := selection.time_column:
            found = [v for v in rising if v == wanted]
            if not found:
                choices = (("--time-column", v) for v in rising)
                raise choice_error(f"{wanted!r} is not a rising vector as long as {name}.", choices)
        beside = [v for v in found if name.startswith(v.rpartition(".")[0] + ".")]
        if len(found := beside or found) > 1:
            raise choice_error("It has several times.", (("--time-column", v) for v in found))
        if not found and (axes := [v for v in rising if names_frequency(v)]):
            raise no_time_signal(f"{name} goes by {axes[0]}")
        return found[0] if found else None


def _unpacked_size(path: Path) -> int:
    """Return the file's size once unpacked, from the sizes that its variables declare."""
    total = path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(HEADER_BYTES)[-2:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == COMPRESSED_TAG:
                try:
                    inner = zlib.decompressobj().decompress(file.read(min(size, 1024)), 8)
                    total += struct.unpack(f"{order}II", inner)[1] - size
                except (zlib.error, struct.error):
                    break  # the reader will say what is wrong
            if not size:
                break
            file.seek(end)
    return total


def _load(path: Path) -> dict[str, Floats]:
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")
        variables = loadmat(file, simplify_cells=True)
    named = ((name, value) for name, value in variables.items() if not name.startswith("__"))
    return dict(vector for name, value in named for vector in _vectors(name, value))


def _vectors(name: str, value: Any) -> Iterator[tuple[str, Floats]]:
    """Name a struct's members as a.b, and the parts of a cell array or a matrix as a[0]."""
    is_array = isinstance(value, np.ndarray) and value.ndim > 0
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _vectors(f"{name}.{key}", member)
    elif isinstance(value, list) or (is_array and value.dtype == object):
        for index, member in enumerate(value[:MAX_CHANNELS]):
            yield from _vectors(f"{name}[{index}]", member)
    elif is_array and value.dtype.kind in "fiu" and max(value.shape) >= MIN_SAMPLES:
        if value.ndim == 1:
            yield name, value
        elif value.ndim == 2 and min(value.shape) <= MAX_CHANNELS:
            yield from _vectors(name, list(min(value, value.T, key=len)))
