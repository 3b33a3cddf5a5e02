"""Open several signals of one file, and read the file once for all of them."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from msfreq_ros.core.errors import UsageError
from msfreq_ros.messages.batch import Batch
from msfreq_ros.recordings.norm import vector_parts
from msfreq_ros.recordings.opening import noting_idle_flags, open_reader, open_signal
from msfreq_ros.recordings.recording import (
    MessageReader,
    Reader,
    Recording,
    RecordingError,
    Selection,
)
from msfreq_ros.recordings.spool import Spool


class Signals(NamedTuple):
    recordings: list[Recording]
    speed: Recording | None


@contextmanager
def open_together(
    path: Path,
    selection: Selection,
    fields: Sequence[str],
    speed: tuple[str | None, str | None],
    show_progress: Callable[[float], None],
) -> Iterator[Signals]:
    """A field that names a vector stands for its parts. `speed` is a topic and a field, if any."""
    with open_reader(path, selection) as reader, ExitStack() as stack:
        names = [part for field in fields for part in _parts(reader, selection, field)]
        chosen = [replace(selection, field=name) for name in dict.fromkeys(names)] or [selection]
        recordings = [noting_idle_flags(open_signal(reader, one), one) for one in chosen]
        count = len(chosen)
        if any(speed):
            # Its first sample may be another than the signal's, so it has no part of its own.
            whole = replace(selection, field_hint=None, stamp_field=None, start_s=0, end_s=math.inf)
            chosen.append(replace(whole, topic=speed[0], field=speed[1]))
            recordings.append(_open_speed(reader, chosen[-1]))
        spools = [Spool[tuple[Batch, float]](stack) for _ in chosen]
        if isinstance(reader, MessageReader):
            batches = reader.read_together(chosen)
        else:
            batches = _in_turn(recordings)
        for number, batch, share in batches:
            spools[number].append((batch, share))
            show_progress(share)
        spooled = [
            replace(recording, read=spool.__iter__, notes=list(recording.notes))
            for recording, spool in zip(recordings, spools, strict=True)
        ]
        yield Signals(spooled[:count], spooled[-1] if any(speed) else None)


def _parts(reader: Reader, selection: Selection, field: str) -> list[str]:
    selection = replace(selection, field=field)
    if isinstance(reader, MessageReader):
        return reader.vector_parts(selection) or [field]
    return vector_parts(reader, selection) or [field]


def _open_speed(reader: Reader, selection: Selection) -> Recording:
    try:
        return open_signal(reader, selection)
    except UsageError as error:
        text = re.sub(r"--(topic|field)\b", r"--speed-\1", str(error))
        raise RecordingError(f"Cannot read the speed. {text}") from None


def _in_turn(recordings: list[Recording]) -> Iterator[tuple[int, Batch, float]]:
    for number, recording in enumerate(recordings):
        for batch, share in recording.read():
            yield number, batch, share
