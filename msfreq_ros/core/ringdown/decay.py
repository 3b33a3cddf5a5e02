"""What a stretch of free motion says of the structure: the poles that clearly decay."""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.arrays import TAU
from msfreq_ros.core.ringdown.fit import DampedFit
from msfreq_ros.core.ringdown.stretch import FURTHER_CONTRAST
from msfreq_ros.core.settings import Settings

# The strongest pole of a decay has this contrast, which a few cycles of noise never reach.
CLEAR = 150.0
# Hum does not decay. A mode's damping ratio is within these bounds and so many sigma from 0, and its
# amplitude falls by this much in the logarithm.
DAMPINGS, SIGMAS, LEAST_FALL = (5e-4, 0.25), 4.0, 0.1
FEWEST_CYCLES = 2.3
# A pole that has under this share of another's amplitude, and is within that of a whole multiple
# of it, is its distortion.
OVERTONE, WHOLE = 0.1, 0.03


class Pole(NamedTuple):
    frequency_hz: float  # the damped one
    sigma_hz: float
    damping: float
    damping_sigma: float
    amplitude: float  # at the start of the decay


class Decay(NamedTuple):
    """It keeps its `number` while it goes on and is measured again."""

    number: int
    start: float
    end: float
    poles: list[Pole]


def decaying_poles(fit: DampedFit, settings: Settings) -> list[Pole]:
    """Return those in the band, by rising frequency."""
    rates, hz, amplitudes = -fit.poles.real, fit.hz, np.abs(fit.phasors)
    dampings = rates / np.abs(fit.poles)
    kept = (dampings > DAMPINGS[0]) & (dampings < DAMPINGS[1]) & (rates * fit.span > LEAST_FALL)
    kept &= (hz * fit.span > FEWEST_CYCLES) & (amplitudes >= (settings.min_amplitude or 0))
    if not kept.any():
        return []
    kept &= (rates > SIGMAS * fit.sigmas) & (fit.contrasts > FURTHER_CONTRAST)
    if not (kept & (fit.contrasts > CLEAR)).any():
        return []
    multiples = hz[:, None] / hz
    is_whole = np.abs(multiples / np.maximum(np.rint(multiples), 2) - 1) < WHOLE
    kept &= ~(is_whole & (amplitudes[:, None] < OVERTONE * amplitudes)).any(axis=1)
    kept &= (hz >= settings.min_hz) & (hz <= settings.max_hz)
    columns = hz, fit.sigmas / TAU, dampings, fit.sigmas / np.abs(fit.poles), amplitudes
    return sorted(Pole(*row) for row in np.transpose(columns)[kept].tolist())
