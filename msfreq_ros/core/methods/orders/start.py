"""Fit the orders' amplitudes to the frame that has proposed a rate. A track starts from them."""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.least_squares import solve_normal

# This much damping keeps the fit solvable where two orders fall on one frequency.
DAMPING = 1e-3
# The orders rule the frame if they leave less than this share of its power.
MAX_RULED_SHARE = 0.5


class FirstFit(NamedTuple):
    amplitudes: Floats  # each order's real and imaginary part in turn
    rest: Floats


def first_fit(carriers: Floats, y: Floats) -> FirstFit:
    """Fit complex carriers [sample, order] to the samples."""
    x = np.linspace(-0.5, 0.5, len(y) + 2)[1:-1]
    taper = np.cos(np.pi * x) ** 2
    mean = y @ taper / taper.sum()
    columns = carriers.conj().view(float)
    amplitudes = _solved(columns, y - mean, taper)
    rest = y - columns @ amplitudes
    if rest.var() < MAX_RULED_SHARE * y.var():
        # The rate is rough, so much of the residual is the orders themselves. A whitener that was
        # fitted to that would take them out. Envelopes absorb it, but would also absorb noise.
        columns = np.hstack((columns, columns * x[:, None]))
        rest = y - columns @ _solved(columns, y - mean, np.ones(len(y)))
    return FirstFit(amplitudes, rest)


def _solved(columns: Floats, y: Floats, weights: Floats) -> Floats:
    weighted = columns.T * weights
    return solve_normal(weighted @ columns, weighted @ y, DAMPING / len(y))
