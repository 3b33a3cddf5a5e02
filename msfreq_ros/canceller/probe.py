"""Measure the true path's gain at one tone, with a small burst just below and just above it."""

import cmath
import math

from msfreq_ros.canceller.phasor import Phasor

# The probe is meant to be this share of the tone's size at its largest.
SIZE_SHARE = 0.5
# Its two frequencies are this many cycles ahead of the tone and behind it by the end. Under its
# taper the tone then drops out of the measurement, even if it is nearly a cycle off.
SIDE_CYCLES = 3.0
# The tone's frequency must be so well known that it is off by under this angle at the end.
MAX_TURN_RAD = 3.0
# The probe lasts this many of the phasor's time constants, within these limits.
TIME_CONSTANTS = 8.0
MIN_DURATION_S = 0.4
MAX_DURATION_S = 1.2
# It lasts at least this many of the tone's cycles.
MIN_CYCLES = 24.0
# The logarithms of the gains at the two frequencies may differ by this much: 100 degrees, or 15 dB.
MAX_DISAGREEMENT = 1.75
# A true gain that is further than this factor from the expected one is not believed.
MAX_GAIN_RATIO = 5.0


def duration_s(phasor: Phasor) -> float:
    settled_s = min(TIME_CONSTANTS / phasor.rate, MAX_DURATION_S)
    return max(settled_s, MIN_CYCLES * math.tau / phasor.omega, MIN_DURATION_S)


class Probe:
    """`size` is the largest amplitude of its command."""

    def __init__(self, size: float, seconds: float) -> None:
        self._size, self._duration_s = size, seconds
        self._carrier = 1 + 0j
        self._age_s = 0.0
        # What the sensor and the model made of each of the two frequencies.
        self._heard, self._expected = [0j, 0j], [0j, 0j]

    @property
    def is_over(self) -> bool:
        return self._age_s >= self._duration_s

    def step(self, omega: float, error: float, effect: float, period: float) -> complex:
        """Take the error and the model's effect, and return the next command as a phasor."""
        done = self._age_s / self._duration_s
        self._age_s += period
        self._carrier *= cmath.rect(1.0, omega * period)
        # A smooth burst does not make the path ring, and keeps the other tones out of the sums.
        burst = math.sin(math.pi * done) ** 2 * self._carrier
        ahead = cmath.rect(1.0, math.tau * SIDE_CYCLES * done)
        for side, wave in enumerate((burst * ahead, burst * ahead.conjugate())):
            self._heard[side] += error * wave.conjugate()
            self._expected[side] += effect * wave.conjugate()
        return self._size * burst * ahead.real

    def ratio(self) -> complex | None:
        """Return the true gain over the expected one, or None if it cannot be trusted."""
        if not all(self._heard + self._expected):
            return None
        above, below = self._heard[0] / self._expected[0], self._heard[1] / self._expected[1]
        change = cmath.log(above / below)
        ratio, agree = below * cmath.exp(change / 2), abs(change) < MAX_DISAGREEMENT
        return ratio if agree and 1 / MAX_GAIN_RATIO < abs(ratio) < MAX_GAIN_RATIO else None
