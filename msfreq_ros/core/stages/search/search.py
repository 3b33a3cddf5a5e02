"""Find the model that explains a window: add tones and terms freely, then prune them strictly.

Close tones raise each other's noise floor, so none of them looks significant until all are fitted.
"""

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY, Bools, Floats, Ints
from msfreq_ros.core.numerics.shape import Shape
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS, Window
from msfreq_ros.core.settings import MAX_COUNTED_TONES
from msfreq_ros.core.stages.search import significance
from msfreq_ros.core.stages.search.budget import WORK_PER_SEARCH, Budget
from msfreq_ros.core.stages.search.fit import MAX_STEPS, Fit, refine, steady_tones
from msfreq_ros.core.stages.search.significance import COEFFICIENT_COST, HYSTERESIS_SHARE, cost
from msfreq_ros.core.stages.search.sinusoids import (
    AMPLITUDES,
    PHASES,
    STEADY_COEFFICIENTS,
    STEADY_ORDERS,
    Sinusoids,
)
from msfreq_ros.core.stages.search.starts import finite_time_bins

# The model has room for this many strong tones beyond those asked for, inside the band or outside.
SPARE_TONES = 4
# While the model still grows, each fit takes at most this many steps.
GROWING_STEPS = 4
# One round of growth takes every change within this factor of the best. Weaker peaks may be the
# leakage of stronger ones: a rectangular window's first side lobe is 21 times below its peak.
SAME_ROUND_RATIO = 5.0


class Search:
    """Searches one window for `tones` tones, or for any number if that is 0.

    Tones at the `known` bins were in the last fit, and need less evidence to stay.
    """

    def __init__(
        self, window: Window, budget: Budget, tones: int = 0, known: Floats = EMPTY
    ) -> None:
        self._window, self._tones, self._known, self._budget = window, tones, known, budget
        room = window.size // (2 * STEADY_COEFFICIENTS)  # half the samples are left to the noise
        self._capacity = min(max(tones, MAX_COUNTED_TONES) + SPARE_TONES, room)

    def is_settled(self, fit: Fit) -> bool:
        """Whether the fit still holds, and its residual shows no further tone."""
        return significance.holds(fit) and not len(self._peaks(fit).points)

    def improve(self, fit: Fit | None = None) -> Fit:
        """Return the significant model that grows from this fit, or from nothing."""
        fit = self._prune(self._grow(fit or self._refine(Sinusoids.none())))
        # Two close tones beat, which shows in the amplitude. So only tones with an envelope are
        # split.
        swelling = (fit.model.orders[AMPLITUDES] > 0) & fit.in_band
        for centre in fit.model.bins[np.argsort(-fit.energies * swelling)[: swelling.sum()]]:
            if self._budget.left > 0 and 0 < fit.model.count < self._capacity:
                fit = self._split(fit, centre)
        return fit

    def acquire(self) -> Fit:
        """Return the best model that grows from nothing, or from the finite-time estimate."""
        best = self.improve()
        for n in (self._tones,) if self._tones else (1, 2, 3):
            bins = finite_time_bins(self._window, min(n, self._capacity))
            if len(bins):
                start = refine(self._window, steady_tones(self._window, bins), GROWING_STEPS)
                if cost(start) < cost(best):
                    self._budget.grant(max(self._budget.left, WORK_PER_SEARCH // 3))
                    best = min(best, self.improve(start), key=cost)
        return best

    def _refine(self, model: Sinusoids, steps: int = MAX_STEPS) -> Fit:
        """Fit the model and charge the budget. With no budget left, take only one step."""
        weight = int(model.active.sum()) // STEADY_COEFFICIENTS + 2
        fit = refine(self._window, model, min(steps, max(int(self._budget.left // weight), 1)))
        self._budget.spend((fit.evaluations + 1) * weight)
        return fit

    def _peaks(self, fit: Fit) -> significance.Peaks:
        """Return the residual's peaks, down to the weakest that stands out on one side."""
        peaks = significance.residual_peaks(fit)
        wanted = peaks.over_quiet_side > significance.tone_threshold(fit)
        # A full model takes only peaks that are clearly stronger than its weakest tone. Otherwise a
        # signal with many lines, such as a tide, would never settle.
        if fit.model.count >= self._capacity:
            wanted &= peaks.energy > 2 * self._importance(fit).min()
        end = len(wanted) - wanted[::-1].argmax() if wanted.any() else 0
        return significance.Peaks(*(column[:end] for column in peaks))

    def _importance(self, fit: Fit) -> Floats:
        return fit.energies * significance.relevance(self._window, fit.model.bins)

    def _grow(self, fit: Fit) -> Fit:
        while self._budget.left > 0 and len(fit.gram) <= self._window.size // 2:
            model = _grown(fit, self._peaks(fit), self._capacity)
            if model is None:
                break
            fit = self._refine(model, GROWING_STEPS)
            if fit.model.count > self._capacity:
                ranks = np.argsort(np.argsort(-self._importance(fit)))
                fit = self._refine(fit.model.only(ranks < self._capacity), 1)
        return fit

    def _prune(self, fit: Fit) -> Fit:
        if self._budget.left > 0:
            fit = self._refine(fit.model)
        while True:
            model = fit.model
            known = (np.abs(model.bins[:, None] - self._known) < 0.5).any(axis=1)
            evidence = significance.support(fit) / np.where(known, HYSTERESIS_SHARE, 1)
            keep = ~self._first_to_go(fit, evidence < 1)
            if keep.all():
                if self._budget.left <= 0:  # a needless term only widens sigma, and can wait
                    return fit
                needless = significance.needless_terms(fit, 1)
                if not needless.any():
                    return fit
                first = self._first_to_go(fit, needless[AMPLITUDES] | needless[PHASES])
                needless[1:] &= np.repeat(first, 2)
                model = model.with_orders(model.orders - needless)
            fit = self._refine(model.only(keep), GROWING_STEPS)

    def _first_to_go(self, fit: Fit, failing: Bools) -> Bools:
        """Return the failing tones to remove now, which are the weakest among their neighbours.

        Neighbours fail together, since each could stand in for the other. So they go one at a time.
        """
        if self._budget.left <= 0:
            return failing
        weaker = fit.energies < fit.energies[:, None]
        return failing & ~np.any(fit.model.neighbours & failing & weaker, axis=1)

    def _split(self, fit: Fit, centre: float) -> Fit:
        """Try steady neighbours in place of a modulated tone. A beat can look like a swell."""
        tone = int(np.abs(fit.model.bins - centre).argmin())
        near = fit.model.neighbours[tone]
        expected = fit.in_band.sum() < self._tones
        if not expected and near.sum() == 1 and Shape.of(fit.paths[tone]).is_one_tone:
            return fit
        orders = fit.model.orders.copy()
        orders[1:].reshape(-1, 2)[near] = STEADY_ORDERS
        trial = self._refine(fit.model.with_orders(orders), 1 if near.sum() == 1 else MAX_STEPS)
        limit = cost(fit) + (2 if expected else 0.5) * COEFFICIENT_COST
        # Each new tone takes three coefficients, which limits how many can pay for themselves.
        for _ in range((fit.model.modulation[near].sum() + 4) // STEADY_COEFFICIENTS):
            if cost(trial) < limit or self._budget.left <= 0:
                break
            around = np.abs(trial.spectrum.bins - centre) < MIN_SEPARATION_BINS + 1
            peak = np.array([(trial.spectrum.power * around).argmax()])
            trial = self._refine(_with_peaks(trial, trial.model, peak), 2 * MAX_STEPS)
        if cost(trial) >= limit:
            return fit
        trial = self._prune(trial)
        return trial if trial.model.count > fit.model.count else min(fit, trial, key=cost)


def _grown(fit: Fit, peaks: significance.Peaks, most: int) -> Sinusoids | None:
    """Add up to `most` of the terms and tones that explain the most.

    At most one is added among neighbouring frequencies. Return None if there is none to add.
    """
    model, spectrum = fit.model, fit.spectrum
    term_energy, raised = significance.wanted_terms(fit)
    quiet = spectrum.sides(model.row_bins, significance.GUARD_BINS).min(axis=0)
    term_energy *= significance.relevance(fit.window, model.row_bins)
    term_energy *= term_energy > significance.TRIAL_TERM_CHI_SQUARED * quiet
    # Among close tones a chirp and an envelope can fit equally well. The envelope is preferred,
    # because ringing modes have one.
    term_energy[PHASES] /= np.where(model.neighbours.sum(axis=1) > 1, SAME_ROUND_RATIO, 1)
    # While a modulated tone wants more terms, peaks beside it are its own sidebands.
    unfinished = (model.modulation > 0) & term_energy[1:].reshape(-1, 2).any(axis=1)
    peak_bins = spectrum.bins[peaks.points]
    beside = (np.abs(peak_bins[:, None] - model.bins[unfinished]) < MIN_SEPARATION_BINS).any(axis=1)
    energy = np.concatenate((term_energy, peaks.energy * ~beside))
    if not energy.any():
        return None
    bins = np.concatenate((model.row_bins, peak_bins)).tolist()
    chosen = list[int]()
    for change in np.argsort(-energy)[
        : min(most, np.sum(energy * SAME_ROUND_RATIO > energy.max()))
    ]:
        if all(abs(bins[change] - bins[other]) > MIN_SEPARATION_BINS for other in chosen):
            chosen.append(change)
    rows = [change for change in chosen if change < len(raised)]
    new = [change - len(raised) for change in chosen if change >= len(raised)]
    orders = model.orders.copy()
    orders[rows] = raised[rows]
    return _with_peaks(fit, model.with_orders(orders), peaks.points[new])


def _with_peaks(fit: Fit, model: Sinusoids, index: Ints) -> Sinusoids:
    """Add steady tones to `model` at these points of the fit's residual spectrum."""
    spectrum = fit.spectrum
    bins = np.maximum(spectrum.bins[index], spectrum.step)
    # The transform's phase is a cosine's at the window's start; ours is a sine's at its centre.
    phasors = 2j * spectrum.values[index] * np.exp(1j * np.pi * bins) / fit.window.size
    return model.with_tones(bins, phasors)
