"""The usual controller for one error sensor: normalised, leaky feedback FxLMS."""

import numpy as np

from msfreq_ros import Estimate
from msfreq_ros.core.numerics.arrays import Floats

LEAK_PER_S = 0.02
POWER_S = 0.1


class FeedbackFxlms:
    """Its reference is the error less the modelled effect of its commands."""

    def __init__(
        self, rate_hz: float, path: Floats, limit: float, weights: int, step_size: float
    ) -> None:
        self._path, self._limit, self._step_size = path[1:], limit, step_size
        self._kept, self._share = 1 - LEAK_PER_S / rate_hz, 1 / (POWER_S * rate_hz)
        self._weights, self._filtered = np.zeros((2, weights))
        self._commands = np.zeros(len(self._path))
        self._references = np.zeros(max(weights, len(self._path)))
        self._power = 0.0

    def follow(self, estimate: Estimate) -> None:
        """It needs no frequencies."""

    def step(self, t: float, error: float) -> tuple[float, float]:
        reference = error - float(self._path @ self._commands)
        _shift_in(self._filtered, float(self._path @ self._references[: len(self._path)]))
        _shift_in(self._references, reference)
        # The second term keeps the step small while the filtered reference is still building up.
        self._power += (reference**2 - self._power) * self._share
        energy = self._filtered @ self._filtered + self._power * (self._path @ self._path) + 1e-12
        self._weights *= self._kept
        self._weights -= self._step_size * error / energy * self._filtered
        command = float(self._weights @ self._references[: len(self._weights)])
        _shift_in(self._commands, command := min(max(command, -self._limit), self._limit))
        return command, reference


def _shift_in(values: Floats, newest: float) -> None:
    values[1:] = values[:-1]
    values[0] = newest
