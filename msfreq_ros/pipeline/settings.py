"""The node's settings beyond the estimator's. `msfreq analyze` reads the same ones."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from msfreq_ros.core.errors import SettingsError, suggest
from msfreq_ros.core.options import Option, Options, option
from msfreq_ros.core.settings import Settings
from msfreq_ros.messages.field_path import DEFAULT_FIELD

FASTEST_TIMER_HZ = 1000
# This is thirty years, which is beyond any use and well short of an overflow.
LONGEST_FORECAST_S = 1e9
# An unknown name this similar to one of ours is a typing error. Others may be for another node.
MISSPELT_SIMILARITY = 0.75


@dataclass(frozen=True)
class NodeSettings(Options):
    rate_hz: float | None = option(
        None, float, "Estimates per second", unset="10 / window_s, limited to 1 to 20"
    )
    input_type: str | None = option(
        None,
        str,
        "Message type of the signal, such as sensor_msgs/msg/Imu",
        unset="the publisher's",
    )
    field: str = option(
        DEFAULT_FIELD,
        str,
        "Path to the number, such as linear_acceleration.z, .up or .norm, data[2] or "
        "orientation.roll; "
        "data[:] is a block of consecutive samples",
    )
    world_frame: str | None = option(
        None,
        str,
        "The frame of the orientation, enu or ned, for .up from a driver that has removed gravity",
        choices=("enu", "ned"),
        unset="shown by gravity",
    )
    time_source: str = option(
        "auto",
        str,
        "The clock for the samples: header, arrival, count (with sample_rate_hz), "
        "or auto, which takes the header if its stamps are set and the arrival otherwise",
        choices=("auto", "header", "arrival", "count"),
    )
    stamp_field: str | None = option(
        None,
        str,
        "Path to the sample's time where there is no header, such as timestamp",
        unset="found by name",
    )
    repair_stamps: str = option(
        "auto",
        str,
        "Whether to even out uneven stamps: never, always, "
        "or auto, which does so if the tones then fit better",
        choices=("auto", "never", "always"),
    )
    sample_rate_hz: float | None = option(
        None,
        float,
        "The sensor's rate, Hz; the node warns if the measured rate is 5 % off",
        unset="measured",
    )
    forecast_s: float | None = option(
        None, float, "How far ahead ~/forecast looks, s", unset="none"
    )
    extra_columns: bool = option(
        False,
        bool,
        "Show drift, damping and order in analyze's table and plot; the node ignores it",
    )
    reliable: bool = option(
        False, bool, "Subscribe reliably; the default, best effort, works with every publisher"
    )

    def __post_init__(self) -> None:
        if self.time_source == "count" and not self.sample_rate_hz:
            raise SettingsError("time_source count needs the sensor's rate: set sample_rate_hz.")
        if (self.rate_hz or 0) > FASTEST_TIMER_HZ:
            raise SettingsError(f"rate_hz is too high; set it to {FASTEST_TIMER_HZ} or less.")
        if (self.forecast_s or 0) > LONGEST_FORECAST_S:
            raise SettingsError(
                f"forecast_s is too long; set it to {LONGEST_FORECAST_S:g} or less."
            )


ALL_OPTIONS: dict[str, Option] = {**Settings.options(), **NodeSettings.options()}


def is_ros_parameter(name: str) -> bool:
    """Whether every ROS node has this parameter."""
    own = ("use_sim_time", "start_type_description_service")
    return name in own or name.startswith("qos_overrides")


def misspelt_parameter(name: str, given: Collection[str]) -> str | None:
    """Return the parameter of which `name` is a misspelling, unless that one is `given` too."""
    unset = [known for known in ALL_OPTIONS if known not in given]
    return next(iter(get_close_matches(name.lower(), unset, n=1, cutoff=MISSPELT_SIMILARITY)), None)


def split_settings(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the estimator's values and the node's."""
    for name in values:
        if name not in ALL_OPTIONS:
            raise SettingsError(f"Unknown parameter {name!r}. {suggest(name, ALL_OPTIONS)}")
    node = {name: value for name, value in values.items() if name in NodeSettings.options()}
    return {name: value for name, value in values.items() if name not in node}, node
