"""Seas, hulls and IMUs drawn at random. The tests use them too."""

from typing import NamedTuple

import numpy as np
from random_scenes import between
from scipy.signal import lfilter

from msfreq_ros.core.numerics.arrays import TAU, Floats

GRAVITY = 9.81
SECONDS = 900
BAND = {"min_hz": 0.04, "max_hz": 0.4, "window_s": 300, "tones": 1}


class Voyage(NamedTuple):
    rate_hz: int
    t: Floats
    heave: Floats
    acceleration: Floats  # upward, as the IMU reads it
    peak_hz: float


def voyage(
    number: int,
    height: float | None = None,
    peak_hz: float | None = None,
    rate_hz: int | None = None,
) -> Voyage:
    """A JONSWAP sea of this significant height, under a hull that does not follow short waves."""
    rng = np.random.default_rng([22, number])
    rate, peak_hz = int(rng.choice([10, 20, 50])), peak_hz or 1 / rng.uniform(5, 13)
    rate = rate_hz or rate
    t, hz = np.arange(SECONDS * rate) / rate, np.fft.rfftfreq(2 * SECONDS * rate, 1 / rate)[1:]
    boost = rng.uniform(2, 5) ** np.exp(-0.5 * ((hz / peak_hz - 1) / 0.08) ** 2)
    density = hz**-5 * np.exp(-1.25 * (peak_hz / hz) ** 4) * boost
    density /= 1 + (hz / between(rng, 0.35, 1)) ** 8
    phasors = np.sqrt(density) * (rng.standard_normal((len(hz), 2)) @ [1, 1j])
    heave, acceleration = (
        np.fft.irfft(np.append(0, phasors * gain))[: len(t)] for gain in (1, -((TAU * hz) ** 2))
    )
    scale = (between(rng, 0.7, 5) if height is None else height) / 4 / heave.std()
    felt = scale * acceleration + GRAVITY + _errors(rng, t, rate)
    return Voyage(rate, t, scale * heave, felt, peak_hz)


def _errors(rng: np.random.Generator, t: Floats, rate: int) -> Floats:
    """A MEMS sensor's noise of 60 to 400 ug/sqrt(Hz), its wandering bias, and an engine."""
    white, drive = rng.standard_normal((2, len(t)))
    kept = np.exp(-1 / (100 * rate))
    wander = lfilter([np.sqrt(1 - kept**2)], [1, -kept], drive) * between(rng, 5e-5, 5e-4)
    noise = white * between(rng, 60e-6, 400e-6) * np.sqrt(rate / 2)
    engine = rng.uniform(0, 0.5) * np.sin(TAU * rng.uniform(0.2, 0.45) * rate * t)
    return GRAVITY * (noise + wander) + engine + rng.normal(0, 0.1)
