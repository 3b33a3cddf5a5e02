"""Find where a message type holds its time."""

from collections.abc import Sequence
from contextlib import suppress

from msfreq_ros.core.errors import SettingsError, suggest
from msfreq_ros.messages.batch import StampField
from msfreq_ros.messages.field_path import Target, resolve
from msfreq_ros.messages.schema import PRIMITIVES, Schema

# Where a message has no header, these may hold its time. PX4 has the first, in microseconds.
STAMP_FIELDS = "timestamp", "stamp"


def find_stamp(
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
