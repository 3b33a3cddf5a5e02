"""Flags that several commands share."""

import argparse
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from msfreq_ros.core.errors import UsageError
from msfreq_ros.core.options import flag_of
from msfreq_ros.pipeline.settings import ALL_OPTIONS, NodeSettings
from msfreq_ros.recordings.recording import Selection
from msfreq_ros.recordings.unit_guess import TIME_UNITS

TIMING = "time_source", "stamp_field", "repair_stamps", "sample_rate_hz"
FILE_HELP = "a ROS 2 or ROS 1 bag, a text table, or a WAV, ULog, MATLAB, LabVIEW or NMEA file"
FIELD_HELP = (
    "a message's field, a column, a channel, a variable, heave, roll or pitch; "
    "or a vector's length, as 'norm(A,B,C)'"
)


def positive(text: str) -> float:
    if not 0 < _number(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return float(text)


def _seconds(text: str) -> float:
    if not _number(text) >= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time of 0 s or more")
    return float(text)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def add_selection(parser: argparse.ArgumentParser, field_help: str | None = FIELD_HELP) -> Any:
    """Add the flags that choose what to read, and return their group."""
    group = parser.add_argument_group("which signal")
    group.add_argument(
        "--topic", help="a bag's or a ULog's topic, a stacked table's series or an NMEA sentence"
    )
    parser.set_defaults(fields=[])
    if field_help:
        group.add_argument(
            "--field", dest="fields", action="append", metavar="FIELD", help=field_help
        )
    for edge, default in ("start", 0.0), ("end", math.inf):
        text = f"the {edge} of the part to use, in seconds from the first sample"
        group.add_argument(f"--{edge}-s", type=_seconds, default=default, metavar="X", help=text)
    group.add_argument(
        "--time-column", metavar="COLUMN", help="the column or variable that holds the times"
    )
    group.add_argument("--time-unit", choices=list(TIME_UNITS), help="the unit of those times")
    group.add_argument("--date-order", choices=("dmy", "mdy"), help="how to read 01/02/2024")
    group.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="decimal point or comma"
    )
    return group


def add_settings(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    group = parser.add_argument_group("settings, as for the node")
    for name in names:
        option = ALL_OPTIONS[name]
        flag = flag_of(name)
        extra: dict[str, Any] = {"nargs": "+"} if option.kind is tuple else {}
        if option.kind is bool:
            extra = {"nargs": "?", "const": "true"}
            group.add_argument(
                flag_of(f"no_{name}"),
                dest=name,
                action="store_const",
                const="false",
                help=f"the same as {flag} false",
            )
        metavar = {bool: "BOOL", str: "NAME", int: "N"}.get(option.kind, "X")
        group.add_argument(flag, metavar=metavar, help=option.help.replace("%", "%%"), **extra)


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the settings that were given as flags. --field belongs to the `Selection`."""
    flags = vars(arguments)
    return {name: flags[name] for name in ALL_OPTIONS if flags.get(name) is not None}


def one_selection(
    arguments: argparse.Namespace, hint: str | None, source: NodeSettings
) -> Selection:
    """Return the selection of a command that takes a single signal."""
    if len(set(arguments.fields)) > 1:
        raise UsageError(f"{arguments.command} takes one signal. Give --field once.")
    return replace(selection(arguments, hint, source), field=next(iter(arguments.fields), None))


def selection(arguments: argparse.Namespace, hint: str | None, source: NodeSettings) -> Selection:
    return Selection(
        topic=arguments.topic,
        field_hint=hint,
        time_column=arguments.time_column,
        time_unit=arguments.time_unit,
        decimal=arguments.decimal,
        date_order=arguments.date_order,
        sample_rate_hz=source.sample_rate_hz,
        stamp_field=source.stamp_field,
        start_s=arguments.start_s,
        end_s=arguments.end_s,
    )
