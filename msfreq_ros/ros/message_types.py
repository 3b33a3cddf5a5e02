"""Find an installed message type by name, and describe it."""

import re
from importlib import import_module
from typing import Any

from msfreq_ros.core.errors import SettingsError, suggest
from msfreq_ros.messages.schema import SEQUENCE, Member, Members, Schema

_NAME = re.compile(r"([a-z]\w*)/(?:msg/)?([A-Za-z]\w*)", re.ASCII)
# As rclpy prints them: double, double[9], string<10>, sequence<double>, sequence<pkg/Type, 3>.
_FIELD = re.compile(r"(sequence<)?([\w/ ]+)(?:<=?\d+>)?(?:, \d+)?>?(?:\[(\d+)\])?")
_COMMON_PACKAGES = ("std_msgs", "sensor_msgs", "geometry_msgs", "nav_msgs")


def load_type(name: str) -> Any:
    """Return the message class for a name such as sensor_msgs/msg/Imu."""
    match = _NAME.fullmatch(name)
    if not match:
        raise SettingsError(
            f"input_type {name!r} is not a type name. Write it as sensor_msgs/msg/Imu."
        )
    package, short = match.groups()
    try:
        module = import_module(f"{package}.msg")
    except ImportError:
        raise SettingsError(
            f"Unknown message type {name}: no package {package!r} is installed. "
            f"Source the workspace that builds it. {suggest(package, _COMMON_PACKAGES)}"
        ) from None
    known = [n for n, value in vars(module).items() if hasattr(value, "get_fields_and_field_types")]
    if short not in known:
        nearest = suggest(f"{package}/msg/{short}", (f"{package}/msg/{n}" for n in known))
        raise SettingsError(f"Unknown message type {name}. {nearest}")
    return getattr(module, short)


def describe(name: str) -> Schema:
    return Schema(name, _members(name))


def _members(name: str) -> Members:
    members = []
    for field, text in load_type(name).get_fields_and_field_types().items():
        match = _FIELD.fullmatch(text)
        sequence, kind, size = match.groups() if match else (None, text, None)
        length = SEQUENCE if sequence else int(size) if size else None
        members.append(Member(field, _members(kind) if "/" in kind else kind, length))
    return tuple(members)
