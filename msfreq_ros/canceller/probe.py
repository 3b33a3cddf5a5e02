"""Measure the true path's gain at one tone, with four small bursts of changing sign."""

import cmath
import math

from msfreq_ros.canceller.phasor import Phasor

# The probe is meant to be this share of the tone's size at its largest.
SIZE_SHARE = 0.5
# With these signs the machine's own tone drops out, even if its phase turns slowly.
SIGNS = 1, -1, -1, 1
# Each sign lasts this many of the phasor's time constants, and this many cycles, within limits.
PART_TIME_CONSTANTS = 2.0
PART_CYCLES = 8.0
MIN_PART_S = 0.1
MAX_PART_S = 0.3
# The tone's frequency must be so well known that it turns by under this angle in a part.
MAX_TURN_RAD = 0.5
# The two halves of the measurement must agree within this share of their sum.
MAX_DISAGREEMENT = 0.5
# A true gain that is further than this factor from the expected one is not believed.
MAX_GAIN_RATIO = 5.0


def part_s(phasor: Phasor) -> float:
    settled_s = min(PART_TIME_CONSTANTS / phasor.rate, MAX_PART_S)
    return max(settled_s, PART_CYCLES * math.tau / phasor.omega, MIN_PART_S)


class Probe:
    """`size` is the amplitude of its command."""

    def __init__(self, size: float, seconds_per_part: float) -> None:
        self._size, self._part_s = size, seconds_per_part
        self._carrier = 1 + 0j
        self._age_s = 0.0
        # What the sensor and the model made of each half of the probe.
        self._heard, self._expected = [0j, 0j], [0j, 0j]

    @property
    def is_over(self) -> bool:
        return self._age_s / self._part_s >= len(SIGNS)

    def step(self, omega: float, error: float, effect: float, period: float) -> complex:
        """Take the error and the model's effect, and return the next command as a phasor."""
        parts = self._age_s / self._part_s
        self._age_s += period
        self._carrier *= cmath.rect(1.0, omega * period)
        # A smooth burst does not make the path ring, and keeps the other tones out of the sums.
        burst = SIGNS[int(parts)] * math.sin(math.pi * parts) ** 2 * self._carrier
        half = 2 * int(parts) // len(SIGNS)
        self._heard[half] += error * burst.conjugate()
        self._expected[half] += effect * burst.conjugate()
        return self._size * burst

    def ratio(self) -> complex | None:
        """Return the true gain over the expected one, or None if it cannot be trusted."""
        if not all(self._expected):
            return None
        first, second = self._heard[0] / self._expected[0], self._heard[1] / self._expected[1]
        ratio = (first + second) / 2
        agree = abs(first - second) < MAX_DISAGREEMENT * abs(first + second)
        return ratio if agree and 1 / MAX_GAIN_RATIO < abs(ratio) < MAX_GAIN_RATIO else None
