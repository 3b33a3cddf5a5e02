"""What a stretch of free motion says of the structure: the poles that clearly decay."""

import numpy as np

from msfreq_ros.core.method import Pole
from msfreq_ros.core.methods.ringdown.fit import DampedFit
from msfreq_ros.core.methods.ringdown.quiet import Quiet
from msfreq_ros.core.methods.ringdown.stretch import FURTHER_CONTRAST
from msfreq_ros.core.numerics.arrays import TAU
from msfreq_ros.core.settings import Settings

# Some pole of a decay has this contrast.
CLEAR = 150.0
# Hum does not decay. A mode's damping ratio is within these bounds and so many sigma from 0, and
# its amplitude falls by this much in the logarithm, over so many cycles or more.
DAMPINGS, SIGMAS, LEAST_FALL, FEWEST_CYCLES = (5e-4, 0.25), 6.0, 0.1, 2.3
# Beyond the noise, a fit may miss by this share of the ringing for each cycle that it spans. A mode
# that changes with its size does that; more is a move within the stretch.
MISFIT_A_CYCLE = 0.02
# In a short stretch, noise gives hum a damping of up to this much, of either sign.
HUM_DAMPING = 0.01
# With such a fall and so many cycles, it is plainly a decay even if the sensor is never quiet.
PLAIN_FALL, PLAIN_CYCLES = 0.7, 12
# A pole that has under this share of another's amplitude, and is within that of a whole multiple
# of it, is its distortion.
OVERTONE, WHOLE = 0.1, 0.03


def decaying_poles(fit: DampedFit, quiet: Quiet, settings: Settings) -> list[Pole]:
    """Return those in the band, by rising frequency."""
    rates, hz, amplitudes = -fit.poles.real, fit.hz, np.abs(fit.phasors)
    dampings = rates / np.abs(fit.poles)
    kept = (dampings > DAMPINGS[0]) & (dampings < DAMPINGS[1]) & (rates * fit.span > LEAST_FALL)
    kept &= hz * fit.span > FEWEST_CYCLES
    if not kept.any():
        return []
    # Poles that are neither modes nor hum have only taken up what does not fit.
    is_hum = (np.abs(dampings) < HUM_DAMPING) & (hz * fit.span > FEWEST_CYCLES)
    misfit = fit.squares + fit.energies[~(kept | is_hum)].sum()
    allowed = (MISFIT_A_CYCLE * fit.span * hz) ** 2 @ (fit.energies * kept)
    if misfit > allowed + quiet.noise * len(fit.t):
        return []
    kept &= amplitudes >= (settings.min_amplitude or 0)
    kept &= (rates > SIGMAS * fit.sigmas) & (fit.contrasts > FURTHER_CONTRAST)
    lives = np.minimum(fit.span, 1 / np.abs(rates))
    is_plain = (hz * fit.span > PLAIN_CYCLES) & (rates * fit.span > PLAIN_FALL)
    stands_out = quiet.is_dwarfed_by(fit.energies / len(fit.t) * fit.span / lives, hz)
    is_clear = np.minimum(fit.contrasts, fit.energies / fit.noise) > CLEAR
    if not (kept & is_clear & (is_plain | stands_out)).any():
        return []
    multiples = hz[:, None] / hz
    is_whole = np.abs(multiples / np.maximum(np.rint(multiples), 2) - 1) < WHOLE
    kept &= ~(is_whole & (amplitudes[:, None] < OVERTONE * amplitudes)).any(axis=1)
    kept &= (hz >= settings.min_hz) & (hz <= settings.max_hz)
    columns = hz, fit.sigmas / TAU, dampings, fit.sigmas / np.abs(fit.poles), amplitudes
    return sorted(Pole(*row) for row in np.transpose(columns)[kept].tolist())
