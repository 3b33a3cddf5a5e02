"""Smooth a spectrum over a width that grows with the frequency, as a broad peak's width does.

The spectrum is first averaged into *cells*, which are spaced about logarithmically.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from msfreq_ros.core.numerics.arrays import Floats

# The kernel's standard deviation is this share of the frequency, about the width of a sea's peak.
SMOOTHING_SHARE = 0.08
# This many bins are added to that standard deviation.
SMOOTHING_BINS = 0.7
CELLS_PER_SIGMA = 3
# A peak's power is this many times the noise floor on both sides. Less is a ripple in the noise.
MIN_PEAK_OVER_FLOOR = 6.0


class Cells(NamedTuple):
    """A smoothed spectrum. Each array has one entry for each cell."""

    bins: Floats
    widths: Floats
    power: Floats
    level: Floats  # the smoothed power
    averaged: Floats  # the effective number of bins in each level

    def chance_over_floor(self, top: int, outwards: int, prominence: float) -> float:
        """Return the probability that noise makes a peak this high above the floor on one side.

        This is an F-test. `outwards` is -1 for the lower side and 1 for the upper side. The floor
        is looked for up to the next point that is higher than the peak. A peak that is less than
        `prominence` times the floor gets a probability of 1.
        """
        level = self.level[top::outwards]
        end = int((level > level[0]).argmax()) or len(level)
        valley = top + outwards * int(level[:end].argmin())
        if level[0] < prominence * self.level[valley]:
            return 1.0
        # The floor is either the valley alone, or the mean of all cells beyond some point of the
        # flank.
        widths = self.widths[top::outwards][:end][::-1]
        power = self.power[top::outwards][:end]
        counts = widths.cumsum()
        ratios = level[0] * counts / (widths * power[::-1]).cumsum()
        counts[0] = self.averaged[valley]
        ratios[0] = level[0] / self.level[valley]
        low = ratios >= prominence
        return float(fdtrc(2 * self.averaged[top], 2 * counts[low], ratios[low]).min(initial=1))

    def chance_over_dip(self, top: int, higher: int) -> float:
        """Return the probability that noise makes the dip between this peak and a higher one."""
        dip = self.lowest_between(*sorted((top, higher)))
        return float(fdtrc(*2 * self.averaged[[top, dip]], self.level[top] / self.level[dip]))

    def fall_in_octave(self, top: int) -> float:
        """Return the factor by which the level falls within an octave above a peak."""
        octave = int(self.bins.searchsorted(2 * self.bins[top]))
        return float(self.level[top] / self.level[self.lowest_between(top, octave)])

    def mean_between(self, low: float, high: float) -> float:
        """Return the mean power between these bins, or the lowest cell's if they hold none."""
        first, last = self.bins.searchsorted((low, high))
        first = min(first, len(self.bins) - 1)
        part = slice(first, max(last, first + 1))
        return float(self.widths[part] @ self.power[part] / self.widths[part].sum())

    def lowest_between(self, first: int, last: int) -> int:
        return first + int(self.level[first : last + 1].argmin())


def smooth(power: Floats, step: float, lowest: float) -> Cells:
    """Smooth a spectrum whose points are `step` bins apart, from `lowest` bins up."""
    edges, widths, kernel, averaged = _scale(lowest, round(step * len(power)))
    sums = np.interp(edges, step * np.arange(0.5, len(power)), power.cumsum() * step)
    means = np.maximum(np.diff(sums) / widths, power.min())  # despite rounding
    return Cells(edges[:-1] + widths / 2, widths, means, kernel @ means, averaged)


@lru_cache(maxsize=16)
def _scale(lowest: float, highest: int) -> tuple[Floats, ...]:
    corner, growth = SMOOTHING_BINS / SMOOTHING_SHARE, SMOOTHING_SHARE / CELLS_PER_SIGMA
    count = max(int(math.log((corner + highest) / (corner + lowest)) / growth), 3)
    edges = (corner + lowest) * np.exp(growth * np.arange(count + 1)) - corner
    cells = np.arange(count)
    kernel = np.exp(-0.5 * ((cells[:, None] - cells) / CELLS_PER_SIGMA) ** 2)
    kernel /= kernel.sum(axis=1, keepdims=True)
    return edges, np.diff(edges), kernel, 1 / (kernel**2 @ (1 / np.diff(edges)))
