"""Turn serialised messages into a batch of values and stamps."""

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY, TAU, Floats, Ints
from msfreq_ros.core.stages.conditioning.angles import Unwrapper
from msfreq_ros.findings import Finding, refusal
from msfreq_ros.messages.batch import Batch, Orientations
from msfreq_ros.messages.elements import NamedElement, WholeArray
from msfreq_ros.messages.field_path import Target, frame_id_of, orientation_of, resolve
from msfreq_ros.messages.fifo import FIFO_FIELDS, unpack_fifo
from msfreq_ros.messages.schema import Schema
from msfreq_ros.messages.senders import Senders
from msfreq_ros.messages.stamps import STAMP_FIELDS, find_stamp
from msfreq_ros.messages.vectors import ANGLES, NORM, UP, lengths
from msfreq_ros.messages.wire import Reader, Wire

# The first two bytes of a CDR message name its byte order.
LITTLE_ENDIAN = b"\x00\x01"
BYTE_ORDERS = {LITTLE_ENDIAN: "<", b"\x00\x00": ">"}
# These name the kinds of XCDR2 instead, which aligns its numbers in another way.
XCDR2_PREAMBLES = {bytes((0, kind)) for kind in (*range(0x06, 0x0C), *range(0x10, 0x16))}
# REP 145 ends the frame_id of a north-east-down orientation with this.
NED_SUFFIX = b"_ned"
# A row holds a vector. For the upward part it goes on with a quaternion, its variance, and whether
# the frame is north-east-down.
UNREADABLE_ROWS: dict[str | None, tuple[float, ...]] = {NORM: (math.nan,) * 3, UP: (math.nan,) * 9}
# From a message to its stamp, its value and its frame_id.
_Readers = tuple[Reader, Callable[[bytes], Any], Callable[[bytes], bytes]]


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
        stamp, self._stamp_field = find_stamp(schema, stamp_field, likely)
        self._fifo = [Decoder(schema, name, ros1) for name in FIFO_FIELDS[1:] if is_fifo]
        self.field = target.path
        self.has_stamp = stamp is not None
        self.has_header = self.has_stamp and not self._stamp_field
        self._ros1 = ros1
        self._derived = target.derived
        self._angles = Unwrapper(TAU) if target.derived in ANGLES else None
        self._senders = Senders()
        self._is_xcdr2 = False  # whether the latest message was
        self._array: NamedElement | WholeArray | None = None
        if target.key:
            self._array = NamedElement(target)
        elif self._is_block and not (target.is_block or is_fifo):
            self._array = WholeArray(schema, target)
        self._readers = {
            preamble: self._compile(Wire(order, cdr=not ros1), schema, target, stamp)
            for preamble, order in BYTE_ORDERS.items()
        }

    @property
    def elements(self) -> list[str]:
        """If the field is an array of several signals, the paths to those seen so far."""
        return self._array.elements if isinstance(self._array, WholeArray) else []

    def decode(
        self,
        messages: Sequence[bytes],
        arrivals: Floats,
        lost: Ints | int = 0,
        numbers: Sequence[int] | None = None,
    ) -> Batch:
        """`numbers` are the publishers' sequence numbers, where the middleware gives them."""
        stamps, values, frames = self._read(messages)
        times = np.array(stamps, dtype=float)
        changes = self._senders.changes(frames, numbers or [0] * len(messages))
        if isinstance(self._array, NamedElement):
            ours = np.array([value is not None for value in values], dtype=bool)
            values = [value for value in values if value is not None]
            times, arrivals, changes = times[ours], arrivals[ours], changes[ours]
            lost = 0
        counts = np.ones(len(values), dtype=int)
        vectors = orientations = None
        if self._is_block:
            counts = np.array([np.size(v) for v in values], dtype=int)
            samples = np.hstack([EMPTY, *values])
        elif self._derived in UNREADABLE_ROWS:
            rows = np.reshape(values, (-1, len(UNREADABLE_ROWS[self._derived])))
            vectors = rows[:, :3]
            samples = lengths(vectors)
            if self._derived == UP:
                path = self.field.removesuffix(f".{UP}")
                orientations = Orientations(path, rows[:, 3:7], rows[:, 7], rows[:, 8] == 1)
        else:
            samples = np.array(values, dtype=float)
        batch = Batch(
            times,
            arrivals,
            counts,
            self._angles.unwrap(samples) if self._angles else samples,
            lost,
            self._stamp_field,
            vectors,
            orientations,
            tuple(self._findings()),
            changes,
        )
        return self._unpacked(batch, messages) if self._fifo and len(samples) else batch

    def _compile(
        self, wire: Wire, schema: Schema, target: Target, stamp: Target | None
    ) -> _Readers:
        read_stamp: Reader = lambda _: math.nan  # noqa: E731
        if stamp:
            is_number = self._stamp_field and self._stamp_field.unit
            read_stamp = wire.reader(stamp) if is_number else wire.stamp_reader(stamp)
        if target.derived == UP:
            read_value = _oriented_reader(wire, schema, target)
        elif target.derived == NORM:
            read_value = wire.parts_reader(target, 3)
        else:
            read_value = self._array.reader(wire) if self._array else wire.reader(target)
        frame_id = frame_id_of(schema)
        return read_stamp, read_value, wire.text_reader(frame_id) if frame_id else lambda _: b""

    def _read(self, messages: Sequence[bytes]) -> tuple[list[Any], list[Any], list[bytes | None]]:
        """Return each message's stamp and value, and its frame_id if it holds a value."""
        unreadable: Any = EMPTY if self._is_block else UNREADABLE_ROWS.get(self._derived, math.nan)
        stamps, values, frames = [], [], []
        preamble = LITTLE_ENDIAN
        for data in messages:
            stamp: Any = math.nan
            value = unreadable
            frame = None
            preamble = LITTLE_ENDIAN if self._ros1 else data[:2]
            try:
                read_stamp, read_value, read_frame_id = self._readers[preamble]
                stamp = read_stamp(data)
                value = read_value(data)
                if value is not None and not (self._is_block and not len(value)):
                    frame = read_frame_id(data)
            except (struct.error, LookupError):
                pass
            stamps.append(stamp)
            values.append(value)
            frames.append(frame)
        self._is_xcdr2 = preamble in XCDR2_PREAMBLES
        return stamps, values, frames

    def _findings(self) -> Iterator[Finding]:
        if self._is_xcdr2:
            yield refusal(
                "encoding",
                "The messages are serialised as XCDR2, which msfreq does not read.",
                "Set the publisher's data representation to XCDR1, as ROS nodes have it.",
            )
        if self._array:
            yield from self._array.findings()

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
        changes = (batch.sender_changes & whole)[whole][at] & is_first
        counts = np.ones(len(at), dtype=int)
        return Batch(stamps, arrivals, counts, values, lost, field, sender_changes=changes)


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
