"""Least-squares fits of carriers with known frequencies. A shaft's track starts from them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

# This ridge keeps the fit solvable when aliasing puts two orders at the same frequency.
RIDGE = 1e-6
POLISHING_STEPS = 2


class AmplitudeFit(NamedTuple):
    amplitudes: Floats  # complex, one for each carrier
    offset: float
    rest: Floats


def fit_amplitudes(carriers: Floats, y: Floats) -> AmplitudeFit:
    """Fit an offset and a complex amplitude for each carrier. `carriers` is [sample, carrier]."""
    count = carriers.shape[1]
    columns = np.hstack((carriers.real, -carriers.imag, np.ones((len(y), 1))))
    gram = columns.T @ columns + RIDGE * len(y) * np.eye(2 * count + 1)
    solution = np.linalg.solve(gram, columns.T @ y)
    amplitudes = solution[:count] + 1j * solution[count:-1]
    return AmplitudeFit(amplitudes, float(solution[-1]), y - columns @ solution)


def polished_rate(
    hz: float, carriers_at: Callable[[float], Floats], orders: Floats, radians: Floats, y: Floats
) -> float:
    """Improve a rough rate by Gauss-Newton steps. The first carriers are those of the orders.

    `radians` is the phase that each sample would have at 1 Hz.
    """
    for _ in range(POLISHING_STEPS):
        carriers = carriers_at(hz)
        amplitudes, _, rest = fit_amplitudes(carriers, y)
        change_per_hz = (carriers * amplitudes)[:, : len(orders)].imag.dot(-orders) * radians
        slope = fit_amplitudes(carriers, change_per_hz).rest
        hz += slope.dot(rest) / (slope.dot(slope) + 1e-30)
    return hz
