"""Numbers that a message does not hold, but that follow from its vectors and quaternions."""

import math
from collections.abc import Sequence

ANGLES = ("roll", "pitch", "yaw")
NORM, UP = "norm", "up"
# A quaternion's squared length is this near to 1, however it was rounded, or it is no rotation.
ROTATION_TOLERANCE = 0.2
IDENTITY = (0.0, 0.0, 0.0, 1.0)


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


class Leveller:
    """Takes vectors' upward parts, and remembers what kind of orientations came with them."""

    def __init__(self, path: str) -> None:
        self._remedy = path.removesuffix(UP) + NORM
        self._flaw: str | None = None  # of the latest orientation
        self._has_oriented = self._has_turned = False

    @property
    def error(self) -> str | None:
        """Why no upward part could be taken yet, if none could."""
        if self._has_oriented or not self._flaw:
            return None
        return (
            f"The sensor gives no orientation: {self._flaw}. Take field {self._remedy}, "
            "or run an orientation filter such as imu_filter_madgwick."
        )

    @property
    def warning(self) -> str | None:
        if self._has_turned or not self._has_oriented:
            return None
        return (
            "The orientation is always the identity, so up is the sensor's z axis. "
            f"If the driver does not set it, take field {self._remedy}."
        )

    def up(self, vector: Sequence[float], quaternion: Sequence[float], variance: float) -> float:
        """`variance` is the orientation's first, which is -1 where there is none (REP 145)."""
        x, y, z, w = quaternion
        norm = x * x + y * y + z * z + w * w
        if variance == -1 or not abs(norm - 1) < ROTATION_TOLERANCE:
            self._flaw = (
                "its covariance is -1" if variance == -1 else "its quaternion is no rotation"
            )
            return math.nan
        self._has_oriented = True
        self._has_turned = self._has_turned or tuple(quaternion) != IDENTITY
        a, b, c = vector
        return (2 * a * (x * z - w * y) + 2 * b * (y * z + w * x)) / norm + c * (
            1 - 2 * (x * x + y * y) / norm
        )
