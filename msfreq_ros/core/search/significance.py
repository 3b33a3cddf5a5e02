"""Decide which tones and terms the data support, and which the residual asks for."""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.arrays import Bools, Floats, Ints
from msfreq_ros.core.search.fit import Fit
from msfreq_ros.core.search.sinusoids import AMPLITUDES, PHASES, STEADY_ORDERS, TREND
from msfreq_ros.core.search.spectrum import FEWEST_SIDE, SIDE, local_maxima
from msfreq_ros.core.search.window import TERMS, Window

# Chance that a window of noise alone shows a tone.
FALSE_ALARM = 2e-4
# A drift, chirp or envelope term enters at 5 sigma: a needless chirp quadruples the error.
TERM_ENTERS = 25.0
# The local floor can be this factor too low.
LOW_BY_CHANCE = 2.5
# A missing term lifts the floor that it is measured against, so it is tried from this on.
TERM_SUSPECTED = TERM_ENTERS / (1 + TERM_ENTERS / (4 * SIDE))
# Hysteresis: what is in the model stays down to this share of what it needed to enter.
STAYS = 0.55
# Tones so close that their amplitudes are not known to 3 sigma are one tone.
RESOLVED = 9.0
# A cubic phase follows the start of a run-up; more would make the newest frequency wild.
HIGHEST_PHASE_ORDER = 5
# In a comb of more harmonics than the model holds, the unfitted ones lift the floor. A tone also
# stands on this power over the few bins right beside it.
ISOLATED = 100.0
# A peak's own main lobe is kept out of its floor.
GUARD_BINS = 1.0


class Peaks(NamedTuple):
    """Peaks of the residual, strongest first, with their power over the quieter side's floor."""

    points: Ints  # of the spectrum
    energy: Floats  # weighted by `relevance`
    over_quiet_side: Floats


def tone_threshold(fit: Fit) -> float:
    """Return the power over the floor that the highest noise peak exceeds at FALSE_ALARM."""
    low, high = fit.window.band
    trials = 2 * (high - low) + 2  # a search between the bins tries about two frequencies a bin
    averaged = max(min(2 * SIDE, (fit.window.nyquist - len(fit.gram) / 2) / 2), 1.0)
    return averaged * math.expm1(math.log(trials / FALSE_ALARM) / averaged)


def relevance(window: Window, bins: Floats) -> Floats:
    """Weigh content by how much of it leaks into the band or the floor beside it."""
    outside = np.maximum(window.band[0] - bins, bins - window.band[1])
    return (SIDE / np.maximum(outside, SIDE)) ** 2


def contrast(fit: Fit) -> Floats:
    """Return each tone's power over the floor around it."""
    return fit.energies / (2 * fit.noise[AMPLITUDES])


def support(fit: Fit) -> list[float]:
    """Return each tone's evidence, as a multiple of what a new tone needs."""
    window, model, threshold = fit.window, fit.model, tone_threshold(fit)
    amplitudes = (model.coefficients[AMPLITUDES] ** 2 / fit.variances[AMPLITUDES]).sum(axis=1)
    columns = fit.energies, fit.noise[AMPLITUDES], amplitudes, model.bins
    found = []
    for energy, noise, amplitude, bins in zip(*(c.tolist() for c in columns), strict=True):
        evidence = energy / (2 * noise * threshold)
        if evidence < 1:
            beside = fit.spectrum.sides(np.array([bins]), side=FEWEST_SIDE).max()
            evidence = max(evidence, energy / (2 * ISOLATED * beside))
        evidence = min(evidence, amplitude / (RESOLVED * noise), energy / window.least_energy)
        found.append(evidence if bins < window.nyquist else 0.0)
    return found


def needless_terms(fit: Fit, share: float) -> Bools:
    """Return the rows whose highest term has less than `share` of TERM_ENTERS."""
    orders = fit.model.orders
    optional = orders > np.array((0, *STEADY_ORDERS * fit.model.count))
    rows = np.arange(len(orders))
    energy = fit.model.coefficients[rows, orders] ** 2 / fit.variances[rows, orders]
    noise = fit.noise
    if fit.surveyed:  # a floor from so few bins is low by chance far more often than 5 sigma
        noise = np.clip(fit.spectrum.white_level, noise, LOW_BY_CHANCE * noise)
    return optional & (energy < share * np.maximum(TERM_ENTERS * noise, _least_term(fit)))


def wanted_terms(fit: Fit) -> tuple[Floats, Ints]:
    """Return, for each row, the energy that one or two more terms would explain, and the order.

    Looking two terms ahead finds a symmetric swell, which has no slope.
    """
    window, orders = fit.window, fit.model.orders
    explained = np.zeros((len(orders), TERMS + 2))
    explained[:, :TERMS] = fit.further_terms[0]
    explained[PHASES, HIGHEST_PHASE_ORDER + 1 :] = 0
    # A polynomial of higher order could pass for the slowest tone in the band.
    explained[TREND, max(int(window.band[0]), 1) + 1 :] = 0
    rows = np.arange(len(orders))
    first, second = explained[rows, orders + 1], explained[rows, orders + 2]
    energy = np.maximum(first, second)
    return energy * (energy > _least_term(fit)), orders + 1 + (second > first)


def holds(fit: Fit) -> bool:
    """Whether every tone and term is still significant, and no further term is."""
    if any(evidence < STAYS for evidence in support(fit)):
        return False
    if len(fit.gram) > 1 + 3 * fit.model.count and needless_terms(fit, STAYS).any():
        return False
    # Most ticks can skip the closer look.
    limits = TERM_SUSPECTED * fit.noise
    return not ((limits < fit.further_terms[0].T).any() and (wanted_terms(fit)[0] > limits).any())


def residual_peaks(fit: Fit) -> Peaks:
    """Return the residual's highest peaks."""
    spectrum = fit.spectrum
    power = spectrum.power
    index = local_maxima(power)
    bins = spectrum.bins[index]
    weighted = power[index] * relevance(fit.window, bins)
    weighted[bins < 1] /= 2  # so near to 0 Hz, a peak's mirror image doubles it
    ratio = weighted / spectrum.sides(bins, GUARD_BINS).min(axis=0)
    order = np.argsort(-weighted)
    order = order[2 * weighted[order] > fit.window.least_energy]
    return Peaks(index[order], 2 * weighted[order], ratio[order])


def _least_term(fit: Fit) -> float:
    # A term moves the frequency, so it counts far below the weakest tone.
    return 1e-3 * fit.window.least_energy
