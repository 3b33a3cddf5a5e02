"""Numbers that a message does not hold, but that follow from its vectors and quaternions."""

import math

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

ANGLES = ("roll", "pitch", "yaw")
NORM = "norm"
UP = "up"


def lengths(vectors: Floats) -> Floats:
    with np.errstate(over="ignore"):  # an infinite length is rejected later
        return np.hypot.reduce(vectors, axis=1)


def euler(angle: str | None, x: float, y: float, z: float, w: float) -> float:
    """Roll, pitch or yaw as in REP 103. A quaternion of zeros means "not measured"."""
    norm = x * x + y * y + z * z + w * w
    if not 0 < norm < math.inf:
        return math.nan
    if angle == "roll":
        return math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
    if angle == "pitch":
        return math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x) / norm)))
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
