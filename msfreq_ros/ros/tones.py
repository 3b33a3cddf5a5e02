"""Write and read the messages of `~/tones`. Reading them needs no ROS."""

import math
from typing import Any

import numpy as np

from msfreq_ros.core.estimate import Estimate, Status, Tone, assemble
from msfreq_ros.pipeline.topics import Array


def array_to_message(array: Array) -> Any:
    from std_msgs.msg import Float64MultiArray, MultiArrayDimension

    message = Float64MultiArray(data=array.data.tolist())
    message.layout.dim = [MultiArrayDimension(**one._asdict()) for one in array.dimensions]
    return message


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
