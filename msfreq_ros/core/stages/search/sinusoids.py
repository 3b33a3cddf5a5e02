"""The signal model: trend(x) + sum of amplitude_k(x) sin(phase_k(x)), for x from -1 to 1.

Each of those functions is a Legendre series. A steady tone has amplitude order 0 and phase
order 1. Higher orders let it decay, swell or chirp and still be one tone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from msfreq_ros.core.numerics.arrays import Bools, Floats, Ints
from msfreq_ros.core.numerics.window import LEGENDRE, MIN_SEPARATION_BINS, POWERS, TERMS, Window

# A model's first row is the trend. Then each tone has a row for its amplitude and one for its
# phase.
TREND = 0
AMPLITUDES = slice(1, None, 2)
PHASES = slice(2, None, 2)
STEADY_ORDERS = (0, 1)
STEADY_COEFFICIENTS = 3

_NODES = np.cos(np.pi * POWERS / (TERMS - 1))
_DIFFERENTIATE = np.diag(POWERS[1:], -1)
_DERIVATIVES = np.array([LEGENDRE @ np.linalg.matrix_power(_DIFFERENTIATE, n) for n in range(3)])
_FROM_NODES = np.linalg.inv(LEGENDRE @ _NODES ** POWERS[:, None])


@dataclass(frozen=True)
class Sinusoids:
    """A trend and some tones. `coefficients` is [row, term], and zero above each row's order."""

    coefficients: Floats
    orders: Ints

    @classmethod
    def none(cls) -> "Sinusoids":
        return cls(np.zeros((1, TERMS)), np.zeros(1, dtype=int))

    @property
    def count(self) -> int:
        return len(self.orders) // 2

    @cached_property
    def bins(self) -> Floats:
        """Each tone's mean frequency."""
        return np.abs(self.coefficients[PHASES, 1]) / np.pi

    @property
    def row_bins(self) -> Floats:
        """The frequency at which each row acts; the trend's is zero."""
        return np.concatenate(((0,), np.repeat(self.bins, 2)))

    @cached_property
    def modulation(self) -> Ints:
        """How many terms each tone has beyond those of a steady one."""
        return self.orders[AMPLITUDES] + self.orders[PHASES] - sum(STEADY_ORDERS)

    @cached_property
    def neighbours(self) -> Bools:
        """Which tones are neighbours, as [tone, tone]. Each is its own."""
        return np.abs(self.bins[:, None] - self.bins) < MIN_SEPARATION_BINS

    @cached_property
    def active(self) -> Bools:
        return self.orders[:, None] >= POWERS

    def evaluate(self, basis: Floats) -> tuple[Floats, Floats]:
        """Return the waveforms [trend, tones...], and the signal's derivative by each row."""
        series = self.coefficients @ basis
        carriers = np.empty_like(series)
        carriers[TREND] = 1
        np.sin(series[PHASES], out=carriers[AMPLITUDES])
        np.multiply(series[AMPLITUDES], np.cos(series[PHASES]), out=carriers[PHASES])
        series[PHASES] = series[AMPLITUDES] * carriers[AMPLITUDES]
        return series[::2], carriers

    def paths(self, basis: Floats, scale: float) -> Floats:
        """Return log amplitude + i phase as [tone, sample]. A tone is the real part of its exp."""
        series = self.coefficients @ basis
        paths = np.log(scale * series[AMPLITUDES] + 0j) + 1j * (series[PHASES] - np.pi / 2)
        return np.where(self.coefficients[PHASES, 1:2] < 0, paths.conj(), paths)

    def with_tones(self, bins: Floats, phasors: Floats) -> "Sinusoids":
        """Add steady tones; a phasor is amplitude * exp(i phase) at the window's centre."""
        rows = np.zeros((2 * len(bins), TERMS))
        rows[::2, 0] = abs(phasors)
        rows[1::2, 0] = np.angle(phasors)
        rows[1::2, 1] = np.pi * bins
        orders = np.array(STEADY_ORDERS * len(bins), dtype=int)
        return Sinusoids(
            np.concatenate((self.coefficients, rows)), np.concatenate((self.orders, orders))
        )

    def only(self, tones: Bools) -> "Sinusoids":
        rows = np.concatenate(((True,), np.repeat(tones, 2)))
        return Sinusoids(self.coefficients[rows], self.orders[rows])

    def with_orders(self, orders: Ints) -> "Sinusoids":
        return Sinusoids(self.coefficients * (orders[:, None] >= POWERS), orders)

    def moved(self, old: Window, new: Window) -> "Sinusoids":
        """Express the same signal in the time and value scales of another window."""
        nodes = (_NODES * new.span + 2 * (new.centre - old.centre)) / old.span
        change = LEGENDRE @ nodes ** POWERS[:, None] @ _FROM_NODES
        coefficients = self.coefficients @ change * self.active
        coefficients[AMPLITUDES] *= old.scale / new.scale
        coefficients[TREND] *= old.scale / new.scale
        coefficients[TREND, 0] += (old.mean - new.mean) / new.scale
        coefficients[PHASES, 0] %= 2 * np.pi
        return Sinusoids(coefficients, self.orders)


def legendre_derivatives(x: float) -> Floats:
    """Return P_k(x) and its first two derivatives, as [derivative, k]."""
    return _DERIVATIVES @ x**POWERS
