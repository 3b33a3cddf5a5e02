"""Fit the orders' amplitudes to the frame that has proposed a rate. A track starts from them."""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Bools, Floats
from msfreq_ros.core.numerics.least_squares import solve_normal

# This much damping keeps the fit solvable where two orders fall on one frequency.
DAMPING = 1e-3
# The orders rule the frame if they leave less than this share of its power.
MAX_RULED_SHARE = 0.5
POLISHING_STEPS = 2


class FirstFit(NamedTuple):
    state: Floats  # the phase, rate and drift, and each order's real and imaginary part in turn
    rest: Floats


def first_fit(x: Floats, drift: float, orders: Floats, seen: Bools, y: Floats) -> FirstFit:
    """Fit the orders of a shaft that has a rate of about 1 and this drift at the time `x` = 0."""
    ramp = np.linspace(-0.5, 0.5, len(y) + 2)[1:-1]
    taper = np.cos(np.pi * ramp) ** 2
    centred = y - y @ taper / taper.sum()
    powers, motion = np.column_stack((x, x * x / 2)), np.array((1.0, drift))

    def fitted() -> tuple[Floats, Floats]:
        columns = (np.exp(-1j * np.outer(powers @ motion, orders)) * seen).view(float)
        return columns, _solved(columns, centred, taper)

    columns, amplitudes = fitted()
    rest = y - columns @ amplitudes
    if rest.var() < MAX_RULED_SHARE * y.var():
        # The rate is rough, so much of the residual is the orders themselves, and a whitener would
        # learn to take them out. A finer fit prevents that, but on faint orders it would fit noise.
        for _ in range(POLISHING_STEPS):
            by_phase = (columns.view(complex).conj() * amplitudes.view(complex)).imag.dot(-orders)
            motion += _solved(np.hstack((columns, by_phase[:, None] * powers)), centred, taper)[-2:]
            columns, amplitudes = fitted()
        columns = np.hstack((columns, columns * ramp[:, None]))
        rest = y - columns @ _solved(columns, centred, np.ones(len(y)))
    return FirstFit(np.concatenate(((0,), motion, amplitudes)), rest)


def _solved(columns: Floats, y: Floats, weights: Floats) -> Floats:
    weighted = columns.T * weights
    return solve_normal(weighted @ columns, weighted @ y, DAMPING / len(y))
