"""One round of growth: what to add to a model next."""

import numpy as np

from msfreq_ros.core.arrays import Ints
from msfreq_ros.core.search import significance
from msfreq_ros.core.search.artefacts import SIDEBAND_ENERGY
from msfreq_ros.core.search.fit import Fit
from msfreq_ros.core.search.significance import TERM_SUSPECTED
from msfreq_ros.core.search.sinusoids import Sinusoids

# One round takes every change within this factor of the best, if they are this many bins apart.
SAME_ROUND = 3.0
APART_BINS = 2.5


def grown(fit: Fit, peaks: significance.Peaks, most: int, steady: bool) -> Sinusoids | None:
    """Add up to `most` of the terms and tones that explain most, one to a neighbourhood."""
    model, spectrum = fit.model, fit.spectrum
    term_energy, raised = significance.wanted_terms(fit)
    row_bins = model.row_bins
    quiet = spectrum.sides(row_bins, significance.GUARD_BINS).min(axis=0)
    term_energy *= significance.relevance(fit.window, row_bins)
    term_energy *= term_energy > TERM_SUSPECTED * quiet
    if steady:
        term_energy[1:] = 0  # only the trend may bend
    # While a modulated tone wants more terms, weak peaks beside it are its own sidebands.
    unfinished = (model.modulation > 0) & term_energy[1:].reshape(-1, 2).any(axis=1)
    peak_bins = spectrum.bins[peaks.points]
    near = np.abs(peak_bins[:, None] - model.bins) < APART_BINS
    weak = peaks.energy[:, None] < SIDEBAND_ENERGY * fit.energies
    beside = np.any(near & weak & unfinished, axis=1)
    energy = np.concatenate((term_energy, peaks.energy * ~beside))
    bins = np.concatenate((row_bins, peak_bins))
    if not energy.any():
        return None
    chosen: list[int] = []
    for change in np.argsort(-energy)[:most]:
        if energy[change] * SAME_ROUND < energy.max():
            break
        if all(abs(bins[change] - bins[other]) > APART_BINS for other in chosen):
            chosen.append(change)
    rows = [change for change in chosen if change < len(raised)]
    new = [change - len(raised) for change in chosen if change >= len(raised)]
    orders = model.orders.copy()
    orders[rows] = raised[rows]
    return with_peaks(fit, model.with_orders(orders), peaks.points[new])


def with_peaks(fit: Fit, model: Sinusoids, index: Ints) -> Sinusoids:
    """Add steady tones to `model` at these points of the fit's residual spectrum."""
    spectrum = fit.spectrum
    bins = np.maximum(spectrum.bins[index], spectrum.step)
    # The transform's phase is a cosine's at the window's start; ours is a sine's at its centre.
    phasors = 2j * spectrum.values[index] * np.exp(1j * np.pi * bins) / fit.window.size
    return model.with_tones(bins, phasors)
