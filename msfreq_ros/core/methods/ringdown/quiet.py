"""How quiet the signal has lately been, at every scale.

A few cycles of low-passed noise can be a perfect damped sinusoid. What sets a ring-down apart is
that the same sensor is far quieter at other times.
"""

import math

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

MEMORY_WINDOWS = 12
# Steady noise is at times this much louder than usual.
GUSTS = 10.0
# Minus the log of the chance that steady noise has so quiet a spell.
SURE = 15.0
# A piece is averaged down to a few points, which hides anything with more cycles than these.
MOST_CYCLES = 11


class Quiet:
    """Keeps the least variance among pieces of each of these `lengths`, window by window."""

    def __init__(self, lengths: Floats, window_s: float) -> None:
        self._lengths, self._window_s = lengths, window_s
        self._by_window: dict[int, Floats] = {}

    def hear(self, scales: Floats, variances: Floats, noise: float, now: float) -> None:
        """`noise` is the least that a sinusoid leaves of any of the shortest pieces."""
        number = math.floor(now / self._window_s)
        least = self._by_window.setdefault(number, np.full(len(self._lengths) + 1, np.inf))
        np.minimum.at(least, scales, variances)
        least[-1] = min(least[-1], noise)
        self._by_window = {n: v for n, v in self._by_window.items() if n > number - MEMORY_WINDOWS}

    @property
    def noise(self) -> float:
        """The most variance that the sensor's own noise may have, hum aside."""
        return GUSTS * min(float(least[-1]) for least in self._by_window.values())

    def is_dwarfed_by(self, variance: Floats, hz: Floats) -> Floats:
        """Whether ringing of this variance is too loud to be the noise of the quietest piece.

        Noise up to a frequency has two degrees of freedom a cycle, less one for the mean.
        """
        least = np.minimum.reduce(list(self._by_window.values()))[:-1]
        cycles = np.multiply.outer(hz, self._lengths)
        freedoms = np.maximum(cycles - 0.5, 0) * (cycles < MOST_CYCLES)
        ratios = np.divide.outer(variance / GUSTS, least + 1e-300)
        return (freedoms * np.log(np.maximum(ratios, 1))).max(axis=-1) > SURE
