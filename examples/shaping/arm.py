"""A joint with a flexible link, which picks up a payload halfway through its moves."""

import cmath
import math

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

RATE_HZ = 500
MOVES = 12
CYCLE_S = 2.5
REST_S = 1.0
PAYLOAD = MOVES // 2  # it is picked up before this move, counted from 0
NOISE = 0.003


def true_mode(move: int) -> tuple[float, float]:
    """Return the damped frequency and the damping ratio."""
    return (7.3, 0.05) if move < PAYLOAD else (5.8, 0.04)


def planned(move: int) -> Floats:
    """Return the acceleration for a trapezoid of speed. No two moves are alike."""
    rng = np.random.default_rng(move)
    ramp, cruise = (round(RATE_HZ * rng.uniform(*span)) for span in ((0.15, 0.3), (0.1, 0.4)))
    return (-1.0) ** move * np.repeat([1, 0, -1], [ramp, cruise, ramp])


class Arm:
    def __init__(self) -> None:
        self._swing, self._last = 0j, 0.0
        self._rng = np.random.default_rng(0)
        self.residuals: list[float] = []  # the link's swing at the end of each move

    def run(self, move: int, command: Floats) -> Floats:
        """Make a move and rest. Return the effort that the joint's sensor reads meanwhile."""
        hz, damping = true_mode(move)
        pole = cmath.exp(math.tau * hz * (1j - damping / math.sqrt(1 - damping**2)) / RATE_HZ)
        commands = np.pad(command, (0, round(CYCLE_S * RATE_HZ) - len(command)))
        swings = np.empty(len(commands), complex)
        for n, acceleration in enumerate(commands.tolist()):
            self._swing = swings[n] = pole * self._swing + acceleration - self._last
            self._last = acceleration
        self.residuals.append(abs(swings[len(command)]))
        return commands - swings.real + NOISE * self._rng.standard_normal(len(commands))
