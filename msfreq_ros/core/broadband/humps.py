"""Broadband peaks. A sea is a hump in the spectrum, and one hump is one tone."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from msfreq_ros.core.arrays import Floats
from msfreq_ros.core.search.spectrum import local_maxima, transform
from msfreq_ros.core.search.window import Window

# The smoothing kernel's standard deviation: a share of the frequency, about the width of a
# sea's peak, plus a floor in bins.
SMOOTHING = 0.08
SMOOTHING_BINS = 0.7
# The taper fades new samples in, which steadies the peak, and keeps leakage out of the valleys.
TAPERED = 0.2
# Chance that noise lifts a peak so far above its valleys, for the first hump.
FIRST_CHANCE = 2e-5
# Swell and wind waves often have only a shallow valley between them. But a sea's tail falls as
# f^-4 or faster, so a peak well above this slower fall is a second sea.
TAIL_POWER = 3.5
TAIL_CHANCE = 0.02
# The chances for a further hump: without that evidence, and with it. One that the user asked
# for, or that the last tick had, needs less.
FURTHER_CHANCES = 2e-6, 0.02
EXPECTED_CHANCES = 2e-3, 0.45
# The centre is the mean frequency weighted by this power of the spectrum: steadier than the
# highest point, and nearer to it than the centroid.
SHARPENING = 4
# The mean reaches this many kernel widths from the peak, so that a shoulder cannot drag it.
NEAR = 3.0
# The first hump stands this factor above the ground on both sides; less is a ripple in the noise.
FLAT = 6.0
# Any hump holds this much power over the noise, twice what a line needs.
LEAST_POWER = 40.0
# The taper leaves this share of the bins independent.
INDEPENDENT = 0.85
_POINTS_PER_SIGMA = 3


class Hump(NamedTuple):
    """Frequencies are in bins; `energy` and `base` compare with `Fit.energies` and `Fit.noise`."""

    centre: float
    width: float
    low: float
    high: float
    energy: float
    base: float


def find_humps(window: Window, values: Floats, lowest: float, expected: int) -> list[Hump]:
    """Return the significant humps in the spectrum of `values`, from `lowest` bins up."""
    taper = np.sin(np.pi / 2 * np.minimum((1 - np.abs(window.x)) / (2 * TAPERED), 1)) ** 2
    spectrum, step = transform(window, values * taper)
    total = (np.abs(spectrum) ** 2).cumsum() * (step / (taper @ taper + 1e-300))
    cells = _smooth(total, step, lowest, window.least_energy * 1e-3)
    bins, level = cells.bins, cells.level
    noise = float(np.percentile(np.diff(total), 30)) / (step * -math.log(0.7))
    peaks = _significant_peaks(cells, noise, expected)
    valleys = [a + int(level[a : b + 1].argmin()) for a, b in pairwise([0, *peaks, len(bins) - 1])]
    humps = []
    for (low, high), peak in zip(pairwise(valleys), peaks, strict=False):
        part = slice(low, high + 1)
        spacing = np.gradient(bins[part])
        weights = (level[part] / level[peak]) ** SHARPENING * spacing
        near = np.exp(-0.5 * ((np.arange(low, high + 1) - peak) / (NEAR * _POINTS_PER_SIGMA)) ** 2)
        centre = np.average(bins[part], weights=weights * near)
        width = math.sqrt(np.average((bins[part] - centre) ** 2, weights=weights))
        base = math.sqrt(level[low] * level[high])
        energy = 2 * (level[part] - min(level[low], level[high])) @ spacing
        if energy > window.least_energy:
            humps.append(Hump(float(centre), width, bins[low], bins[high], energy, base))
    return humps


class _Cells(NamedTuple):
    """The spectrum on a scale that widens with frequency."""

    bins: Floats
    counts: Floats  # independent bins in each cell
    power: Floats
    level: Floats  # the smoothed power
    averaged: Floats  # independent bins behind each level


def _smooth(total: Floats, step: float, lowest: float, least: float) -> _Cells:
    corner, growth = SMOOTHING_BINS / SMOOTHING, SMOOTHING / _POINTS_PER_SIGMA
    count = max(int(math.log((corner + step * len(total)) / (corner + lowest)) / growth), 3)
    edges = (corner + lowest) * np.exp(growth * np.arange(count + 1)) - corner
    widths = np.diff(edges)
    power = np.diff(np.interp(edges, step * np.arange(len(total)), total)) / widths + least
    kernel, counts = _kernel(count), INDEPENDENT * widths
    averaged = 1 / (kernel**2 @ (1 / counts)) + 0.4
    return _Cells(edges[:-1] + widths / 2, counts, power, kernel @ power, averaged)


@lru_cache(maxsize=8)
def _kernel(count: int) -> Floats:
    points = np.arange(count)
    kernel = np.exp(-0.5 * ((points[:, None] - points) / _POINTS_PER_SIGMA) ** 2)
    return kernel / kernel.sum(axis=1, keepdims=True)


def _chance(cells: _Cells, peak: int, outwards: int, least_ratio: float) -> float:
    """An F-test of a peak against the low ground on one side, up to any higher ground."""
    side = np.arange(len(cells.level))[peak::outwards]
    higher = cells.level[side] > cells.level[peak]
    side = side[: higher.argmax()] if higher.any() else side
    valley = side[cells.level[side].argmin()]
    # The low ground is the valley alone, or all that lies beyond some point of the flank.
    counts = cells.counts[side[::-1]].cumsum()
    levels = (cells.counts * cells.power)[side[::-1]].cumsum() / counts
    counts, levels = (
        np.append(counts, cells.averaged[valley]),
        np.append(levels, cells.level[valley]),
    )
    ratios = cells.level[peak] / levels
    chances = fdtrc(2 * cells.averaged[peak], 2 * counts, ratios)
    return float(chances[ratios >= least_ratio].min(initial=1))


def _significant_peaks(cells: _Cells, noise: float, expected: int) -> list[int]:
    level = cells.level
    tops = local_maxima(level)
    tops = tops[(level[tops] - noise) * cells.averaged[tops] > LEAST_POWER * noise]
    if len(tops) == 0 or level.max() < FLAT * level.min():
        return []

    def chance(top: int, least_ratio: float = 0) -> float:
        return max(_chance(cells, top, side, least_ratio) for side in (-1, 1))

    chances = {top: chance(top) for top in tops.tolist()}
    first = min(chances, key=chances.__getitem__)
    if chance(first, FLAT) > FIRST_CHANCE:
        return []
    peaks = [first]
    for peak in sorted(chances.keys() - {first}, key=chances.__getitem__):
        alone, with_tail = EXPECTED_CHANCES if len(peaks) < expected else FURTHER_CHANCES
        apart = np.abs(np.log(cells.bins[peak] / cells.bins[peaks]))
        tails = level[peaks] @ np.exp(-TAIL_POWER * apart)
        degrees = 2 * cells.averaged[[peak, first]]
        above_tails = fdtrc(*degrees, level[peak] / tails) < TAIL_CHANCE
        if chances[peak] < (with_tail if above_tails else alone):
            peaks.append(peak)
    return sorted(peaks)
