"""List the signals in a topic's messages, each array element by element."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.findings import Consequence, gravest
from msfreq_ros.inertial.accelerometer import Accelerometer
from msfreq_ros.inertial.gravity import is_gravity
from msfreq_ros.messages.batch import Batch
from msfreq_ros.messages.decoder import Decoder
from msfreq_ros.messages.elements import MAX_CHANNELS
from msfreq_ros.messages.schema import Schema
from msfreq_ros.messages.vectors import NORM, UP

ACCELERATION = "linear_acceleration"


def signal_fields(schema: Schema, examples: Sequence[bytes], ros1: bool) -> list[str]:
    """Return field paths. The `examples` show how long arrays are, and their elements' names."""

    def count(field: str) -> int:
        """Return how many numbers a message has there, at most."""
        try:
            batch = Decoder(schema, field, ros1).decode(examples, np.zeros(len(examples)))
        except SettingsError:
            return 0
        return int(batch.counts.max()) if np.isfinite(batch.values).any() else 0

    def channels(field: str) -> list[str]:
        try:
            decoder = Decoder(schema, field, ros1)
        except SettingsError:
            return []
        decoder.decode(examples, np.zeros(len(examples)))
        return decoder.elements

    def elements(field: str) -> Iterator[str]:
        if "covariance" in field or schema.is_fifo:
            yield field
        elif "[0]" in field:
            before, _, after = field.rpartition("[0]")
            indexed = [f"{before}[{index}]{after}" for index in range(MAX_CHANNELS + 1)]
            present = [path for path in indexed if count(path)]
            yield from [before] if len(present) > MAX_CHANNELS and not after else present
        else:
            yield from channels(field) or [field]

    fields = schema.numeric_fields()
    # A quaternion's angles say the same as its four numbers, and more plainly.
    quaternions = [field.removesuffix("yaw") for field in fields if field.endswith("yaw")]
    parts = {start + part for start in quaternions if f"{start}w" in fields for part in "xyzw"}
    return [element for field in fields if field not in parts for element in elements(field)]


def heave_field(schema: Schema, examples: Sequence[bytes], ros1: bool) -> str | None:
    """Return the field for the upward acceleration, if the messages are an IMU's and allow one."""

    def decoded(part: str) -> Batch:
        decoder = Decoder(schema, f"{ACCELERATION}.{part}", ros1)
        return decoder.decode(examples, np.zeros(len(examples)))

    with suppress(SettingsError):
        accelerometer = Accelerometer(None)
        accelerometer.values(decoded(UP))
        if gravest(accelerometer.findings()) < Consequence.REFUSED:
            return f"{ACCELERATION}.{UP}"
    with suppress(SettingsError):
        if any(map(is_gravity, decoded(NORM).values)):
            return f"{ACCELERATION}.{NORM}"
    return None
