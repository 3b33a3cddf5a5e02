"""The interface that the readers of all formats share, and their common errors."""

import errno
import math
import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from tempfile import gettempdir
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from msfreq_ros.core.errors import OUT_OF_MEMORY, UsageError
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import MIN_SAMPLES
from msfreq_ros.messages.batch import Batch
from msfreq_ros.pipeline.settings import NodeSettings

BLOCK_SAMPLES = 4096
MAX_LISTED = 40
MAX_IN_MEMORY_BYTES = 10**9
OPTIONAL_FLAGS = "topic", "time_column", "time_unit", "decimal", "date_order", "stamp_field"
_NO_MEMORY = re.compile(r"(not enough|out of|allocat\w+) memory", re.IGNORECASE)


class RecordingError(UsageError):
    """A file cannot be read as asked."""


@dataclass(frozen=True)
class Selection:
    """Which signal to read, and the user's answers to what a file can leave ambiguous."""

    topic: str | None = None
    field: str | None = None
    field_hint: str | None = None  # from a parameter file, which may be meant for another source
    time_column: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sample_rate_hz: float | None = None
    stamp_field: str | None = None
    stated_rate_hz: float | None = None  # by the file itself
    start_s: float = 0.0
    end_s: float = math.inf

    def __post_init__(self) -> None:
        if self.start_s >= self.end_s:
            raise RecordingError(
                f"--start-s {self.start_s:g} must be below --end-s {self.end_s:g}."
            )

    @property
    def is_part(self) -> bool:
        return self.start_s > 0 or self.end_s < math.inf

    @property
    def rate_hz(self) -> float | None:
        return self.sample_rate_hz or self.stated_rate_hz


@dataclass
class Recording:
    """One signal of a file.

    Each call of `read` starts from the beginning, and yields batches with the share that is done.
    """

    name: str
    read: Callable[[], Iterator[tuple[Batch, float]]]
    notes: list[str] = field(default_factory=list)  # assumptions and warnings, for the user
    node_settings: dict[str, str] = field(default_factory=dict)  # a bag's type and field
    # The OPTIONAL_FLAGS that apply, and "series" if --topic chooses among several.
    uses: set[str] = field(default_factory=set)
    share: float = 1.0  # of the whole signal; less is its middle

    def timing(self, source: NodeSettings) -> NodeSettings:
        """Return the settings to time this signal by.

        Only a bag has arrival times besides stamps.
        """
        if self.node_settings or source.time_source == "count":
            return source
        return replace(source, time_source="header")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


class Signal(NamedTuple):
    """The --topic and --field of one signal. `is_series` is False for images, maps and text."""

    topic: str | None
    field: str | None
    is_series: bool = True
    is_for_heave: bool = False  # made of other signals, and of interest only at sea


class Reader(Protocol):
    """An open file of one format.

    If it was opened with `most_samples`, it gives only that many from the middle of each signal.
    """

    def open(self, selection: Selection) -> Recording: ...

    def signals(self, selection: Selection) -> list[Signal]:
        """Return all signals of the file, or those of the selection's topic if it has one."""


@runtime_checkable
class MessageReader(Reader, Protocol):
    """A reader whose signals are fields of messages. It finds vectors and parts by itself."""

    def vector_parts(self, selection: Selection) -> list[str]:
        """Return the fields of a vector's parts, or none if the selection names no vector."""

    def read_together(self, selections: Sequence[Selection]) -> Iterator[tuple[int, Batch, float]]:
        """Yield a selection's number, a batch of it, and the share that is done."""


def middle(count: int, most: int | None) -> range:
    """Return the middle `most` of `count` positions, or all of them if they are fewer."""
    kept = min(count, most or count)
    return range((count - kept) // 2, (count + kept) // 2)


def array_recording(
    name: str, count: int, most: int | None, samples: Callable[[slice], tuple[Floats, Floats]]
) -> Recording:
    """Return a recording for a format that can give any slice of its times and values."""
    part = middle(count, most)

    def read() -> Iterator[tuple[Batch, float]]:
        for start in part[::BLOCK_SAMPLES]:
            block = slice(start, min(start + BLOCK_SAMPLES, part.stop))
            yield plain_batch(*samples(block)), (start - part.start) / len(part)

    return Recording(name, read, share=len(part) / max(count, 1))


def plain_batch(t: Floats, y: Floats) -> Batch:
    return Batch(t, t, np.ones(len(t), dtype=int), y)


def cause_of(error: BaseException) -> str:
    """Return an error's message, or the name of its class if the message is empty."""
    return str(error).strip(". ")[:150] or type(error).__name__


class NoRoomError(RecordingError):
    """A size limit was reached, or the memory or the disk is full. Reading cannot go on."""


def raise_if_no_room(error: BaseException | None) -> None:
    """Raise NoRoomError if this error was caused by a lack of memory or disk space.

    Libraries wrap those causes in errors of their own, which would pass for a damaged file.
    """
    while error:
        if isinstance(error, NoRoomError):
            raise error from None
        code = getattr(error, "errno", None)
        text = str(error)
        if isinstance(error, MemoryError) or code == errno.ENOMEM or _NO_MEMORY.search(text):
            raise NoRoomError(OUT_OF_MEMORY) from None
        if code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "disk is full" in text:
            raise NoRoomError(
                f"There is no room left in the temporary folder, {gettempdir()}. "
                "Free some, or set TMPDIR to a larger one."
            ) from None
        error = error.__cause__ or error.__context__


def too_short(count: int) -> RecordingError:
    return RecordingError(
        f"Too short: {count} samples have a value, and at least {MIN_SAMPLES} with rising "
        "times are needed. Record for longer, or check --field and the time stamps."
    )


def ends_before_part(elapsed_s: float) -> RecordingError:
    return RecordingError(f"The recording ends after {elapsed_s:.4g} s. Lower --start-s.")


def no_time_signal(evidence: str) -> RecordingError:
    return RecordingError(
        f"This is a spectrum, not a signal over time: {evidence}. Export the samples over time."
    )


def too_large(size: int) -> RecordingError:
    return RecordingError(
        f"It holds {size / 1e9:.3g} GB, and this format is read into memory whole, up to "
        f"{MAX_IN_MEMORY_BYTES / 1e9:g} GB. Save the signal alone, or as CSV."
    )


def choice_error(problem: str, choices: Iterable[Iterable[str]]) -> RecordingError:
    """Return an error that lists command-line flags, ready to paste."""
    lines = [" ".join(map(shlex.quote, flags)) for flags in choices]
    listed = [f"{problem} Choose one:", *lines[:MAX_LISTED]]
    if len(lines) > MAX_LISTED:
        listed.append(f"... and {len(lines) - MAX_LISTED} more")
    text = "\n  ".join(listed)
    if len(lines) > 1 and lines[0].startswith(("--topic", "--field")):
        text += "\nmsfreq scan FILE shows which of them hold tones."
    return RecordingError(text)
