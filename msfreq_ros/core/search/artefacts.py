"""Lines that are in the samples, yet are no tones of their own."""

import numpy as np

from msfreq_ros.core.arrays import Bools
from msfreq_ros.core.search.fit import Fit
from msfreq_ros.core.search.sinusoids import PHASES

# What the envelope of a changing tone leaves over: this near and this weak, a line is a sideband.
SIDEBAND_BINS = 5.0
SIDEBAND_ENERGY = 0.02
# Clipping makes harmonics without end, and sampling folds those above Nyquist into the band.
# They are weak, fall off from the third at least by this power, and sit within this many sigma.
_HARMONICS = np.arange(1, 100)
FOLDED_ENERGY = 0.02
FALL_OFF = 1.3
SIGMAS = 4.0


def sidebands(fit: Fit) -> Bools:
    """Return the weak lines next to a tone that changes."""
    changing = fit.model.modulation > 1
    if not changing.any():
        return changing
    near = np.abs(fit.model.bins[:, None] - fit.model.bins) < SIDEBAND_BINS
    weak = fit.energies[:, None] < SIDEBAND_ENERGY * fit.energies
    return np.any(near & changing & weak, axis=1)


def folded_harmonics(fit: Fit, decimation: int) -> Bools:
    """Return the lines that are aliases of the strongest tone's harmonics."""
    energies, bins = fit.energies, fit.model.bins
    weak = energies < FOLDED_ENERGY * energies.max(initial=0)
    if not weak.any():
        return weak
    strongest, sample_rate = energies.argmax(), 2 * fit.window.nyquist * decimation
    true = _HARMONICS * bins[strongest]
    folded = np.abs(true - sample_rate * np.rint(true / sample_rate))
    sigma = np.sqrt(fit.variances[PHASES, 1] * fit.noise[PHASES]) / np.pi
    margin = SIGMAS * np.hypot(sigma[:, None], _HARMONICS * sigma[strongest]) + 0.01
    matches = np.abs(bins[:, None] - folded) < margin
    third = energies[matches[:, 2]].sum()
    possible = energies[:, None] < 4 * third * (3 / _HARMONICS) ** (2 * FALL_OFF)
    above = true > sample_rate / 2
    return weak & (matches & possible & above).any(axis=1) & ~(matches & ~above).any(axis=1)
