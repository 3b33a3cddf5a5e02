"""A description of a message type, whichever library it came from."""

from collections.abc import Iterator
from typing import NamedTuple

from msfreq_ros.messages.fifo import FIFO_FIELDS

# `struct` codes of the primitive types, under their names in .msg and .idl files.
PRIMITIVES = {
    **dict.fromkeys(("bool", "boolean", "byte", "octet", "char", "uint8"), "B"),
    **dict.fromkeys(("float", "float32"), "f"),
    **dict.fromkeys(("double", "float64"), "d"),
    "int8": "b",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
}
SEQUENCE = -1


class Member(NamedTuple):
    """`type` is a primitive's name or a nested message's members.

    `length` is None for one value, a number for an array of fixed size, or SEQUENCE.
    """

    name: str
    type: "str | tuple[Member, ...]"
    length: int | None = None


Members = tuple[Member, ...]


class Schema(NamedTuple):
    name: str
    members: Members

    @property
    def is_fifo(self) -> bool:
        return set(FIFO_FIELDS) <= {member.name for member in self.members}

    def numeric_fields(self) -> list[str]:
        """Return a field path for each number in the message, apart from its header."""
        fields = _numeric_fields(self.members, "")
        return [field.removesuffix("[0]") if self.is_fifo else field for field in fields]


def is_quaternion(members: str | Members) -> bool:
    return not isinstance(members, str) and [m.name for m in members] == ["x", "y", "z", "w"]


def is_vector(members: str | Members) -> bool:
    """Whether these are x, y and z, as single numbers of one kind."""
    if isinstance(members, str) or not members or members[0].type not in PRIMITIVES:
        return False
    return members == tuple(Member(name, members[0].type) for name in "xyz")


def _numeric_fields(members: Members, prefix: str) -> Iterator[str]:
    for name, kind, length in members:
        if name in ("header", "layout", "structure_needs_at_least_one_member"):
            continue
        path = prefix + name
        if isinstance(kind, str):
            if kind in PRIMITIVES:
                yield path if length in (None, SEQUENCE) else f"{path}[0]"
        else:
            yield from _numeric_fields(kind, f"{path}." if length is None else f"{path}[0].")
    if is_quaternion(members):
        yield from (prefix + angle for angle in ("roll", "pitch", "yaw"))
