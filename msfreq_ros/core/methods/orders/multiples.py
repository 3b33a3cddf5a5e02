"""Notice that a track follows two or three times the shaft's rate.

The shaft's other harmonics then lie between the track's orders, and keep step with its phase.
"""

import math

import numpy as np

from msfreq_ros.core.methods.orders.orders import Orders
from msfreq_ros.core.methods.orders.scores import MEMORY_TURNS
from msfreq_ros.core.numerics.arrays import Floats

DIVISORS = 2, 3
# Lines are looked for in this many of the lowest gaps between multiples of the orders' spacing.
MAX_GAPS = 16
# A line between the orders counts from this power over the noise.
MIN_CONTRAST = 6.0
# It takes this many, since one could be another machine's.
MIN_LINES = 2
# Together they need this share of the orders' power for each gap that they could fill. Engines
# have weak half orders.
MIN_POWER_SHARE = 0.3


class Multiples:
    """Averages the residual's phasors at the halves and thirds of the orders' spacing."""

    def __init__(self, orders: Orders) -> None:
        gaps = min(round(orders.values[-1] / orders.spacing) + 1, MAX_GAPS)
        lines = [(m, n / m) for m in DIVISORS for n in range(1, m * gaps) if n % m]
        self._divisors, shares = np.array(lines).T
        self.between = orders.spacing * shares
        self._sums = np.zeros(len(lines), complex)
        self._weight = 1e-300
        self._chance = 0.0  # the square that a sum has by chance, with any knock that is in it

    def add(self, phase: Floats, rest: Floats, turns: float) -> None:
        """Take the whitened residual, and the shaft's phase at its samples."""
        kept = math.exp(-turns / MEMORY_TURNS)
        self._sums = kept * self._sums + rest.dot(np.exp(-1j * np.outer(phase, self.between)))
        self._weight = kept * self._weight + len(rest)
        self._chance = kept * kept * self._chance + float(rest.dot(rest))

    def are_there(self, gains: Floats, orders_power: float) -> bool:
        """Whether the track is too fast. `gains` are the whitener's at `between`."""
        squares = np.abs(self._sums) ** 2
        is_line = (squares > MIN_CONTRAST * self._chance) & (gains > 0)
        if np.count_nonzero(is_line) >= MIN_LINES:
            powers = 4 * squares / self._weight**2 / gains
            for divisor in DIVISORS:
                found = powers[is_line & (self._divisors == divisor)]
                least = MIN_POWER_SHARE * (divisor - 1) * orders_power
                if len(found) >= MIN_LINES and found.sum() > least:
                    return True
        return False
