"""A zero-vibration-derivative (ZVD) input shaper: three impulses that cancel a mode's ringing."""

import math

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats


def shaped(command: Floats, rate_hz: float, frequency_hz: float, damping: float) -> Floats:
    """Return the command, a period longer. `frequency_hz` is the damped one, as msfreq gives it."""
    decay = math.exp(-math.pi * damping / math.sqrt(1 - damping**2))  # in half a period
    sizes = np.array([1, 2 * decay, decay**2]) / (1 + decay) ** 2
    delays = np.arange(3) * rate_hz / (2 * frequency_hz)
    samples = np.arange(len(command) + math.ceil(delays[-1]) + 1)
    padded = np.concatenate(([0], command, [0]))
    copies = [
        np.interp(samples - delay, np.arange(-1, len(command) + 1), padded) for delay in delays
    ]
    return sizes @ np.array(copies)
