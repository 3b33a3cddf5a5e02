"""The odds of a tone at each frequency and drift, which add up from window to window.

This is track-before-detect by Shiryaev's recursion. Frequencies are in bins and belong to the
middle of the window. Drifts are in bins per window, and times in windows.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from msfreq_ros.core.numerics.arrays import Bools, Floats, Ints
from msfreq_ros.core.stages.ridges.chirps import CHIRPS
from msfreq_ros.core.stages.search.spectrum import SIDE_BINS

DRIFT_STEP = 1.0
DRIFTS = np.arange(-10, 10.1, DRIFT_STEP)
NEAREST_CHIRP = np.abs(DRIFTS[:, None] - CHIRPS).argmin(axis=1)
# In one window, a tone's drift wanders by this much.
DRIFT_WANDER = 0.4
# Its frequency also wanders by itself.
FREQUENCY_WANDER = 0.2
# Windows that are this far apart have independent noise. Closer ones count for less.
INDEPENDENT_HOP = 0.6
# The tones that are looked for fade at random about this power over the floor.
USUAL_CONTRAST = 8.0
# A tone's odds are summed over this many bins to each side.
CREST_BINS = 1.5
# They are limited to this, so that a tone that has ended is soon forgotten.
MAX_ODDS = math.exp(16)
# Odds that are all below this are not worth keeping.
BLANK_ODDS = 0.1


class Crest(NamedTuple):
    """The mean of the odds around one of their peaks."""

    odds: float
    bins: float
    drift: float
    drift_sigma: float
    newest_sigma: float  # of the frequency at the window's end
    contrast: float  # in the last window alone
    point: int


class Odds:
    """Holds the odds as [drift, point]. A tone is born once a window, at a point that is `open`."""

    def __init__(self, bins: Floats, step: float, is_open: Bools) -> None:
        self._bins, self._step = bins, step
        self._reach = round(CREST_BINS / self._step)
        self._births = is_open / (max(int(is_open.sum()), 1) * len(DRIFTS))
        self._odds = np.zeros((len(DRIFTS), len(bins)))
        self.is_blank = True

    def update(self, contrasts: Floats, hop: float, least: float) -> list[Crest]:
        """Take the spectra of a window that is `hop` later. Return the crests above `least`."""
        gains = np.exp(min(hop / INDEPENDENT_HOP, 1) * _log_likelihood_ratio(contrasts))
        odds = (self._moved(hop) + hop * self._births) * gains[NEAREST_CHIRP]
        profile, width = odds.sum(axis=0), 2 * self._reach + 1
        totals = width * uniform_filter1d(profile, width, mode="constant")
        self._odds = odds / np.maximum(maximum_filter1d(totals, width) / MAX_ODDS, 1)
        if totals.max() < BLANK_ODDS:
            self.clear()
            return []
        self.is_blank = False
        is_top = (totals > least) & (profile == maximum_filter1d(profile, 2 * width - 1))
        return [self._crest(odds, contrasts, top) for top in np.flatnonzero(is_top).tolist()]

    def clear(self) -> None:
        self._odds[:] = 0
        self.is_blank = True

    def clear_around(self, crest: Crest) -> None:
        self._odds[:, np.abs(self._bins - crest.bins) < 2 * CREST_BINS] = 0

    def _moved(self, hop: float) -> Floats:
        """Return the odds, moved along their drifts and blurred by the wander."""
        sources, weights = _shifts(len(self._bins), round(hop / self._step, 3))
        odds = np.einsum("kij,kij->ij", self._odds.take(sources), weights)
        odds = _diffused(odds, hop * (DRIFT_WANDER / DRIFT_STEP) ** 2)
        return _diffused(odds.T, hop * (FREQUENCY_WANDER / self._step) ** 2).T

    def _crest(self, odds: Floats, contrasts: Floats, top: int) -> Crest:
        part = slice(max(top - self._reach, 0), top + self._reach + 1)
        total = float(odds[:, part].sum())
        weights = odds[:, part] / total
        of_drifts = weights.sum(axis=1)
        bins, drift = float(weights.sum(axis=0) @ self._bins[part]), float(of_drifts @ DRIFTS)
        newest = self._bins[part] - bins + (DRIFTS[:, None] - drift) / 2
        return Crest(
            total,
            bins,
            drift,
            math.sqrt(of_drifts @ (DRIFTS - drift) ** 2),
            math.sqrt((weights * newest**2).sum() + FREQUENCY_WANDER**2 / 2),
            float((weights * contrasts[NEAREST_CHIRP, part]).sum()),
            top,
        )


@lru_cache(maxsize=4)
def _shifts(size: int, points_per_drift: float) -> tuple[Ints, Floats]:
    """Return the two cells that each cell's odds come from, and their weights."""
    origins = np.arange(size) - DRIFTS[:, None] * points_per_drift
    points = np.floor(origins) + np.arange(2)[:, None, None]
    weights = (1 - np.abs(points - origins)) * ((points >= 0) & (points < size))
    rows = size * np.arange(len(DRIFTS))[:, None]
    return rows + np.clip(points, 0, size - 1).astype(int), weights


def _log_likelihood_ratio(contrasts: Floats) -> Floats:
    """Compare a fading tone with noise, where the floor is itself the mean of a few bins."""
    gain = 1 + USUAL_CONTRAST
    ratio = (SIDE_BINS + contrasts) / (SIDE_BINS + contrasts / gain)
    return (SIDE_BINS + 1) * np.log(ratio) - math.log(gain)


def _diffused(rows: Floats, variance: float) -> Floats:
    """Pass a share of each row to its neighbours. The variance must be under one."""
    flow = (rows[1:] - rows[:-1]) * (variance / 2)
    rows[:-1] += flow
    rows[1:] -= flow
    return rows
