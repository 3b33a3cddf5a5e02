"""Find a vector whose parts are separate signals of a file, and read its length.

Bags do not need this, because a message's `.norm` is read as a field.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from msfreq_ros.core.stages.conditioning.markers import MarkerFilter
from msfreq_ros.messages.batch import Batch
from msfreq_ros.messages.vectors import lengths
from msfreq_ros.recordings.recording import (
    BLOCK_SAMPLES,
    Reader,
    Recording,
    RecordingError,
    Selection,
    plain_batch,
)

_LISTED = re.compile(r"\s*norm\((.*)\)\s*", re.DOTALL)
Sample = tuple[float, float, float, float]  # time, value, the share done, and `rate_sigma`


def norm_parts(reader: Reader, selection: Selection) -> list[str] | None:
    """Return the parts of `norm(A,B,C)` or of `V.norm`, unless a signal has that name."""
    field = selection.field or selection.field_hint or ""
    listed = _LISTED.fullmatch(field)
    if not (listed or field.endswith(".norm")):
        return None
    fields = _fields(reader, selection)
    if _is_among(field, fields):
        return None
    if listed:
        parts = [part.strip() for part in listed[1].split(",")]
        if len(parts) < 2 or not all(parts) or len(set(parts)) < len(parts):
            raise RecordingError(
                f"{field!r} must name each part of a vector once, as in 'norm(ax,ay,az)'."
            )
        return parts
    return _axes_of(_words(field)[:-1], fields) or None


def vector_parts(reader: Reader, selection: Selection) -> list[str]:
    """Return the signals V.x, V.y and V.z, or V[0] to V[2], unless one has the name V itself."""
    fields, field = _fields(reader, selection), selection.field or ""
    return [] if _is_among(field, fields) or not _words(field) else _axes_of(_words(field), fields)


def _fields(reader: Reader, selection: Selection) -> list[str]:
    return [signal.field for signal in reader.signals(selection) if signal.field]


def _is_among(field: str, fields: list[str]) -> bool:
    return any(_words(name)[-len(_words(field)) :] == _words(field) for name in fields)


def _axes_of(stem: list[str], fields: list[str]) -> list[str]:
    for axes in "xyz", "012":
        endings = [[*stem, axis] for axis in axes]
        found = [name for name in fields if _words(name)[-len(stem) - 1 :] in endings]
        if len(found := list(dict.fromkeys(found))) == len(axes):
            return found
    return []


def open_norm(reader: Reader, selection: Selection, fields: Sequence[str]) -> Recording:
    def read() -> Iterator[tuple[Batch, float]]:
        samples = _joined([_samples(part) for part in parts])
        while block := list(islice(samples, BLOCK_SAMPLES)):
            rows = np.array(block)
            t, shares, rate_sigmas = rows[:, :3].T
            batch = plain_batch(t, lengths(rows[:, 3:]))
            batch = batch._replace(vectors=rows[:, 3:], rate_sigma=float(rate_sigmas.max()))
            yield batch, float(shares[-1])
        for part in parts:
            for note in part.notes:
                recording.note(note)

    parts = [reader.open(replace(selection, field=field)) for field in fields]
    name = f"norm({', '.join(part.name for part in parts)})"
    recording = replace(parts[0], name=name, read=read, notes=list(parts[0].notes))
    return recording


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def _samples(recording: Recording) -> Iterator[Sample]:
    markers = MarkerFilter()  # a length would hide them
    for batch, share in recording.read():
        for t, y in zip(batch.stamps.tolist(), markers.process(batch.values).tolist(), strict=True):
            yield t, y, share, batch.rate_sigma


def _joined(parts: list[Iterator[Sample]]) -> Iterator[tuple[float, ...]]:
    """Yield the time, the share, `rate_sigma` and the parts, wherever every part has a value."""
    try:
        while True:
            heads = [next(part) for part in parts]
            while (earliest := min(heads)[0]) < max(heads)[0]:
                pairs = zip(heads, parts, strict=True)
                heads = [next(part) if head[0] == earliest else head for head, part in pairs]
            yield earliest, *heads[0][2:], *(head[1] for head in heads)
    except StopIteration:
        return
