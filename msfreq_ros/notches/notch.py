"""One notch filter, which stays bounded however it is retuned.

It has the response of the usual biquad, but its state is the phasor of the tone that it subtracts.
Each sample rotates that phasor and pulls it towards the signal, and neither step can lengthen it by
itself. A biquad's state, in contrast, can grow without bound when it is retuned.
"""

import math
from dataclasses import dataclass

from msfreq_ros.notches.trial import Trial

# A notch fades in or out over this many of its time constants, 1 / (pi width).
FADE_TIME_CONSTANTS = 2.0
# No notch is wider than this share of the sample rate.
MAX_WIDTH_SHARE = 0.25
NO_ID = -1


@dataclass(slots=True)
class Notch:
    hz: float
    id: int = NO_ID
    drift: float = 0.0  # in Hz/s
    width_hz: float = 0.0
    is_wanted: bool = True
    is_held: bool = False
    trial: Trial | None = None  # with `hold`, until the notch is held
    depth: float = 0.0  # from 0, which passes everything, to 1
    _real: float = 0.0
    _imag: float = 0.0
    # A constant offset in the signal adds to the phasor. These give its part: offset times share.
    _offset: float = math.nan
    _real_share: float = 0.0
    _imag_share: float = 0.0

    @property
    def stays_put(self) -> bool:
        """Whether it is on a resonance, so that no tone may move it."""
        return self.is_held or bool(self.trial and self.trial.has_died)

    def step(self, x: float, age_s: float, is_fresh: bool, rate_hz: float) -> float:
        """Filter a sample that comes `age_s` after the last estimate."""
        hz = self.hz + self.drift * age_s
        share = self.width_hz / rate_hz
        # Here and below, a call of `min` would cost more than the arithmetic.
        half_width = math.pi * (share if share < MAX_WIDTH_SHARE else MAX_WIDTH_SHARE)
        if not self.depth or math.isnan(self._offset):
            # The notch starts as if the signal had always had this value. An offset would otherwise
            # make it ring.
            self._real = self._imag = self._real_share = self._imag_share = 0.0
            self._offset = x
        if not (self.is_wanted and is_fresh and 0 < hz < rate_hz / 2):
            self.depth = max(self.depth - half_width / FADE_TIME_CONSTANTS, 0.0)
        elif self.depth < 1:
            self.depth = min(self.depth + half_width / FADE_TIME_CONSTANTS, 1.0)

        angle = math.tau * hz / rate_hz
        cos = math.cos(angle)
        sin = abs(math.sin(angle))
        tan = math.tan(half_width)
        # The offset's part in the phasor depends on the tuning, so it is corrected when the tuning
        # changes.
        imag_share = tan * sin / (1 - cos) if tan * sin < 1 - cos else 1.0
        real = self._real - (tan - self._real_share) * self._offset
        imag = self._imag + (imag_share - self._imag_share) * self._offset
        self._real_share, self._imag_share = tan, imag_share

        y = (x - real) / (1 + tan)
        real += 2 * tan * y
        self._real, self._imag = cos * real - sin * imag, sin * real + cos * imag
        self._offset += tan * (y - self._offset)
        return x + self.depth * (y - x)
