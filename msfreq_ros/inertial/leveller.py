"""Take the upward part of an acceleration, whichever fixed frame its orientation refers to.

The acceleration is rotated into that frame. Its mean there is the reaction to gravity, and so
points up. The frame's own z axis is trusted only if the driver has removed gravity.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import starmap

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.findings import Finding, refusal
from msfreq_ros.inertial.gravity import is_gravity
from msfreq_ros.messages.batch import Oriented
from msfreq_ros.messages.vectors import NORM

Vector = tuple[float, float, float]

# A quaternion's squared length is this near to 1, however it was rounded, or it is no rotation.
ROTATION_TOLERANCE = 0.2
IDENTITY = (0.0, 0.0, 0.0, 1.0)
# A larger acceleration is a glitch in any unit. It is kept out of the mean, which it would dominate
# for ever.
MAX_ACCELERATION = 1e3
# The frame has changed once this many samples in a row have less than half of gravity along the
# mean.
MAX_STRAYS = 50
# In the log, up is said to be along the frame's z axis if the cosine between them exceeds this.
MIN_AXIS_COSINE = math.cos(math.radians(10))


class Leveller:
    """Takes the upward part of each vector, and learns from them which way is up."""

    def __init__(self) -> None:
        self._vector_path = ""
        self._flaw: str | None = None  # of the latest orientation
        self._has_turned = self._is_ned = False
        self._messages = self._with_gravity = 0
        self._mean: Vector = (0.0, 0.0, 0.0)
        self._averaged = self._strays = 0

    def findings(self) -> Iterator[Finding]:
        if not self._averaged:
            if self._flaw:
                yield refusal(
                    "orientation",
                    f"The sensor gives no orientation: {self._flaw}.",
                    f"Take {self._other_field}, or run an orientation filter such as "
                    "imu_filter_madgwick.",
                )
            return
        yield Finding("up", self._description)
        if not self._has_turned:
            yield Finding(
                "identity",
                "The orientation is always the identity, so up does not follow the sensor's tilt.",
                f"If the driver does not set it, take {self._other_field}.",
            )

    def upward_parts(self, oriented: Oriented) -> Floats:
        """Return each vector's upward part, or NaN where the orientation is missing."""
        self._vector_path = oriented.path
        rows = zip(*(column.tolist() for column in oriented[1:]), strict=True)
        return np.array(list(starmap(self._up, rows)), dtype=float)

    @property
    def _description(self) -> str:
        """Which way is up, and how that is known."""
        size = math.hypot(*self._mean)
        if not is_gravity(size):
            frame = "north-east-down" if self._is_ned else "east-north-up"
            ends = "ends" if self._is_ned else "does not end"
            return (
                "The signal holds no gravity to show which way is up. The orientation is taken to "
                f"be {frame}, since the frame_id {ends} in _ned. If that is wrong, the result is "
                "upside down."
            )
        if abs(self._mean[2]) < MIN_AXIS_COSINE * size:
            return "Gravity shows which way is up; the orientation's frame is not level."
        axis = "+z, as in east-north-up" if self._mean[2] > 0 else "-z, as in north-east-down"
        return f"Gravity shows that up is the orientation frame's {axis}."

    def _up(
        self, vector: Sequence[float], quaternion: Sequence[float], variance: float, is_ned: bool
    ) -> float:
        length = math.hypot(*vector)
        self._messages += 1
        self._with_gravity += is_gravity(length)
        if variance == -1:
            self._flaw = "its covariance is -1"
            return math.nan
        if not abs(sum(part * part for part in quaternion) - 1) < ROTATION_TOLERANCE:
            self._flaw = "its quaternion is no rotation"
            return math.nan
        self._has_turned = self._has_turned or tuple(quaternion) != IDENTITY
        self._is_ned = is_ned
        world = _rotated(vector, quaternion)
        if 0 < length < MAX_ACCELERATION:
            self._average(world)
        size = math.hypot(*self._mean)
        if is_gravity(size):
            return _dot(world, self._mean) / size
        return -world[2] if self._is_ned else world[2]

    @property
    def _other_field(self) -> str:
        if self._with_gravity > self._messages / 2:
            return f"field {self._vector_path}.{NORM}"
        return f"field {self._vector_path}.z if the sensor stays level"

    def _average(self, world: Vector) -> None:
        """Add a vector to the mean, and start the mean again if the frame has changed.

        The frame changes when an orientation filter starts up, or a simulator is reset.
        """
        size = math.hypot(*self._mean)
        is_stray = is_gravity(size) and _dot(world, self._mean) < size * size / 2
        if is_stray and self._strays < MAX_STRAYS:
            self._strays += 1
            return
        if self._strays == MAX_STRAYS:
            self._averaged = 0
        self._strays = 0
        self._averaged += 1
        x, y, z = (m + (w - m) / self._averaged for m, w in zip(self._mean, world, strict=True))
        self._mean = x, y, z


def _dot(first: Vector, second: Vector) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def _rotated(vector: Sequence[float], quaternion: Sequence[float]) -> Vector:
    (a, b, c), (x, y, z, w) = vector, quaternion
    scale = 2 / (x * x + y * y + z * z + w * w)
    p, q, r = scale * (y * c - z * b), scale * (z * a - x * c), scale * (x * b - y * a)
    return a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p
