"""Say what a ridge is at the newest sample, and whether it is still there."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.numerics.arrays import TAU, Floats
from msfreq_ros.core.stages.records import Candidate
from msfreq_ros.core.stages.ridges.odds import Crest

# A ridge moves if its drift is this many sigma from zero.
MOVING_SIGMAS = 2.0
# It is measured over as many of the newest samples as usually give it this contrast.
MEASURED_CONTRAST = 30.0
# They hold at least this many cycles.
MIN_CYCLES = 4
MIN_SAMPLES = 8
# It is missing if they show under this share of its usual power.
MIN_POWER_SHARE = 0.15
# It is also missing if they show less contrast than this.
MIN_CONTRAST = 2.0
# The taper peaks among the newer samples, since the phase is wanted at the newest.
TAPER_SKEW = 0.6
# The spectra's cosine taper leaves this share of a tone's contrast.
TAPER_GAIN = 8 / math.pi**2


@dataclass(frozen=True, eq=False)
class Ridge:
    crest: Crest
    time: float  # of the middle of the crest's window
    contrast: float  # over a whole window, smoothed
    noise: float
    is_seen: bool  # or else it has faded, and may come back
    window_s: float
    period: float

    @property
    def moves(self) -> bool:
        return abs(self.crest.drift) > MOVING_SIGMAS * self.crest.drift_sigma

    @property
    def is_clear(self) -> bool:
        """Whether it is too strong to be missing from the newest samples by chance."""
        return self.contrast > MEASURED_CONTRAST

    @property
    def amplitude(self) -> float:
        """Its usual amplitude."""
        return 2 * math.sqrt(self.contrast * self.noise * self.period / self.window_s / TAPER_GAIN)

    def hz(self, time: float) -> float:
        windows = (time - self.time) / self.window_s
        return (self.crest.bins + self.crest.drift * windows) / self.window_s

    def candidate(self, samples: Floats, now: float) -> Candidate | None:
        """Return the tone as it is now, or None if it is missing from the newest samples."""
        window_size = self.window_s / self.period
        share = max(MEASURED_CONTRAST / self.contrast, MIN_CYCLES / self.crest.bins)
        t, y = samples[:2, -max(round(share * window_size), MIN_SAMPLES) :]
        if len(t) < MIN_SAMPLES:
            return None
        ages, hz, drift = now - t, self.hz(now), self.crest.drift / self.window_s**2
        taper = _taper(len(t))
        phasor = 2j * ((y - y @ taper) * taper) @ np.exp(1j * TAU * ages * (hz - drift * ages / 2))
        contrast = abs(phasor) ** 2 / (4 * self.noise * (taper @ taper))
        if contrast < max(MIN_POWER_SHARE * self.contrast * len(t) / window_size, MIN_CONTRAST):
            return None
        amplitude = abs(phasor) * math.sqrt(1 - 1 / contrast)  # the rest is noise
        overdue = max((now - self.time) / self.window_s - 0.5, 0)
        sigma = (self.crest.newest_sigma + overdue * self.crest.drift_sigma) / self.window_s
        tone = Tone(hz, sigma, amplitude, float(np.angle(phasor)), drift_hz_per_s=drift)
        return Candidate(tone, amplitude, self.noise, is_ridge=True)


@lru_cache(maxsize=64)
def _taper(size: int) -> Floats:
    taper = np.sin(np.pi * np.linspace(1, 0, size + 2)[1:-1] ** TAPER_SKEW)
    return taper / taper.sum()
