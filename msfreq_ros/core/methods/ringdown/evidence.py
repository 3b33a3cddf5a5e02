"""What a stretch of free motion says of each of its poles: how sure it is that it is no noise.

A few cycles of low-passed noise can be a perfect damped sinusoid, so a good fit proves little.
What counts is how far a pole stands above the residual beside it, and over how many cycles.
"""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.method import Pole
from msfreq_ros.core.methods.ringdown.fit import DampedFit
from msfreq_ros.core.numerics.arrays import TAU, Bools, Floats
from msfreq_ros.core.settings import Settings

# A pole uses up four degrees of freedom of the noise below its frequency, as does each slower pole.
FREEDOMS_PER_POLE = 4
MIN_FREEDOMS = 0.5
# A pole's cycles count for so many times as long as it takes to sink into the residual.
COUNTED_LIVES = 1.5
# So many pieces are tried that the best of them has this much evidence by chance.
SEARCH_COST = 4.0
# A rounded clock or a warming sensor makes a steady tone seem to decay by less than this.
MIN_DAMPING = 5e-4
# One swing that a move cuts short fits a pole with more damping than this.
MAX_MODE_DAMPING = 0.25
# A harmonic lies within this share, plus so many sigma, of a multiple of another pole's frequency.
HARMONIC_TOLERANCE = 0.01
HARMONIC_SIGMAS = 3.0
# The nth harmonic of a square wave has 1 / n of its amplitude. A clipped decay's fit may show more.
MAX_HARMONIC_OVER_SQUARE_WAVE = 1.5


class Sighting(NamedTuple):
    """One pole of one stretch. Its damping is negative if it grew."""

    pole: Pole
    start: float
    end: float
    evidence: float  # minus the log of the chance that noise, or hum in noise, does as much
    energy: float  # its square, integrated over time
    flaw: str | None  # why it is no sign of a mode, or of the lack of one

    def overlaps(self, other: "Sighting") -> bool:
        """Whether most of the shorter of the two lies within the other."""
        shared = min(self.end, other.end) - max(self.start, other.start)
        return shared > min(self.end - self.start, other.end - other.start) / 2


def sightings(fit: DampedFit, settings: Settings) -> list[Sighting]:
    """Return the poles that are unlikely to be noise."""
    sizes = np.abs(fit.poles)
    columns = fit.hz, fit.sigmas / TAU, -fit.poles.real / sizes, fit.sigmas / sizes
    poles = [Pole(*row) for row in np.transpose((*columns, np.abs(fit.phasors))).tolist()]
    energies = fit.energies * fit.span / len(fit.t)
    facts = poles, _evidence_of_ringing(fit), energies, _are_harmonics(fit)
    start, end = float(fit.t[0]), float(fit.t[-1])
    found = []
    for pole, ringing, energy, is_harmonic in zip(*facts, strict=True):
        if ringing > 0 and abs(pole.damping) < MAX_MODE_DAMPING:
            evidence = min(float(ringing), _evidence_of_damping(pole))
            flaw = _flaw(pole, is_harmonic, settings)
            found.append(Sighting(pole, start, end, evidence, float(energy), flaw))
    return found


def _evidence_of_ringing(fit: DampedFit) -> Floats:
    """An F-test of each pole's contrast. Noise up to a frequency has two freedoms a cycle."""
    poles_below = np.count_nonzero(fit.hz <= fit.hz[:, None], axis=1)
    heights = np.abs(fit.phasors) / np.sqrt(fit.noise + 1e-300)
    lives = np.log1p(heights) / np.maximum(-fit.poles.real, 1e-100)
    cycles = fit.hz * np.minimum(fit.span, COUNTED_LIVES * lives)
    freedoms = np.maximum(2 * cycles - FREEDOMS_PER_POLE * poles_below, MIN_FREEDOMS)
    return freedoms / 2 * np.log1p(2 * fit.contrasts / freedoms) - SEARCH_COST


def _evidence_of_damping(pole: Pole) -> float:
    return (pole.damping / (pole.damping_sigma + 1e-150)) ** 2 / 2


def _are_harmonics(fit: DampedFit) -> Bools:
    ratios, amplitudes = fit.hz[:, None] / fit.hz, np.abs(fit.phasors)
    multiples = np.maximum(np.rint(ratios), 2)
    shares = fit.sigmas / fit.poles.imag
    tolerances = HARMONIC_TOLERANCE + HARMONIC_SIGMAS * np.hypot(shares[:, None], shares)
    is_whole = np.abs(ratios / multiples - 1) < tolerances
    is_weak = multiples * amplitudes[:, None] < MAX_HARMONIC_OVER_SQUARE_WAVE * amplitudes
    return (is_whole & is_weak).any(axis=1)


def _flaw(pole: Pole, is_harmonic: bool, settings: Settings) -> str | None:
    if not settings.in_band(pole.frequency_hz):
        return "it is outside the band"
    if is_harmonic:
        return "it is a harmonic of a stronger ringing"
    if abs(pole.damping) < MIN_DAMPING or _evidence_of_damping(pole) <= SEARCH_COST:
        return "it does not clearly decay"
    if pole.damping > 0 and pole.amplitude < (settings.min_amplitude or 0):
        return "it is below min_amplitude"
    return None
