"""Find the model that explains a window: grow it boldly, then prune it strictly.

Tones close together hide in each other's floor, so none looks significant until all are fitted.
"""

import numpy as np

from msfreq_ros.core.arrays import EMPTY, Bools, Floats
from msfreq_ros.core.search import significance
from msfreq_ros.core.search.artefacts import SIDEBAND_ENERGY
from msfreq_ros.core.search.fit import CLOSE_BINS, MOST_STEPS, Fit, refine, steady_tones
from msfreq_ros.core.search.growth import APART_BINS, grown, with_peaks
from msfreq_ros.core.search.likelihood import COEFFICIENT_COST, cost
from msfreq_ros.core.search.significance import STAYS
from msfreq_ros.core.search.sinusoids import AMPLITUDES, PHASES, STEADY_ORDERS, Sinusoids
from msfreq_ros.core.search.starts import finite_time_bins
from msfreq_ros.core.search.window import Window
from msfreq_ros.core.settings import MOST_COUNTED_TONES

# Room for strong tones that were not asked for, inside the band or out.
SPARE_TONES = 4
# These bound the work of one tick.
BUDGET = 900  # evaluations of the model, each weighed by its tones
MOST_ROUNDS = 14
GROWING_STEPS = 4
MOST_SPLITS = 3
# While following, a term survives pruning on this share of what it needs from scratch.
TERM_STAYS = (1 + STAYS) / 2
# A modulated tone can stand in for neighbours this many bins away.
SPLIT_BINS = 3.5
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
        nothing = self._refine(Sinusoids.none())
        bold = self._grow(nothing)
        best = self._split(self._prune(bold))
        if _is_tangled(bold):
            self._budget = max(self._budget, BUDGET // 3)
            steady = self._grow(nothing, steady=True)
            best = min(best, self._prune(steady), key=cost)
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

    def _grow(self, fit: Fit, steady: bool = False) -> Fit:
        for _ in range(MOST_ROUNDS):
            if self._budget <= 0 or fit.model.active.sum() > self._window.size // 2:
                break
            model = grown(fit, self._peaks(fit), self._capacity, steady)
            if model is None:
                break
            fit = self._refine(model, GROWING_STEPS)
            if fit.model.count > self._capacity:
                ranks = np.argsort(np.argsort(-self._importance(fit)))
                fit = self._refine(fit.model.only(ranks < self._capacity), 1)
        return fit

    def _prune(self, fit: Fit) -> Fit:
        fit = self._refine(fit.model)
        while True:
            model = fit.model
            known = (np.abs(model.bins[:, None] - self._known) < 0.5).any(axis=1)
            evidence = np.array(significance.support(fit)) / np.where(known, STAYS, 1)
            keep = ~_weakest_of_neighbours(fit, evidence < 1)
            if keep.all():
                needless = significance.needless_terms(fit, TERM_STAYS if known.any() else 1)
                if not needless.any():
                    return fit
                first = _weakest_of_neighbours(fit, needless[AMPLITUDES] | needless[PHASES])
                needless[1:] &= np.repeat(first, 2)
                model = model.with_orders(model.orders - needless)
            fit = self._refine(model.only(keep), GROWING_STEPS)

    def _split(self, fit: Fit) -> Fit:
        """Try modulated tones as steady neighbours: a beat looks like a swell."""
        # A beat that is followed soon shows in the amplitude, so a plain chirp is spared the trial.
        terms = fit.model.orders[AMPLITUDES] if len(self._known) else fit.model.modulation
        modulated = (terms > 0) & _in_band(fit)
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
            peak = np.array([(trial.spectrum.power * near).argmax()])
            trial = self._refine(with_peaks(trial, trial.model, peak), 2 * MOST_STEPS)
            if cost(trial) < limit:
                trial = self._prune(trial)
                return trial if trial.model.count > keep.sum() else min(fit, trial, key=cost)
        return fit

    def _favour(self, fit: Fit, tone: int) -> float:
        """How many coefficients a pair may cost beyond the one modulated tone that it replaces."""
        if _in_band(fit).sum() < self._tones:
            return FAVOUR_ASKED_FOR
        envelope = fit.model.coefficients[1 + 2 * tone] @ self._window.basis
        reverses = envelope.min() * envelope.max() < -0.1 * np.abs(envelope).max() ** 2
        return FAVOUR_BEAT if reverses or fit.model.orders[2 + 2 * tone] > 1 else FAVOUR_SWELL


def _is_tangled(fit: Fit) -> bool:
    """Whether a modulated tone has a neighbour: together they can mimic two plain tones."""
    near = np.abs(fit.model.bins[:, None] - fit.model.bins) < APART_BINS
    return bool(np.any((fit.model.modulation > 0) & (near.sum(axis=1) > 1) & _in_band(fit)))


def _weakest_of_neighbours(fit: Fit, failing: Bools) -> Bools:
    """Neighbours fail together, as each could stand in for the other. One goes at a time."""
    near = np.abs(fit.model.bins[:, None] - fit.model.bins) < APART_BINS
    return failing & ~np.any(near & failing & (fit.energies < fit.energies[:, None]), axis=1)


def _in_band(fit: Fit) -> Bools:
    low, high = fit.window.band
    return (fit.model.bins > low - 1) & (fit.model.bins < high + 1)
