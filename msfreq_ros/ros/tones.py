"""Write and read the messages of `~/tones`. Reading them needs no ROS."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from msfreq_ros.core.estimate import Estimate, Status, Tone, assemble

COLUMNS = (
    *("id", "time_s", "frequency_hz", "sigma_hz", "amplitude", "phase_rad"),
    *("drift_hz_per_s", "damping", "order"),
)


def table_to_message(label: str, names: Sequence[str], columns: Sequence[Any]) -> Any:
    """Return a Float64MultiArray of rows, whose layout names them and their columns."""
    from std_msgs.msg import Float64MultiArray, MultiArrayDimension

    count = len(columns[0])
    width = len(names)
    message = Float64MultiArray(data=np.array(columns, dtype=float).T.ravel().tolist())
    message.layout.dim = [
        MultiArrayDimension(label=label, size=count, stride=count * width),
        MultiArrayDimension(label=",".join(names), size=width, stride=width),
    ]
    return message


def estimate_to_message(estimate: Estimate) -> Any:
    """Return a message with a row for each tone. The status, time and offset are in its label."""
    time_s = float(estimate.time)
    label = f"tone status={estimate.status} time_s={time_s!r} offset={float(estimate.offset)!r}"
    if estimate.shaft_hz is not None:
        label += f" shaft_hz={estimate.shaft_hz!r}"
    columns = (
        estimate.ids,
        [time_s] * len(estimate.ids),
        estimate.frequency_hz,
        estimate.sigma_hz,
        estimate.amplitude,
        estimate.phase,
        estimate.drift_hz_per_s,
        estimate.damping,
        estimate.orders,
    )
    return table_to_message(label, COLUMNS, columns)


def estimate_from_message(message: Any) -> Estimate:
    """Turn a message from the node's `~/tones` back into an Estimate.

    A message that was recorded with six columns has NaN for the drift and the damping.
    """
    try:
        rows, columns = message.layout.dim
        facts = dict(word.split("=") for word in rows.label.split()[1:])
        tones = []
        for row in np.reshape(message.data, (rows.size, columns.size)).tolist():
            number, _, hz, sigma, amplitude, phase, *extra = row
            order = round(hz / float(facts.get("shaft_hz", "inf")), 9)
            drift, damping, order = extra[:3] or (math.nan, math.nan, order)
            tones.append(Tone(hz, sigma, amplitude, phase, int(number), drift, damping, order))
        status = Status(facts["status"])
        return assemble(float(facts["time_s"]), status, tones, float(facts["offset"]))
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError("That is not a message of msfreq's ~/tones; check the topic.") from None
