"""Take the upward part of an acceleration, whichever fixed frame its orientation refers to.

The acceleration is rotated into that frame. Its mean there is the reaction to gravity, and so
points up. The frame's own z axis is trusted only if the driver has removed gravity.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.findings import Consequence, Finding, refusal
from msfreq_ros.inertial.gravity import Gravity
from msfreq_ros.messages.batch import Orientations
from msfreq_ros.messages.vectors import NORM

Vector = tuple[float, float, float]

# A quaternion's squared length is this near to 1, however it was rounded, or it is no rotation.
ROTATION_TOLERANCE = 0.2
IDENTITY = [0.0, 0.0, 0.0, 1.0]
# An orientation that stays the same for this many messages is not measured, or is frozen.
MAX_REPEATS = 50
# The frame has changed once this many samples in a row have less than half of gravity along the
# mean.
MAX_STRAYS = 50
# A vector of over this many times the usual length is a slam or a glitch, and is not averaged.
MAX_AVERAGED_LENGTHS = 3.0
# In the log, up is said to be along the frame's z axis if the cosine between them exceeds this.
MIN_AXIS_COSINE = math.cos(math.radians(10))
FRAME_NAMES = {"enu": "east-north-up", "ned": "north-east-down"}


class Leveller:
    """Takes the upward part of each vector, and learns from them which way is up."""

    def __init__(self, gravity: Gravity, world_frame: str | None) -> None:
        self._gravity = gravity
        self._given_frame = self._frame = world_frame
        self._vector_path = ""
        self._flaw: str | None = None  # of the latest orientation
        self._has_orientation = False
        self._quaternion: Sequence[float] = IDENTITY
        self._repeats = MAX_REPEATS
        self._mean: Vector = (0.0, 0.0, 0.0)
        self._averaged = self._strays = 0

    def findings(self) -> Iterator[Finding]:
        if not self._has_orientation:
            if self._flaw:
                other = NORM if self._gravity.is_felt else "z if the sensor stays level"
                yield refusal(
                    "up",
                    f"The sensor gives no orientation: {self._flaw}.",
                    f"Take field {self._vector_path}.{other}, or run an orientation filter such as "
                    "imu_filter_madgwick.",
                )
        elif self._gravity.is_felt:
            yield Finding("up", self._shown_by_gravity)
        elif self._frame:
            yield Finding(
                "up", f"The signal holds no gravity. Its frame is {FRAME_NAMES[self._frame]}."
            )
        else:
            yield Finding(
                "up",
                "The signal holds no gravity to show which way is up, so it is not forecast and "
                "has no integral.",
                "Set world_frame (--world-frame) to the orientation's frame, enu or ned.",
                Consequence.NO_FORECAST,
            )

    def split(self, vectors: Floats, orientations: Orientations) -> tuple[Floats, Floats]:
        """Return the vectors' upward parts, and their sideways parts as shares of gravity.

        Where the orientation is missing, the upward part is NaN.
        """
        self._vector_path = orientations.path
        columns = (column.tolist() for column in (vectors, *orientations[1:]))
        rows = np.array([self._split(*row) for row in zip(*columns, strict=True)])
        return rows[:, 0], rows[:, 1:]

    @property
    def _shown_by_gravity(self) -> str:
        if self._repeats >= MAX_REPEATS:
            return "The orientation does not change, so the vector's length is taken for up."
        if abs(self._mean[2]) < MIN_AXIS_COSINE * math.hypot(*self._mean):
            return "Gravity shows which way is up; the orientation's frame is not level."
        axis = "+z, as in east-north-up" if self._mean[2] > 0 else "-z, as in north-east-down"
        return f"Gravity shows that up is the orientation frame's {axis}."

    def _split(
        self, vector: Sequence[float], quaternion: Sequence[float], variance: float, is_ned: bool
    ) -> tuple[float, ...]:
        if flaw := _flaw_of(quaternion, variance):
            self._flaw = flaw
            return math.nan, 0, 0, 0
        self._has_orientation = True
        self._frame = self._given_frame or ("ned" if is_ned else None)
        self._repeats = self._repeats + 1 if quaternion == self._quaternion else 0
        self._quaternion = quaternion
        world, length = _rotated(vector, quaternion), math.hypot(*vector)
        if not self._gravity.is_felt:
            self._averaged = 0
            return -world[2] if self._frame == "ned" else world[2], 0, 0, 0
        if self._repeats >= MAX_REPEATS:
            return length, 0, 0, 0
        is_usual = 0 < length < MAX_AVERAGED_LENGTHS * self._gravity.length
        is_averaged = is_usual and self._average(world)
        if not (size := math.hypot(*self._mean)):
            return length, 0, 0, 0
        up = _dot(world, self._mean) / size
        parts = zip(world, self._mean, strict=True)
        return up, *((w - up * m / size) / size if is_averaged else 0 for w, m in parts)

    def _average(self, world: Vector) -> bool:
        """Add a vector to the mean, unless it strays. Start again if the frame has changed.

        The frame changes when an orientation filter starts up, or a simulator is reset.
        """
        is_stray = self._averaged and _dot(world, self._mean) < _dot(self._mean, self._mean) / 2
        if is_stray and self._strays < MAX_STRAYS:
            self._strays += 1
            return False
        if is_stray:
            self._averaged = 0
        self._strays = 0
        self._averaged += 1
        x, y, z = (m + (w - m) / self._averaged for m, w in zip(self._mean, world, strict=True))
        self._mean = x, y, z
        return True


def _flaw_of(quaternion: Sequence[float], variance: float) -> str | None:
    if variance == -1:
        return "its covariance is -1"
    if not abs(sum(part * part for part in quaternion) - 1) < ROTATION_TOLERANCE:
        return "its quaternion is no rotation"
    return None


def _dot(first: Vector, second: Vector) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def _rotated(vector: Sequence[float], quaternion: Sequence[float]) -> Vector:
    (a, b, c), (x, y, z, w) = vector, quaternion
    scale = 2 / (x * x + y * y + z * z + w * w)
    p, q, r = scale * (y * c - z * b), scale * (z * a - x * c), scale * (x * b - y * a)
    return a + w * p + y * r - z * q, b + w * q + z * p - x * r, c + w * r + x * q - y * p
