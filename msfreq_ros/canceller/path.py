"""The model of the path from the actuator to the error sensor."""

import math

import numpy as np
from numpy.typing import ArrayLike

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.numerics.arrays import Floats

MAX_TAPS = 16384
# The first tap is taken for rounding if it is under this share of the largest.
MAX_FIRST_TAP_SHARE = 0.01
# The gain is tabulated at this many frequencies for each tap, and at least at this many.
POINTS_PER_TAP = 4
MIN_POINTS = 4096
# Cancelling one tone may raise the noise at other frequencies by this share.
WATERBED = 0.55
# A phasor adapts at no more than this share of its angular frequency, and this rate in 1/s.
MAX_RATE_SHARE = 0.08
MAX_RATE = 60.0
# The path has almost no gain where that is under this share of its RMS over all frequencies.
MIN_GAIN_SHARE = 0.02
# The path has rung out when this share of its response's energy is left.
RUNG_OUT_SHARE = 0.02


class PathModel:
    """Gives the path's gain at any frequency, and the effect that past commands have now."""

    def __init__(self, path: ArrayLike, period: float) -> None:
        response = _checked(path)
        points = max(POINTS_PER_TAP * len(response), MIN_POINTS)
        self._gains = np.fft.rfft(np.append(0, response[1:]), 2 * points)
        self._step = math.pi / period / points
        self._omegas = self._step * np.arange(points + 1)
        self.least_gain = MIN_GAIN_SHARE * float(np.linalg.norm(response[1:]))
        self._taps = response[:0:-1].copy()
        energy_left = np.cumsum(self._taps**2)
        self.ringing_s = period * np.count_nonzero(energy_left > RUNG_OUT_SHARE * energy_left[-1])
        # Each command is stored twice, so that the newest ones always lie in one piece.
        self._commands = np.zeros(2 * len(self._taps))
        self._oldest = 0

    def gain(self, omega: float) -> complex:
        place = min(max(omega / self._step, 0), len(self._gains) - 1.001)
        below, above = self._gains[int(place) : int(place) + 2].tolist()
        return complex(below + (place - int(place)) * (above - below))

    def adaptation_rate(self, omega: float) -> float:
        """Return how fast a phasor may adapt here, in 1/s.

        Noise at another frequency is raised by at most the rate times the *lag*: the relative
        change of the gain, over the distance to there. For a pure delay the lag is that delay.
        """
        changes = np.abs(self._gains / self.gain(omega) - 1)
        lag_s = float(np.max(changes / (np.abs(self._omegas - omega) + self._step)))
        return min(WATERBED / lag_s, MAX_RATE_SHARE * omega, MAX_RATE)

    def effect(self) -> float:
        return float(self._taps @ self._commands[self._oldest : self._oldest + len(self._taps)])

    def send(self, command: float) -> None:
        self._commands[self._oldest] = self._commands[self._oldest + len(self._taps)] = command
        self._oldest = (self._oldest + 1) % len(self._taps)


def _checked(path: ArrayLike) -> Floats:
    remedy = "Give the error's response to one command, sample by sample, as measure_path does."
    try:
        response = np.array(path, dtype=float)
    except (TypeError, ValueError):
        raise SettingsError(f"path is not a list of real numbers. {remedy}") from None
    if response.ndim != 1 or not 2 <= len(response) <= MAX_TAPS:
        raise SettingsError(f"path must be a flat list of 2 to {MAX_TAPS} numbers. {remedy}")
    if not (np.isfinite(response).all() and response.any()):
        raise SettingsError(f"path must be finite, and not all zeros. {remedy}")
    if abs(response[0]) > MAX_FIRST_TAP_SHARE * np.abs(response).max():
        raise SettingsError(
            "path[0] must be 0, since a command cannot change the error that it was made from. "
            "Put a 0 before the path."
        )
    return response
