"""Describe a bag's message type: from its embedded definition, or else the standard types."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from rosbags.interfaces import Connection, MessageDefinitionFormat, Nodetype
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)

from msfreq_ros.messages.schema import SEQUENCE, Member, Members, Schema

# Only IDL and ROS 2 give a message without fields this one byte.
PLACEHOLDER = "structure_needs_at_least_one_member"


def describe(connection: Connection) -> Schema | None:
    """Return None for a type that the bag does not define and that is not standard."""
    try:
        types = {**_standard_types(), **_embedded_types(*connection.msgdef, connection.msgtype)}
        return Schema(connection.msgtype, _members(connection.msgtype, types))
    except (KeyError, TypesysError, RecursionError):
        return None


@cache
def _standard_types() -> Mapping[str, Any]:
    # Bags without definitions come from Humble or earlier.
    return get_typestore(Stores.ROS2_HUMBLE).fielddefs


@cache
def _embedded_types(form: MessageDefinitionFormat, text: str, name: str) -> Mapping[str, Any]:
    if form == MessageDefinitionFormat.NONE or not text.strip():
        return {}
    if form == MessageDefinitionFormat.MSG:
        return get_types_from_msg(text, name)
    # The included files follow in the same text, and `rosbags` cannot parse the directives.
    text = re.sub(r"^[ \t]*#.*$", "", text, flags=re.MULTILINE)
    parts = filter(str.strip, re.split(r"={80}\nIDL: .*\n", text))
    return {key: value for part in parts for key, value in get_types_from_idl(part).items()}


def _members(name: str, types: Mapping[str, Any]) -> Members:
    members = []
    for field, (node, detail) in types[name][1]:
        length = None
        if node in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            length = detail[1] if node == Nodetype.ARRAY else SEQUENCE
            node, detail = detail[0]
        if field != PLACEHOLDER:
            kind = _members(detail, types) if node == Nodetype.NAME else detail[0]
            members.append(Member(field, kind, length))
    return tuple(members)
