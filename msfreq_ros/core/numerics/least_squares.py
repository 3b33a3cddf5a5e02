"""Solve normal equations, which may be nearly singular."""

from functools import cache

import numpy as np
from scipy.linalg.lapack import dposv

from msfreq_ros.core.numerics.arrays import Floats

# The diagonal is raised by this share, which keeps the equations solvable when two tones coincide.
RIDGE = 1e-13


@cache
def identity(size: int) -> Floats:
    return np.eye(size)


def solve_normal(gram: Floats, right: Floats, damping: float = 0.0) -> Floats:
    """Solve gram @ x = right, with Marquardt's damping. Return zeros if that fails."""
    for ridge in (damping + RIDGE, damping + 1e-8):
        _, solution, failed = dposv(gram + identity(len(gram)) * (ridge * gram + 1e-100), right)
        if not failed:
            return np.asarray(solution)
    return np.zeros_like(right)
