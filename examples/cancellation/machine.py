"""A simulated machine: two drifting tones, a noisy sensor, and an actuator with a resonant path."""

import math

import numpy as np

RATE_HZ = 400
ORDERS = (1.0, 2.3)
AMPLITUDES = (1.0, 0.6)
NOISE = 0.03
LIMIT = 4.0
STEP_S = 6.0
MODE_HZ = 19.0
DAMPING = 0.15
# At this time the actuator's driver falls further behind, which turns each tone's phase.
CHANGE_S = 15.0
DELAYS_SAMPLES = 4, 10
PATH_S = 0.5


def shaft_hz(t: float) -> float:
    return 12.0 + 0.4 * math.sin(2 * math.pi * t / 12) + 3.0 * (t >= STEP_S)


def path_with(delay_samples: int) -> np.ndarray:
    angles = 2 * math.pi * MODE_HZ * np.arange(round(PATH_S * RATE_HZ) - delay_samples) / RATE_HZ
    ringing = angles[1] * np.exp(-DAMPING * angles) * np.sin(angles)
    return np.append(np.zeros(delay_samples), ringing)


class Machine:
    """`vibration` and `residual` are the truth, for the plot. A controller gets only `step`."""

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._paths = [path_with(delay)[1:] for delay in DELAYS_SAMPLES]
        self._coming = np.zeros(len(self._paths[0]))  # what past commands have yet to do
        self.angle = self.vibration = self.residual = 0.0

    def step(self, t: float, last_command: float) -> float:
        """Advance one sample, and return the error sensor's reading."""
        self.angle += 2 * math.pi * shaft_hz(t) / RATE_HZ
        tones = zip(ORDERS, AMPLITUDES, strict=True)
        self.vibration = sum(size * math.sin(order * self.angle) for order, size in tones)
        path = self._paths[int(t >= CHANGE_S)]
        self._coming = np.append(self._coming[1:], 0) + last_command * path
        self.residual = self.vibration + self._coming[0]
        return self.residual + self._random.normal(0, NOISE)
