"""Tell from an accelerometer's own vectors whether it feels gravity."""

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.stages.conditioning.intake import MAX_MAGNITUDE

GRAVITY = 9.81
# A level within this share of gravity is taken for it.
GRAVITY_TOLERANCE = 0.15
# Where a driver has removed gravity, the sensor's bias leaves a level below this.
MAX_BIAS = 0.5
# Gravity is steady: the vectors stray from their median by less than this share of it. The waves'
# own acceleration does so only for a part of a wave.
MAX_STEADY_SHARE = 0.5
# The verdict rests on at most this many vectors, spread over all that have come.
MAX_VECTORS = 1000


def is_gravity(size: float) -> bool:
    """Whether an acceleration is about 1 g, in g or in m/s^2."""
    return is_near(size, 1) or is_near(size, GRAVITY)


def is_near(size: float, unit: float) -> bool:
    return abs(size / unit - 1) < GRAVITY_TOLERANCE


class Gravity:
    """Judges in the sensor's own frame, where a faulty orientation does no harm."""

    def __init__(self) -> None:
        self.is_felt = False  # in whatever unit
        self.length = 0.0  # of the usual vector
        self._vectors = np.empty((0, 3))
        self._count, self._stride = 0, 1

    def add(self, vectors: Floats) -> None:
        taken = vectors[-self._count % self._stride :: self._stride]
        self._count += len(vectors)
        sizes = np.abs(taken).sum(axis=1)
        taken = taken[(sizes > 0) & (sizes < MAX_MAGNITUDE)]  # zeros stand for no reading
        if not len(taken):
            return
        self._vectors = np.vstack((self._vectors, taken)) if len(self._vectors) else taken
        while len(self._vectors) > MAX_VECTORS:
            self._vectors, self._stride = self._vectors[::2], 2 * self._stride
        middle = np.median(self._vectors, axis=0)
        level = np.linalg.norm(middle)
        straying = np.median(np.linalg.norm(self._vectors - middle, axis=1))
        self.length = float(np.median(np.linalg.norm(self._vectors, axis=1)))
        # A sensor that shakes or tumbles is not steady, but no sea gives it so long a vector.
        is_long = self.length > (1 - GRAVITY_TOLERANCE) * GRAVITY
        self.is_felt = bool(is_long or (level > MAX_BIAS and straying < MAX_STEADY_SHARE * level))
