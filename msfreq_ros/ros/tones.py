"""The layout of `~/tones`, both ways. Reading it imports no ROS."""

from typing import Any

import numpy as np

from msfreq_ros.core.estimate import Estimate, Status, Tone, assemble

COLUMNS = ("id", "time_s", "frequency_hz", "sigma_hz", "amplitude", "phase_rad")


def estimate_to_message(estimate: Estimate) -> Any:
    """Return a Float64MultiArray with a row per tone. What holds for all is in the rows' label."""
    from std_msgs.msg import Float64MultiArray, MultiArrayDimension

    e, count, width = estimate, len(estimate.ids), len(COLUMNS)
    rows = np.array((e.ids, [e.time] * count, e.frequency_hz, e.sigma_hz, e.amplitude, e.phase)).T
    label = f"tone status={e.status} time_s={float(e.time)!r} offset={float(e.offset)!r}"
    message = Float64MultiArray(data=rows.ravel().tolist())
    message.layout.dim = [
        MultiArrayDimension(label=label, size=count, stride=count * width),
        MultiArrayDimension(label=",".join(COLUMNS), size=width, stride=width),
    ]
    return message


def estimate_from_message(message: Any) -> Estimate:
    """Turn a message from the node's `~/tones` back into an Estimate."""
    try:
        rows, columns = message.layout.dim
        facts = dict(word.split("=") for word in rows.label.split()[1:])
        table = np.reshape(message.data, (rows.size, columns.size))
        tones = [Tone(hz, sigma, a, phase, int(i)) for i, _, hz, sigma, a, phase in table[:, :6]]
        status = Status(facts["status"])
        return assemble(float(facts["time_s"]), status, tones, float(facts["offset"]))
    except (AttributeError, KeyError, TypeError, ValueError):
        raise ValueError("That is not a message of msfreq's ~/tones; check the topic.") from None
