"""Field paths such as `linear_acceleration.z` or `data[2]`. They are parsed, never evaluated."""

import re
from contextlib import suppress
from difflib import get_close_matches
from typing import NamedTuple

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.messages.schema import (
    PRIMITIVES,
    SEQUENCE,
    Member,
    Members,
    Schema,
    is_quaternion,
    is_vector,
)
from msfreq_ros.messages.vectors import ANGLES, NORM, UP

DEFAULT_FIELD = "data"
MAX_PATH_CHARACTERS = 500
MAX_LISTED = 40
_PART = re.compile(r"([A-Za-z]\w*)(?:\[(\d{1,9})\])?", re.ASCII)
_QUOTED = re.compile(r"""([\w.\[\]]+?)\[(['"])(.+)\2\]""", re.DOTALL)
_NAMED = re.compile(r"(.+)\[(?!\s*[-+]?\d*\s*\])([^\[\]]+)\]")
# This ending says that an array is a block of consecutive samples.
BLOCK = "[:]"
# The lists of strings that name an array's elements, as in sensor_msgs/JointState.
NAME_LISTS = ("name", "names", "joint_names")


class Step(NamedTuple):
    """One level of a path: the members that come before it, its own member, and its index."""

    before: Members
    member: Member
    element: int | None


class Target(NamedTuple):
    """A path that has been checked against a type.

    For a `derived` number, such as a vector's length, the steps lead to the first of its parts.
    """

    path: str
    steps: tuple[Step, ...]
    derived: str | None  # an angle, NORM or UP
    key: str | None = None  # the name of the array's element that is wanted
    names: tuple[Step, ...] = ()  # the steps to the list that names the array's elements
    is_block: bool = False  # whether the path ends in BLOCK


def parse_path(path: str) -> list[tuple[str, int | None]]:
    """Return each part's name and index."""
    parts = [
        _PART.fullmatch(part) for part in _split_key(path[: MAX_PATH_CHARACTERS + 1])[0].split(".")
    ]
    if len(path) > MAX_PATH_CHARACTERS or not all(parts):
        raise SettingsError(
            f"field {path[:80]!r} is not a field path. "
            "Write names and indices, such as linear_acceleration.z, data[2] or position[elbow]. "
            "A vector's length is linear_acceleration.norm."
        )
    return [(part[1], int(part[2]) if part[2] else None) for part in parts if part]


def _split_key(path: str) -> tuple[str, str | None]:
    """Return the path without a last bracket that holds no index, and the name in that bracket."""
    path = path.strip()
    if quoted := _QUOTED.fullmatch(path):
        return quoted[1], quoted[3]
    if path.endswith(BLOCK):
        return path.removesuffix(BLOCK), None
    named = _NAMED.fullmatch(path)
    return (named[1], named[2]) if named else (path, None)


def named_element(array: str, name: str) -> str:
    """Return the path to the element of this name. A name that could be misread is quoted."""
    plain = f"{array}[{name}]"
    return plain if _split_key(plain) == (array, name) else f"{array}['{name}']"


def only_value(schema: Schema) -> str | None:
    """Return the message's one measurement, if it has just one: Temperature's, for example."""
    values = [path for path in schema.numeric_fields() if path != "variance"]
    return values[0] if len(values) == 1 else None


def resolve(schema: Schema, path: str) -> Target:
    """Check a path against a type. If it does not fit, the error lists the fields that do."""
    if path == DEFAULT_FIELD and all(member.name != path for member in schema.members):
        path = only_value(schema) or path
    parts = parse_path(path)
    steps: list[Step] = []
    kind: str | Members = schema.members
    for position, (name, index) in enumerate(parts, start=1):
        last = position == len(parts)
        is_whole = is_quaternion(kind) if name in ANGLES else name in (NORM, UP) and is_vector(kind)
        if last and index is None and is_whole and not isinstance(kind, str):
            return Target(path, (*steps, Step((), kind[0], None)), name)
        names = [] if isinstance(kind, str) else [member.name for member in kind]
        if isinstance(kind, str) or name not in names:
            raise _refuse(schema, path, "does not exist")
        member = kind[names.index(name)]
        is_triple = member.length == 3 and member.type in PRIMITIVES and index is None
        if is_triple and parts[position:] == [(NORM, None)]:
            return Target(path, (*steps, Step(kind[: names.index(name)], member, 0)), NORM)
        if index is None and member.length is not None and not last:
            raise _refuse(schema, path, f"needs an index after {name!r}")
        if index is not None and member.length != SEQUENCE and index >= (member.length or 0):
            raise _refuse(schema, path, f"has no element {index} in {name!r}")
        steps.append(Step(kind[: names.index(name)], member, index))
        kind = member.type
    if not isinstance(kind, str) or kind not in PRIMITIVES:
        raise _refuse(schema, path, "is not numeric")
    key = _split_key(path)[1]
    name_list = _name_list(schema, steps)
    if key and not name_list:
        raise _refuse(schema, path, "has no list of names to look in; give an index")
    is_block = path.strip().endswith(BLOCK)
    if is_block and (steps[-1].member.length is None or steps[-1].element is not None):
        raise _refuse(schema, path, "is no array")
    return Target(path, tuple(steps), None, key, name_list, is_block)


def orientation_of(schema: Schema, up: Target) -> tuple[Target, Target | None]:
    """Return the quaternion beside the vector whose upward part is wanted, and its variance."""
    beside = _parent(up)
    try:
        quaternion = resolve(schema, f"{beside}orientation.yaw")
    except SettingsError:
        raise SettingsError(
            f"field {up.path!r} needs an orientation in the same message, and {schema.name} has "
            f"none. Take field {up.path.removesuffix(UP)}{NORM}, if that vector holds gravity."
        ) from None
    with suppress(SettingsError):
        return quaternion, resolve(schema, f"{beside}orientation_covariance[0]")
    return quaternion, None


def frame_id_of(schema: Schema, up: Target | None = None) -> tuple[Step, ...] | None:
    """Return the steps to the frame_id in the header, or in the one beside a vector, if any."""
    with suppress(SettingsError):
        *outer, header, _, _ = resolve(schema, f"{_parent(up) if up else ''}header.stamp.sec").steps
        members = header.member.type
        assert not isinstance(members, str)
        for at, member in enumerate(members):
            if (member.name, member.type, member.length) == ("frame_id", "string", None):
                return (*outer, header, Step(members[:at], member, None))
    return None


def _parent(up: Target) -> str:
    """Return the path of the message that holds the vector, with its trailing dot."""
    return up.path.rsplit(".", 2)[0] + "." if up.path.count(".") > 1 else ""


def _name_list(schema: Schema, steps: list[Step]) -> tuple[Step, ...]:
    """If the steps lead to a whole array, return the steps to the list of names beside it."""
    siblings = steps[-2].member.type if len(steps) > 1 else schema.members
    assert not isinstance(siblings, str)
    if steps[-1].member.length is not None and steps[-1].element is None:
        for at, member in enumerate(siblings):
            if member.name in NAME_LISTS and member.type == "string" and member.length == SEQUENCE:
                return (*steps[:-1], Step(siblings[:at], member, None))
    return ()


def _refuse(schema: Schema, path: str, reason: str) -> SettingsError:
    fields = schema.numeric_fields()
    problem = f"field {path!r} {reason} in {schema.name}."
    if not fields:
        return SettingsError(f"{problem} That type has no numeric field; choose another topic.")
    nearest = "".join(f" Did you mean {name!r}?" for name in get_close_matches(path, fields, n=1))
    listed = ", ".join(fields[:MAX_LISTED]) + (", ..." if len(fields) > MAX_LISTED else "")
    return SettingsError(f"{problem}{nearest} Its numeric fields: {listed}")
