"""Find the model that explains a window: grow it boldly, then prune it strictly.

Tones close together hide in each other's floor, so none looks significant until all are fitted.
"""

import numpy as np

from msfreq_ros.core import significance
from msfreq_ros.core.arrays import EMPTY, Bools, Floats, Ints
from msfreq_ros.core.artefacts import SIDEBAND_ENERGY
from msfreq_ros.core.fit import CLOSE_BINS, MOST_STEPS, Fit, refine, steady_tones
from msfreq_ros.core.settings import MOST_COUNTED_TONES
from msfreq_ros.core.significance import STAYS, TERM_SUSPECTED
from msfreq_ros.core.sinusoids import STEADY_ORDERS, Sinusoids
from msfreq_ros.core.starts import finite_time_bins
from msfreq_ros.core.window import Window

# Room for strong tones that were not asked for, inside the band or out.
SPARE_TONES = 4
# These bound the work of one tick.
BUDGET = 900  # evaluations of the model, each weighed by its tones
MOST_ROUNDS = 14
GROWING_STEPS = 4
MOST_SPLITS = 3
# A modulated tone can stand in for neighbours this many bins away.
SPLIT_BINS = 3.5
# One round takes every change within this factor of the best, if they are this many bins apart.
SAME_ROUND = 3.0
APART_BINS = 2.5
# A coefficient must lower -2 log likelihood by this much to pay for itself.
COEFFICIENT_COST = 7.0
LIKELIHOOD_BLOCK_BINS = 16
# Within one window a beat and a swell can fit equally well. The pair wins if the user expects
# another tone, or if the envelope reverses or the phase swings. A plain swell stays one tone.
FAVOUR_ASKED_FOR, FAVOUR_BEAT, FAVOUR_SWELL = 1.6, 0.5, -3.0


class Search:
    """The search on one window. `known` are the last tick's frequencies, which get hysteresis."""

    def __init__(self, window: Window, tones: int, known: Floats = EMPTY) -> None:
        self._window, self._tones, self._known = window, tones, known
        self._capacity = min(max(tones, MOST_COUNTED_TONES) + SPARE_TONES, window.size // 6)
        self._budget = BUDGET

    def is_settled(self, fit: Fit, thorough: bool) -> bool:
        """Whether the fit still holds, and its residual shows no further tone."""
        if not significance.holds(fit):
            return False
        index = self._peaks(fit).points
        if thorough or not len(index):
            return not len(index)
        spectrum = fit.spectrum
        floor = spectrum.floor(spectrum.bins[index], significance.GUARD_BINS)
        return bool((spectrum.power[index] < significance.tone_threshold(fit) * floor).all())

    def improve(self, fit: Fit) -> Fit:
        """Return the significant model that grows from this fit."""
        return self._split(self._prune(self._grow(fit)))

    def acquire(self) -> Fit:
        """Return the best model found with no help from the last tick."""
        window = self._window
        best = self.improve(self._refine(Sinusoids.none()))
        for n in (self._tones,) if self._tones else (1, 2, 3):
            bins = finite_time_bins(window, min(n, self._capacity))
            if len(bins):
                start = self._refine(steady_tones(window, bins), GROWING_STEPS)
                if cost(start) < cost(best):
                    best = min(best, self.improve(start), key=cost)
        return best

    def _refine(self, model: Sinusoids, steps: int = MOST_STEPS) -> Fit:
        """Once the budget is spent nothing grows any more, and pruning gets one step a round."""
        fit = refine(self._window, model, steps if self._budget > 0 else 1)
        self._budget -= fit.evaluations * (model.count + 2)
        return fit

    def _peaks(self, fit: Fit) -> significance.Peaks:
        """The peaks down to the weakest that stands out on one side, if there is room for them."""
        peaks = significance.residual_peaks(fit)
        wanted = peaks.over_quiet_side > significance.tone_threshold(fit)
        if fit.model.count >= self._capacity:
            wanted &= peaks.energy > 2 * self._importance(fit).min()
        end = len(wanted) - wanted[::-1].argmax() if wanted.any() else 0
        return significance.Peaks(*(column[:end] for column in peaks))

    def _importance(self, fit: Fit) -> Floats:
        return fit.energies * significance.relevance(self._window, fit.model.bins)

    def _grow(self, fit: Fit) -> Fit:
        for _ in range(MOST_ROUNDS):
            grown = self._grown(fit)
            if grown is None:
                break
            fit = self._refine(grown, GROWING_STEPS)
            if fit.model.count > self._capacity:
                ranks = np.argsort(np.argsort(-self._importance(fit)))
                fit = self._refine(fit.model.only(ranks < self._capacity), 1)
        return fit

    def _grown(self, fit: Fit) -> Sinusoids | None:
        """Add the terms and tones that explain most; of neighbouring ones only the best."""
        model, spectrum = fit.model, fit.spectrum
        if self._budget <= 0 or model.active.sum() > self._window.size // 2:
            return None
        peaks = self._peaks(fit)
        term_energy, raised = significance.wanted_terms(fit)
        row_bins = np.repeat(np.concatenate(((0,), model.bins)), 2)[1:]
        quiet = spectrum.sides(row_bins, significance.GUARD_BINS).min(axis=0)
        term_energy *= significance.relevance(self._window, row_bins)
        term_energy *= term_energy > TERM_SUSPECTED * quiet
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
        for change in np.argsort(-energy)[: self._capacity]:
            if energy[change] * SAME_ROUND < energy.max():
                break
            if all(abs(bins[change] - bins[other]) > APART_BINS for other in chosen):
                chosen.append(change)
        rows = [change for change in chosen if change < len(raised)]
        new = [change - len(raised) for change in chosen if change >= len(raised)]
        orders = model.orders.copy()
        orders[rows] = raised[rows]
        return _with_peaks(fit, model.with_orders(orders), peaks.points[new])

    def _prune(self, fit: Fit) -> Fit:
        fit = self._refine(fit.model)
        while True:
            model = fit.model
            known = (np.abs(model.bins[:, None] - self._known) < 0.5).any(axis=1)
            evidence = np.array(significance.support(fit)) / np.where(known, STAYS, 1)
            keep = ~_weakest_of_neighbours(fit, evidence < 1)
            if keep.all():
                needless = significance.needless_terms(fit, (1 + STAYS) / 2 if known.any() else 1)
                if not needless.any():
                    return fit
                first = _weakest_of_neighbours(fit, needless[1:].reshape(-1, 2).any(axis=1))
                needless[1:] &= np.repeat(first, 2)
                model = model.with_orders(model.orders - needless)
            fit = self._refine(model.only(keep), GROWING_STEPS)

    def _split(self, fit: Fit) -> Fit:
        """Try modulated tones as steady neighbours: a beat looks like a swell."""
        modulated = (fit.model.modulation > 0) & _in_band(fit)
        strongest = np.argsort(-fit.energies * modulated)[: min(modulated.sum(), MOST_SPLITS)]
        for centre in fit.model.bins[strongest]:
            if self._budget > 0 and 0 < fit.model.count < self._capacity:
                fit = self._split_one(fit, centre)
        return fit

    def _split_one(self, fit: Fit, centre: float) -> Fit:
        tone = int(np.abs(fit.model.bins - centre).argmin())
        orders = fit.model.orders.copy()
        orders[1 + 2 * tone : 3 + 2 * tone] = STEADY_ORDERS
        distances = np.abs(fit.model.bins - centre)
        keep = (distances > SPLIT_BINS) | (fit.energies >= SIDEBAND_ENERGY * fit.energies[tone])
        trial = self._refine(fit.model.with_orders(orders).only(keep), 1)
        if np.count_nonzero(distances[keep] < CLOSE_BINS) > 1:
            # The modulation may only make up for a neighbour that sits wrong.
            trial = self._refine(trial.model)
            if cost(trial) < cost(fit):
                return self._prune(trial)
        favour = self._favour(fit, tone)
        limit = cost(fit) + favour * COEFFICIENT_COST
        # Each neighbour costs three coefficients, so more than these cannot pay.
        neighbours = min((fit.model.modulation[tone] + 4) // 3, self._capacity - fit.model.count)
        # Any slow swell is also three lines: a carrier and its sidebands.
        for _ in range(1 if favour == FAVOUR_SWELL else neighbours):
            near = np.abs(trial.spectrum.bins - centre) < SPLIT_BINS
            peak = (trial.spectrum.power * near).argmax(keepdims=True)
            trial = self._refine(_with_peaks(trial, trial.model, peak), 2 * MOST_STEPS)
            if cost(trial) < limit:
                trial = self._prune(trial)
                return trial if trial.model.count > keep.sum() else fit
        return fit

    def _favour(self, fit: Fit, tone: int) -> float:
        """How many coefficients a pair may cost beyond the one modulated tone that it replaces."""
        if _in_band(fit).sum() < self._tones:
            return FAVOUR_ASKED_FOR
        envelope = fit.model.coefficients[1 + 2 * tone] @ self._window.basis
        reverses = envelope.min() * envelope.max() < -0.1 * np.abs(envelope).max() ** 2
        return FAVOUR_BEAT if reverses or fit.model.orders[2 + 2 * tone] > 1 else FAVOUR_SWELL


def cost(fit: Fit) -> float:
    """Return -2 log likelihood for noise of any colour, plus the price of the coefficients."""
    spectrum, window = fit.spectrum, fit.window
    width = round(LIKELIHOOD_BLOCK_BINS / spectrum.step)
    starts = np.arange(0, max(len(spectrum.power) - width // 2, 1), width)
    sizes = np.diff(starts, append=len(spectrum.power))
    levels = np.add.reduceat(spectrum.power, starts) / sizes + 1e-6 * window.least_energy
    return float(
        2 * spectrum.step * sizes @ np.log(levels) + COEFFICIENT_COST * fit.model.active.sum()
    )


def _weakest_of_neighbours(fit: Fit, failing: Bools) -> Bools:
    """Neighbours fail together, as each could stand in for the other. One goes at a time."""
    near = np.abs(fit.model.bins[:, None] - fit.model.bins) < APART_BINS
    return failing & ~np.any(near & failing & (fit.energies < fit.energies[:, None]), axis=1)


def _in_band(fit: Fit) -> Bools:
    low, high = fit.window.band
    return (fit.model.bins > low - 1) & (fit.model.bins < high + 1)


def _with_peaks(fit: Fit, model: Sinusoids, index: Ints) -> Sinusoids:
    """Add steady tones to `model` at these points of the fit's residual spectrum."""
    spectrum = fit.spectrum
    bins = np.maximum(spectrum.bins[index], spectrum.step)
    # The transform's phase is a cosine's at the window's start; ours is a sine's at its centre.
    phasors = 2j * spectrum.values[index] * np.exp(1j * np.pi * bins) / fit.window.size
    return model.with_tones(bins, phasors)
