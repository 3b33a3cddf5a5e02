"""Decide which tones and terms the data support, and which further ones the residual shows."""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY, Bools, Floats, Ints, local_maxima
from msfreq_ros.core.numerics.window import TERMS, Window
from msfreq_ros.core.stages.search.fit import Fit
from msfreq_ros.core.stages.search.sinusoids import (
    AMPLITUDES,
    STEADY_COEFFICIENTS,
    STEADY_ORDERS,
    TREND,
)
from msfreq_ros.core.stages.search.spectrum import MIN_SIDE_BINS, SIDE_BINS

# This is the probability that a window of noise alone shows a tone.
FALSE_ALARM_RATE = 2e-4
# A term of a trend, a chirp or an envelope must be 5 sigma from zero. A needless chirp quadruples
# the frequency's error.
MIN_TERM_CHI_SQUARED = 25.0
# Between two models, a coefficient must lower -2 log likelihood by this much to pay for itself.
COEFFICIENT_COST = 7.0
# A term is tried from this lower value on, because a missing term raises the noise floor that it is
# measured against.
TRIAL_TERM_CHI_SQUARED = MIN_TERM_CHI_SQUARED / (1 + MIN_TERM_CHI_SQUARED / (4 * SIDE_BINS))
# A tone or a term stays in the model down to this share of the evidence that it needed to enter.
HYSTERESIS_SHARE = 0.55
# Tones so close that their amplitudes are not known to 3 sigma are one tone.
MIN_RESOLVED_CHI_SQUARED = 9.0
# A tone is also accepted at this power over the few bins right beside it, which a sea's chance
# peaks do not reach. That matters where there are more harmonics than the model holds, and the
# unfitted ones raise the floor.
CLEAR_LINE_CONTRAST = 150.0
# A peak's own main lobe is kept out of its floor.
GUARD_BINS = 1.0


class Peaks(NamedTuple):
    """Peaks of the residual, strongest first, with their power over the quieter side's floor."""

    points: Ints  # of the spectrum
    energy: Floats  # weighted by `relevance`
    over_quiet_side: Floats


def tone_threshold(fit: Fit) -> float:
    """Return the power over the floor that noise reaches with the probability FALSE_ALARM_RATE."""
    low, high = fit.window.band
    trials = 2 * (high - low) + 2  # a search between the bins tries about two frequencies a bin
    averaged = max(min(2 * SIDE_BINS, (fit.window.nyquist - len(fit.gram) / 2) / 2), 1.0)
    return averaged * math.expm1(math.log(trials / FALSE_ALARM_RATE) / averaged)


def relevance(window: Window, bins: Floats) -> Floats:
    """Weight each frequency by how much of its power leaks into the band or beside it."""
    outside = np.maximum(window.band[0] - bins, bins - window.band[1])
    return (SIDE_BINS / np.maximum(outside, SIDE_BINS)) ** 2


def cost(fit: Fit) -> float:
    """Return -2 log likelihood for noise of any colour, plus the price of the coefficients."""
    spectrum, window = fit.spectrum, fit.window
    width = round(2 * SIDE_BINS / spectrum.step)  # the noise is taken to be white over this
    starts = np.arange(0, max(len(spectrum.power) - width // 2, 1), width)
    sizes = np.diff(starts, append=len(spectrum.power))
    levels = np.add.reduceat(spectrum.power, starts) / sizes + 1e-6 * window.least_energy
    return float(2 * spectrum.step * sizes @ np.log(levels) + COEFFICIENT_COST * len(fit.gram))


def contrast(fit: Fit) -> Floats:
    """Return each tone's power over the floor around it."""
    return fit.energies / (2 * fit.noise[AMPLITUDES])


def support(fit: Fit) -> Floats:
    """Return each tone's evidence, as a multiple of what a new tone needs."""
    window, model = fit.window, fit.model
    if not model.count:
        return EMPTY
    evidence = contrast(fit) / tone_threshold(fit)
    if evidence.min() < 1:
        beside = fit.spectrum.sides(model.bins, side=MIN_SIDE_BINS).max(axis=0)
        evidence = np.maximum(evidence, fit.energies / (2 * CLEAR_LINE_CONTRAST * beside))
    amplitudes = (model.coefficients[AMPLITUDES] ** 2 / fit.variances[AMPLITUDES]).sum(axis=1)
    evidence = np.minimum(evidence, amplitudes / (MIN_RESOLVED_CHI_SQUARED * fit.noise[AMPLITUDES]))
    return np.minimum(evidence, fit.energies / window.least_energy) * (model.bins < window.nyquist)


def needless_terms(fit: Fit, share: float) -> Bools:
    """Return the rows whose highest term has less than `share` of the evidence for a new term."""
    orders = fit.model.orders
    optional = orders > np.array((0, *STEADY_ORDERS * fit.model.count))
    rows = np.arange(len(orders))
    energy = fit.model.coefficients[rows, orders] ** 2 / fit.variances[rows, orders]
    return optional & (
        energy < share * np.maximum(MIN_TERM_CHI_SQUARED * fit.noise, _least_term(fit))
    )


def wanted_terms(fit: Fit) -> tuple[Floats, Ints]:
    """Return, for each row, the energy that one or two more terms would explain, and the order.

    Looking two terms ahead finds a symmetric swell, which has no slope.
    """
    window, orders = fit.window, fit.model.orders
    explained = np.zeros((len(orders), TERMS + 2))
    explained[:, :TERMS] = fit.further_terms
    # A polynomial of higher order could pass for the slowest tone in the band.
    explained[TREND, max(int(window.band[0]), 1) + 1 :] = 0
    rows = np.arange(len(orders))
    first, second = explained[rows, orders + 1], explained[rows, orders + 2]
    energy = np.maximum(first, second)
    return energy * (energy > _least_term(fit)), orders + 1 + (second > first)


def holds(fit: Fit) -> bool:
    """Whether every tone and term is still significant, and no further term is."""
    if (support(fit) < HYSTERESIS_SHARE).any():
        return False
    has_optional_terms = len(fit.gram) > 1 + STEADY_COEFFICIENTS * fit.model.count
    if has_optional_terms and needless_terms(fit, HYSTERESIS_SHARE).any():
        return False
    # The first test is cheap, and on most ticks it saves the second.
    limits = TRIAL_TERM_CHI_SQUARED * fit.noise
    return not ((limits < fit.further_terms.T).any() and (wanted_terms(fit)[0] > limits).any())


def is_white(window: Window) -> bool:
    """Whether nothing at all stands out of the window's spectrum. It costs a third of a search."""
    power = np.abs(window.transform(window.y)[0]) ** 2
    middle = np.partition(power, len(power) // 2)[len(power) // 2] / math.log(2)
    return bool(power.max() < middle * math.log(2 * window.nyquist / FALSE_ALARM_RATE))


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
    # Even a small term shifts its tone's frequency, so terms count down to far less energy than
    # tones do.
    return 1e-3 * fit.window.least_energy
