"""Turn serialised messages into a batch of values and stamps."""

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from msfreq_ros.core.errors import SettingsError, suggest
from msfreq_ros.core.numerics.arrays import EMPTY, TAU, Floats, Ints
from msfreq_ros.core.stages.conditioning.angles import Unwrapper
from msfreq_ros.findings import Finding, refusal
from msfreq_ros.messages.batch import Batch, Oriented, StampField
from msfreq_ros.messages.field_path import MAX_LISTED, Target, frame_id_of, orientation_of, resolve
from msfreq_ros.messages.fifo import FIFO_FIELDS, unpack_fifo
from msfreq_ros.messages.schema import PRIMITIVES, Schema
from msfreq_ros.messages.vectors import ANGLES, NORM, UP
from msfreq_ros.messages.wire import Reader, Wire

# The first two bytes of a CDR message name its byte order.
BYTE_ORDERS = {b"\x00\x01": "<", b"\x00\x00": ">"}
# Where a message has no header, these may hold its time. PX4 has the first, in microseconds.
STAMP_FIELDS = "timestamp", "stamp"
# REP 145 ends the frame_id of a north-east-down orientation with this.
NED_SUFFIX = b"_ned"
# A vector, a quaternion, its variance, and whether the frame is north-east-down.
UNREADABLE_ORIENTED = (math.nan,) * 9


class Decoder:
    """Reads one field of serialised messages.

    An unreadable message gives NaN, which the estimator rejects and counts. If the field names an
    element, as position[elbow] does, messages without that element are skipped.
    """

    def __init__(
        self, schema: Schema, field: str, ros1: bool = False, stamp_field: str | None = None
    ) -> None:
        target = resolve(schema, field)
        last = target.steps[-1] if not target.derived else None
        is_array = bool(last and last.member.length is not None and last.element is None)
        self._is_block = is_array and not target.key
        is_fifo = self._is_block and schema.is_fifo
        likely = FIFO_FIELDS[:1] if is_fifo else STAMP_FIELDS
        stamp, self._stamp_field = _find_stamp(schema, stamp_field, likely)
        self._fifo = [Decoder(schema, name, ros1) for name in FIFO_FIELDS[1:] if is_fifo]
        self.field = target.path
        self.has_stamp = stamp is not None
        self.key = target.key
        self.has_header = self.has_stamp and not self._stamp_field
        self._ros1 = ros1
        self._angles = Unwrapper(TAU if target.derived in ANGLES else None)
        self._other_names: set[bytes] | None = set()
        self._mixed_names: list[bytes] = []
        self._is_oriented = target.derived == UP
        self._unreadable = (
            EMPTY if self._is_block else UNREADABLE_ORIENTED if self._is_oriented else math.nan
        )
        self._is_norm = target.derived == NORM
        self._readers = {}
        for preamble, order in BYTE_ORDERS.items():
            wire = Wire(order, cdr=not ros1)
            read_stamp: Reader = lambda _: math.nan  # noqa: E731
            if stamp:
                is_number = self._stamp_field and self._stamp_field.unit
                read_stamp = wire.reader(stamp) if is_number else wire.stamp_reader(stamp)
            if target.derived == UP:
                read_value = _oriented_reader(wire, schema, target)
            elif target.key:
                read_value = self._by_name(wire, target)
            elif target.names:
                read_value = self._block_beside_names(wire, target)
            else:
                read_value = wire.reader(target)
            self._readers[preamble] = read_stamp, read_value

    @property
    def other_names(self) -> list[str]:
        """The element names seen so far. The list is empty once the wanted name has been seen."""
        return sorted(name.decode(errors="replace") for name in self._other_names or ())

    def _findings(self) -> Iterator[Finding]:
        if names := self.other_names:
            fact = f"No message has the name {self.key!r}."
            yield refusal("name", fact, suggest(str(self.key), names))
        if self._mixed_names:
            element = f"{self.field}[{self._mixed_names[0].decode(errors='replace')}]"
            yield Finding(
                "elements",
                f"field {self.field!r} holds a number for each of {len(self._mixed_names)} names, "
                "but is read as consecutive samples of one signal. That mixes the signals, so the "
                "tones may be false.",
                f"Set field to one element, such as {element!r}.",
            )

    def decode(self, messages: Sequence[bytes], arrivals: Floats, lost: Ints | int = 0) -> Batch:
        stamps: list[Any] = []
        values: list[Any] = []
        for data in messages:
            stamp: Any = math.nan
            value: Any = self._unreadable
            try:
                read_stamp, read_value = self._readers[b"\x00\x01" if self._ros1 else data[:2]]
                stamp = read_stamp(data)
                value = read_value(data)
            except (struct.error, LookupError):
                pass
            stamps.append(stamp)
            values.append(value)
        times = np.array(stamps, dtype=float)
        if self.key:
            ours = np.array([value is not None for value in values], dtype=bool)
            values = [value for value in values if value is not None]
            times = times[ours]
            arrivals = arrivals[ours]
            lost = 0
        counts = np.ones(len(values), dtype=int)
        oriented = None
        if self._is_block:
            counts = np.array([np.size(v) for v in values], dtype=int)
            samples = np.hstack([EMPTY, *values])
        elif self._is_oriented:
            rows = np.reshape(values, (-1, len(UNREADABLE_ORIENTED)))
            path = self.field.removesuffix(f".{UP}")
            oriented = Oriented(path, rows[:, :3], rows[:, 3:7], rows[:, 7], rows[:, 8] == 1)
            samples = rows[:, 2]
        else:
            samples = self._angles.unwrap(np.array(values, dtype=float))
        facts = self._stamp_field, self._is_norm, oriented, tuple(self._findings())
        batch = Batch(times, arrivals, counts, samples, lost, *facts)
        return self._unpacked(batch, messages) if self._fifo and len(samples) else batch

    def _unpacked(self, batch: Batch, messages: Sequence[bytes]) -> Batch:
        """Make each filled slot of a FIFO a message of its own, with its own time."""
        whole = batch.counts == batch.counts.max()
        facts = [fact.decode(messages, batch.arrivals).values[whole] for fact in self._fifo]
        slots = batch.values[np.repeat(whole, batch.counts)].reshape(whole.sum(), -1)
        at, ages_s, values = unpack_fifo(slots, *facts)
        field = batch.stamp_field
        stamps = batch.stamps[whole][at] - ages_s / (field.unit if field and field.unit else 1)
        is_first = np.diff(at, prepend=-1) > 0
        lost = (batch.lost * whole)[whole][at] * np.bincount(at)[at] * is_first
        arrivals = batch.arrivals[whole][at] - ages_s
        return Batch(stamps, arrivals, np.ones(len(at), dtype=int), values, lost, field)

    def _by_name(self, wire: Wire, target: Target) -> Callable[[bytes], Any]:
        read_names, read_array = wire.names_reader(target.names), wire.reader(target)
        key = str(target.key).encode()

        def read(data: bytes) -> float | None:
            names = read_names(data)
            if key in names:
                self._other_names = None
                return float(np.asarray(read_array(data))[names.index(key)])
            if self._other_names is not None and len(self._other_names) < MAX_LISTED:
                self._other_names.update(names[:MAX_LISTED])
            return None

        return read

    def _block_beside_names(self, wire: Wire, target: Target) -> Callable[[bytes], Any]:
        """Return a reader of the whole array that notices if each element has its own name."""
        read_names, read_array = wire.names_reader(target.names), wire.reader(target)

        def read(data: bytes) -> Any:
            block = read_array(data)
            if not self._mixed_names and len(names := read_names(data)) == np.size(block) > 1:
                self._mixed_names = names
            return block

        return read


def _oriented_reader(wire: Wire, schema: Schema, vector: Target) -> Callable[[bytes], Any]:
    quaternion, variance = orientation_of(schema, vector)
    frame_id = frame_id_of(schema, vector)
    read_vector = wire.parts_reader(vector, 3)
    read_quaternion = wire.parts_reader(quaternion, 4)
    read_variance = wire.parts_reader(variance, 1) if variance else lambda _: (0.0,)
    read_frame_id = wire.text_reader(frame_id) if frame_id else lambda _: b""
    return lambda data: (
        *read_vector(data),
        *read_quaternion(data),
        *read_variance(data),
        read_frame_id(data).endswith(NED_SUFFIX),
    )


def _find_stamp(
    schema: Schema, named: str | None, likely: Sequence[str]
) -> tuple[Target | None, StampField | None]:
    """Return where a message holds its time, and a `StampField` unless that is its header."""
    for path in (named,) if named else ("header.stamp", *likely):
        with suppress(SettingsError):
            field = None if path == "header.stamp" else StampField(path, None)
            return resolve(schema, f"{path}.sec"), field
        with suppress(SettingsError):
            target = resolve(schema, path)
            member, element = target.steps[-1][1:] if target.steps else (None, None)
            if member and not target.derived and (member.length is None or element is not None):
                whole = PRIMITIVES[str(member.type)] not in "fd"
                return target, StampField(path, 1e-6 if whole else 1.0)
    if named:
        raise SettingsError(
            f"stamp_field {named!r} is neither a number nor a time in {schema.name}. "
            + suggest(named, [path.removesuffix(".sec") for path in schema.numeric_fields()])
        )
    return None, None
