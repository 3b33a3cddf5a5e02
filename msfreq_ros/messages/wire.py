"""Read one field from a serialised message without building the message.

Building a sensor_msgs/Imu in Python costs far more than receiving it. ROS 2 serialises as CDR,
which has a 4-byte preamble and aligns each number to its size. ROS 1 has no preamble and no
alignment, and is otherwise the same.
"""

import struct
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.messages.field_path import Step, Target
from msfreq_ros.messages.schema import PRIMITIVES, SEQUENCE, Member, Members
from msfreq_ros.messages.vectors import ANGLES, euler

# A skip takes a message and a position in it, and returns the position after some members.
Skip = Callable[[bytes, int], int]
Reader = Callable[[bytes], float | Floats]
PREAMBLE_BYTES = 4


class Wire:
    """Compiles readers for one byte order. They raise struct.error on too short a message."""

    def __init__(self, byte_order: str, cdr: bool) -> None:
        self._order, self._cdr = byte_order, cdr
        self._start = PREAMBLE_BYTES if cdr else 0
        self._unpack_count = struct.Struct(byte_order + "I").unpack_from

    def reader(self, target: Target) -> Reader:
        """Return a function from a message to the target's number, or to its array."""
        if target.derived in ANGLES:
            read_quaternion = self.parts_reader(target, 4)
            return lambda data: euler(target.derived, *read_quaternion(data))
        _, member, element = target.steps[-1]
        code = PRIMITIVES[str(member.type)]
        if member.length is not None and element is None:
            return partial(
                self._array, self._seek(target.steps), member, np.dtype(self._order + code)
            )
        read = self._numbers(target.steps, code)
        return lambda data: read(data)[0]

    def parts_reader(self, target: Target, count: int) -> Callable[[bytes], tuple[float, ...]]:
        """Return a function from a message to `count` numbers, starting with the target's."""
        return self._numbers(target.steps, PRIMITIVES[str(target.steps[-1].member.type)] * count)

    def stamp_reader(self, seconds: Target) -> Callable[[bytes], float]:
        """Return a function from a message to the time stamp whose `sec` is the target."""
        read = self._numbers(seconds.steps, "iI" if self._cdr else "II")

        def read_stamp(data: bytes) -> float:
            sec, nanosec = read(data)
            return sec + nanosec / 1e9

        return read_stamp

    def names_reader(self, steps: Sequence[Step]) -> Callable[[bytes], list[bytes]]:
        """Return a function from a message to the sequence of strings that the steps lead to."""
        skips = self._seek(steps)

        def read_names(data: bytes) -> list[bytes]:
            position, count = self._count(data, _run(skips, data, self._start))
            names = []
            for _ in range(count):
                start, size = self._count(data, position)
                position = start + size
                names.append(data[start:position].rstrip(b"\0"))
            return names

        return read_names

    def text_reader(self, steps: Sequence[Step]) -> Callable[[bytes], bytes]:
        """Return a function from a message to the string that the steps lead to."""
        skips = self._seek(steps)

        def read_text(data: bytes) -> bytes:
            start, size = self._count(data, _run(skips, data, self._start))
            return data[start : start + size].rstrip(b"\0")

        return read_text

    def _numbers(self, steps: Sequence[Step], codes: str) -> Callable[[bytes], tuple[float, ...]]:
        skips = _merged([*self._seek(steps), self._fixed(struct.calcsize(codes[0]), 0)])
        unpack = struct.Struct(self._order + codes).unpack_from
        start = self._start
        while skips and isinstance(skips[0], _Fixed):
            start = skips.pop(0)(b"", start)

        def read(data: bytes) -> tuple[float, ...]:
            position = start
            for skip in skips:
                position = skip(data, position)
            return unpack(data, position)

        return read

    def _array(self, skips: list[Skip], member: Member, dtype: np.dtype, data: bytes) -> Floats:
        position = _run(skips, data, self._start)
        count = member.length or 0
        if count == SEQUENCE:
            position, count = self._count(data, position)
        position = self._aligned(position, dtype.itemsize if count else 1)
        if position + count * dtype.itemsize > len(data):
            raise struct.error("the array is cut off")
        return np.frombuffer(data, dtype, count, position).astype(float)

    def _seek(self, steps: Sequence[Step]) -> list[Skip]:
        skips: list[Skip] = []
        for before, member, element in steps:
            skips += self._members(before)
            if element is not None:
                if member.length == SEQUENCE:
                    skips.append(partial(self._enter, element))
                skips.append(partial(self._repeater(member.type), element))
        return _merged(skips)

    def _members(self, members: Members) -> list[Skip]:
        skips: list[Skip] = []
        for _, kind, length in members:
            if length is None:
                skips += self._one(kind)
            elif length == SEQUENCE:
                skips.append(partial(self._sequence, self._repeater(kind)))
            elif isinstance(kind, str) and kind in PRIMITIVES:
                skips.append(self._fixed(struct.calcsize(PRIMITIVES[kind]), length))
            else:
                skips.append(partial(self._repeater(kind), length))
        return skips

    def _one(self, kind: str | Members) -> list[Skip]:
        if not isinstance(kind, str):
            return self._members(kind) if kind else [self._fixed(1, int(self._cdr))]
        if kind in PRIMITIVES:
            return [self._fixed(struct.calcsize(PRIMITIVES[kind]), 1)]
        if kind == "string":
            return [self._string]
        raise SettingsError(
            f"A {kind} lies before that field, and its size depends on the middleware. "
            "Republish the value in another message type."
        )

    def _repeater(self, kind: str | Members) -> Callable[[int, bytes, int], int]:
        if isinstance(kind, str) and kind in PRIMITIVES:
            size = struct.calcsize(PRIMITIVES[kind])
            return lambda count, _, at: self._aligned(at, size) + count * size if count else at
        skips = _merged(self._one(kind))

        def repeat(count: int, data: bytes, position: int) -> int:
            if count > len(data):
                raise struct.error("the sequence is longer than the message")
            for _ in range(count):
                position = _run(skips, data, position)
            return position

        return repeat

    def _fixed(self, size: int, count: int) -> "_Fixed":
        return _Fixed([self._aligned(at, size) + size * count - at for at in range(8)])

    def _aligned(self, position: int, size: int) -> int:
        return position + (PREAMBLE_BYTES - position) % size if self._cdr else position

    def _count(self, data: bytes, position: int) -> tuple[int, int]:
        if self._cdr:
            position += -position % 4
        return position + 4, self._unpack_count(data, position)[0]

    def _string(self, data: bytes, position: int) -> int:
        return sum(self._count(data, position))

    def _sequence(self, repeat: Callable[[int, bytes, int], int], data: bytes, at: int) -> int:
        position, count = self._count(data, at)
        return repeat(count, data, position)

    def _enter(self, element: int, data: bytes, position: int) -> int:
        position, count = self._count(data, position)
        if element >= count:
            raise struct.error("the array is too short")
        return position


class _Fixed:
    """Skips members of fixed size. Their padding depends only on the position modulo 8."""

    def __init__(self, advance: list[int]) -> None:
        self._advance = advance

    def __call__(self, data: bytes, position: int) -> int:
        return position + self._advance[position % 8]


def _run(skips: list[Skip], data: bytes, position: int) -> int:
    for skip in skips:
        position = skip(data, position)
    return position


def _merged(skips: list[Skip]) -> list[Skip]:
    merged: list[Skip] = []
    for skip in skips:
        if merged and isinstance(skip, _Fixed) and isinstance(merged[-1], _Fixed):
            both: list[Skip] = [merged.pop(), skip]
            skip = _Fixed([_run(both, b"", at) - at for at in range(8)])
        merged.append(skip)
    return merged
