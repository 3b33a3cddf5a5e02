"""ROS parameters, declared from the settings' definitions."""

from collections.abc import Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.options import Option
from msfreq_ros.core.settings import Settings, check_below_nyquist, check_window_holds_samples
from msfreq_ros.messages.field_path import parse_path, resolve
from msfreq_ros.messages.stamps import find_stamp
from msfreq_ros.pipeline.settings import ALL_OPTIONS, NodeSettings, is_ros_parameter, split_settings
from msfreq_ros.ros.message_types import describe, load_type

# ROS parameters cannot be None. These stand for "not set", also in `ros2 param dump`.
_BLANK = {float: 0.0, tuple: 0.0, str: ""}


def declare_parameters(node: Node) -> tuple[dict[str, Any], list[str]]:
    """Declare our parameters. Return their values, and the given names that are not ours.

    The node must have declared its overrides automatically. rclpy has no other way to list them.
    """
    given = [name for name in node.get_parameters_by_prefix("") if not is_ros_parameter(name)]
    for name in given:
        node.undeclare_parameter(name)
    values = {}
    for name, option in ALL_OPTIONS.items():
        default, descriptor = _default(option), _descriptor(option)
        declared = node.declare_parameter(
            name, default, descriptor, ignore_override=name not in given
        )
        values[name] = declared.value
    return values, [name for name in given if name not in ALL_OPTIONS]


def given_names(values: Mapping[str, Any]) -> list[str]:
    """Return the parameters that differ from their defaults."""
    return [name for name, option in ALL_OPTIONS.items() if values[name] != _default(option)]


def parse_parameters(values: Mapping[str, Any]) -> tuple[Settings, NodeSettings]:
    estimator, node = split_settings(values)
    return Settings.parse(estimator), NodeSettings.parse(node)


def check_alone(name: str, value: Any) -> None:
    """Raise SettingsError for a value that no other settings could make right."""
    parsed = ALL_OPTIONS[name].parse(value)
    if name in ("tones", "orders"):
        Settings.parse({"min_hz": 1, "max_hz": 2, name: value})
    elif name in ("rate_hz", "forecast_s"):
        NodeSettings.parse({name: value})
    elif name in ("field", "stamp_field") and parsed is not None:
        parse_path(parsed)
    elif name == "input_type" and parsed:
        load_type(parsed)
    elif ALL_OPTIONS[name].required and parsed is None:
        raise SettingsError(f"{name} is {value!r}; set it to a number above 0.")


def check_against_sensor(
    name: str, value: Any, type_names: Sequence[str], rate_hz: float | None
) -> None:
    """Raise SettingsError for a value that cannot work on the sensor that now publishes."""
    parsed = ALL_OPTIONS[name].parse(value)
    if name in ("min_hz", "max_hz") and rate_hz:
        check_below_nyquist(name, parsed, rate_hz)
    elif name == "window_s" and parsed and rate_hz:
        check_window_holds_samples(parsed, rate_hz)
    elif name in ("field", "stamp_field") and parsed:
        errors = [_why_lacking(type_name, name, parsed) for type_name in type_names]
        if errors and all(errors):
            raise SettingsError(errors[0])


def _why_lacking(type_name: str, name: str, path: str) -> str | None:
    try:
        if name == "field":
            resolve(describe(type_name), path)
        else:
            find_stamp(describe(type_name), path, ())
    except SettingsError as error:
        return str(error)
    return None


def _default(option: Option) -> Any:
    return _BLANK[option.kind] if option.required or option.default is None else option.default


def _descriptor(option: Option) -> ParameterDescriptor:
    constraints = f"one of {', '.join(option.choices)}" if option.choices else ""
    if option.unset:
        constraints = f"{_default(option)!r}: {option.unset}"
    # Dynamic typing makes 100 as good as 100.0; `Option.parse` checks the value.
    return ParameterDescriptor(
        description=option.help, additional_constraints=constraints, dynamic_typing=True
    )
