"""Broadband peaks. A sea is a hump in the spectrum, and one hump is one tone."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from msfreq_ros.core.arrays import Floats
from msfreq_ros.core.spectrum import transform
from msfreq_ros.core.window import Window

# The smoothing kernel's standard deviation: a share of the frequency, about the width of a
# sea's peak, plus a floor in bins.
SMOOTHING = 0.08
SMOOTHING_BINS = 0.7
# The taper fades new samples in, which steadies the peak, and keeps leakage out of the valleys.
TAPERED = 0.2
# Chance that noise lifts a peak so far above its valleys: for the first hump, and for a further
# one. A further hump that the user asked for, or that the last tick had, needs less evidence.
FIRST_CHANCE = 2e-6
FURTHER_CHANCE = 2e-5
EXPECTED_CHANCE = 1e-2
# The centre is the mean frequency weighted by this power of the spectrum: steadier than the
# highest point, and nearer to it than the centroid.
SHARPENING = 4
_POINTS_PER_SIGMA = 3


class Hump(NamedTuple):
    """Frequencies in bins. `energy` and `base` are in the units of `Fit.energies` and `Fit.noise`."""

    centre: float
    width: float
    low: float
    high: float
    energy: float
    base: float


def find_humps(window: Window, values: Floats, expected: int) -> list[Hump]:
    """Return the significant humps in the spectrum of `values`; `expected` may be there."""
    taper = np.sin(np.pi / 2 * np.minimum((1 - np.abs(window.x)) / (2 * TAPERED), 1)) ** 2
    spectrum, step = transform(window, values * taper)
    total = (np.abs(spectrum) ** 2).cumsum() * (step / (taper @ taper + 1e-300))
    bins, level, averaged = _smooth(total, step, window.least_energy * 1e-3)
    peaks = _significant_peaks(level, averaged, expected)
    valleys = [a + int(level[a : b + 1].argmin()) for a, b in pairwise([0, *peaks, len(bins) - 1])]
    humps = []
    for (low, high), peak in zip(pairwise(valleys), peaks, strict=False):
        part = slice(low, high + 1)
        spacing = np.gradient(bins[part])
        weights = (level[part] / level[peak]) ** SHARPENING * spacing
        centre = np.average(bins[part], weights=weights)
        width = math.sqrt(np.average((bins[part] - centre) ** 2, weights=weights))
        base = max(level[low], level[high])
        energy = 2 * (level[part] - min(level[low], level[high])) @ spacing
        if energy > window.least_energy:
            humps.append(Hump(float(centre), width, bins[low], bins[high], energy, base))
    return humps


def _smooth(total: Floats, step: float, least: float) -> tuple[Floats, Floats, Floats]:
    """Return frequencies, the smoothed power there, and how many bins each value averages."""
    corner, growth = SMOOTHING_BINS / SMOOTHING, SMOOTHING / _POINTS_PER_SIGMA
    count = max(int(math.log1p(step * len(total) / corner) / growth), 3)
    edges = corner * np.expm1(growth * np.arange(count + 1))
    widths = np.diff(edges)
    power = np.diff(np.interp(edges, step * np.arange(len(total)), total)) / widths
    kernel = _kernel(count)
    averaged = 0.8 / (kernel**2 @ (1 / widths)) + 0.4  # the taper costs a fifth of the bins
    return edges[:-1] + widths / 2, kernel @ power + least, averaged


@lru_cache(maxsize=8)
def _kernel(count: int) -> Floats:
    points = np.arange(count)
    kernel = np.exp(-0.5 * ((points[:, None] - points) / _POINTS_PER_SIGMA) ** 2)
    return kernel / kernel.sum(axis=1, keepdims=True)


def _significant_peaks(level: Floats, averaged: Floats, expected: int) -> list[int]:
    """An F-test of each peak against the valleys between it and any higher ground."""
    chances = {}
    for peak in np.flatnonzero((level[1:-1] > level[:-2]) & (level[1:-1] >= level[2:])) + 1:
        higher = np.flatnonzero(level > level[peak])
        start = higher[higher < peak].max(initial=0)
        end = higher[higher > peak].min(initial=len(level))
        valleys = [start + level[start:peak].argmin(), peak + level[peak:end].argmin()]
        ratios = level[peak] / level[valleys]
        chances[int(peak)] = fdtrc(2 * averaged[peak], 2 * averaged[valleys], ratios).max()
    peaks: list[int] = []
    for peak in sorted(chances, key=chances.__getitem__):
        if not peaks:
            limit = FIRST_CHANCE
        else:
            limit = EXPECTED_CHANCE if len(peaks) < expected else FURTHER_CHANCE
        if chances[peak] < limit:
            peaks.append(peak)
    return sorted(peaks)
