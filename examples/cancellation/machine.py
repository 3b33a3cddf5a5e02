"""A simulated machine: two drifting vibration tones, a noisy sensor and a late actuator."""

import math
import random
from collections import deque

RATE_HZ = 400
ACTUATOR_DELAY = 8  # samples: 20 ms, over half a cycle of the higher tone
ORDERS = (1.0, 2.3)
AMPLITUDES = (1.0, 0.6)
NOISE = 0.03
STEP_S = 8.0


def shaft_hz(t: float) -> float:
    return 12.0 + 0.8 * math.sin(2 * math.pi * t / 12) + 3.0 * (t >= STEP_S)


class Machine:
    """`vibration` and `residual` are the truth, for the plot. A controller gets only `step`."""

    def __init__(self) -> None:
        self._random = random.Random(0)
        self._commands = deque([0.0] * ACTUATOR_DELAY)
        self._angle = 0.0
        self.vibration = self.residual = 0.0

    def step(self, t: float, last_command: float) -> float:
        """Advance one sample, and return the error sensor's reading."""
        self._angle += 2 * math.pi * shaft_hz(t) / RATE_HZ
        tones = zip(ORDERS, AMPLITUDES, strict=True)
        self.vibration = sum(size * math.sin(order * self._angle) for order, size in tones)
        self._commands.append(last_command)
        self.residual = self.vibration + self._commands.popleft()
        return self.residual + self._random.gauss(0, NOISE)
