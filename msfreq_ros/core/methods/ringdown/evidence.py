"""Measure the evidence that each pole of a fitted stretch is a free decay and not noise.

A few cycles of low-passed noise can be a perfect damped sinusoid, so a good fit proves little. What
counts is how far a pole stands above the residual beside it, and over how many cycles.
"""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.method import Pole
from msfreq_ros.core.methods.ringdown.fit import DampedFit
from msfreq_ros.core.numerics.arrays import TAU, Bools, Floats
from msfreq_ros.core.settings import Settings

# A pole uses up four degrees of freedom of the noise below its frequency, as does each slower pole.
FREEDOMS_PER_POLE = 4
# However few cycles it has, a pole is given this many degrees of freedom.
MIN_FREEDOMS = 0.5
# A pole's lifetime is the time until it sinks into the residual. Only the cycles within this many
# lifetimes count.
COUNTED_LIFETIMES = 1.5
# This much evidence is subtracted, because the best of the many pieces that are tried has it by
# chance.
SEARCH_COST = 4.0
# A rounded clock or a warming sensor makes a steady tone seem to decay by less than this.
MIN_DAMPING = 5e-4
# A pole with more damping than this is a single swing that a move has cut short, and no mode.
MAX_MODE_DAMPING = 0.25
# A pole is a harmonic if it lies within this share of a multiple of another pole's frequency.
HARMONIC_TOLERANCE = 0.01
# This many sigma are added to that tolerance.
HARMONIC_SIGMAS = 3.0
# A harmonic is at most this many times as strong as a square wave's, whose nth has 1 / n of the
# amplitude. The fit of a clipped decay can come near that.
MAX_HARMONIC_OVER_SQUARE_WAVE = 1.5
# A harmonic dies no slower than its fundamental. A pole that decays at under this share of that
# rate is a mode of its own.
MIN_HARMONIC_RATE_SHARE = 0.75


class Sighting(NamedTuple):
    """One pole, as it was measured in one stretch. Its damping is negative if it grew."""

    pole: Pole
    start: float
    end: float
    evidence: float  # minus the log of the probability that noise or hum looks like this
    energy: float  # the integral of its waveform's square
    flaw: str | None  # why it counts neither for nor against a mode

    def overlaps(self, other: "Sighting") -> bool:
        """Whether more than half of the shorter sighting lies within the longer one."""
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
    """Return each pole's evidence that it rings, by an F-test of its contrast.

    Noise up to a given frequency has two degrees of freedom for each cycle of that frequency.
    """
    poles_below = np.count_nonzero(fit.hz <= fit.hz[:, None], axis=1)
    heights = np.abs(fit.phasors) / np.sqrt(fit.noise + 1e-300)
    lifetimes = np.log1p(heights) / np.maximum(-fit.poles.real, 1e-100)
    cycles = fit.hz * np.minimum(fit.span, COUNTED_LIFETIMES * lifetimes)
    freedoms = np.maximum(2 * cycles - FREEDOMS_PER_POLE * poles_below, MIN_FREEDOMS)
    return freedoms / 2 * np.log1p(2 * fit.contrasts / freedoms) - SEARCH_COST


def _evidence_of_damping(pole: Pole) -> float:
    """Return the evidence that the pole's damping is not zero."""
    return (pole.damping / (pole.damping_sigma + 1e-150)) ** 2 / 2


def _are_harmonics(fit: DampedFit) -> Bools:
    ratios = fit.hz[:, None] / fit.hz
    amplitudes = np.abs(fit.phasors)
    multiples = np.maximum(np.rint(ratios), 2)
    shares = fit.sigmas / fit.poles.imag
    tolerances = HARMONIC_TOLERANCE + HARMONIC_SIGMAS * np.hypot(shares[:, None], shares)
    is_whole = np.abs(ratios / multiples - 1) < tolerances
    is_weak = multiples * amplitudes[:, None] < MAX_HARMONIC_OVER_SQUARE_WAVE * amplitudes
    rates = -fit.poles.real
    outlasts = (rates + HARMONIC_SIGMAS * fit.sigmas)[:, None] < MIN_HARMONIC_RATE_SHARE * rates
    return (is_whole & is_weak & ~outlasts).any(axis=1)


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
