"""Tell one tone that changes from several, or from noise, by how its path bends.

Whatever is added to a tone bends its log amplitude and its phase alike. A tone that wanders bends
only its phase, and one that swells only its amplitude.
"""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.arrays import Bools, Floats
from msfreq_ros.core.search.fit import Fit
from msfreq_ros.core.search.significance import STAYS, contrast, support
from msfreq_ros.core.search.sinusoids import APART_BINS, PHASES
from msfreq_ros.core.search.stops import stopped_tones

# One kind of bend this many times the other is no accident.
LOPSIDED = 8.0
# Bends below this are ripple: a neighbour that caused them would be 23 dB down.
RIPPLE = 0.05
# Narrow-band noise bends the log amplitude by 0.64. Half of that may still be one tone.
FADING = 0.3
# Beside something that changes, this share of its energy is no tone of its own.
MINOR = 0.03


class Shape(NamedTuple):
    """The RMS departures of a path from straight lines: in nepers, and in radians."""

    swell: float
    wander: float

    @classmethod
    def of(cls, path: Floats) -> "Shape":
        """`path` is log amplitude + i phase, at roughly even times."""
        x = np.arange(len(path)) - (len(path) - 1) / 2
        bends = path - (path.sum() / len(x) + x * (x.dot(path) / (x.dot(x) + 1e-300)))
        squares = bends.real @ bends.real, bends.imag @ bends.imag
        return cls(*(math.sqrt(total / len(path)) for total in squares))

    def is_one_tone(self, ripple: float = RIPPLE) -> bool:
        """Whether nothing hints at a second tone."""
        calm = min(self.swell, self.wander)
        return self.swell <= ripple or calm < min(max(self) / LOPSIDED, FADING)

    @property
    def may_be_one_tone(self) -> bool:
        return self.swell < FADING or self.is_one_tone()


class Lines:
    """A fit's tones, and what can be said of each from this window alone."""

    def __init__(self, fit: Fit, leftovers: Bools) -> None:
        """`leftovers` are known to be no tones of their own."""
        model, self.fit = fit.model, fit
        self.offset, self.tones = fit.newest()
        self.hz = model.bins / fit.window.span
        self.modulated, self.chirping = model.modulation > 0, model.orders[PHASES] > 1
        self.minor = self.present = self.alone = self.tangled = self.wandering = leftovers
        self.contrast = self.hz
        if model.count:
            self._sort(leftovers)

    @property
    def repeated(self) -> Bools:
        """Which lines have gone through a few cycles, and are no overtones of a single event."""
        bins, energies = self.fit.model.bins, self.fit.energies
        repeated, last_bins, last_energy = np.ones(len(bins), dtype=bool), 0.0, math.inf
        for n in np.argsort(bins).tolist():
            if bins[n] < APART_BINS or (
                bins[n] < last_bins + APART_BINS and energies[n] < last_energy
            ):
                repeated[n], last_bins, last_energy = False, bins[n], energies[n]
        return repeated

    def _sort(self, leftovers: Bools) -> None:
        fit, model = self.fit, self.fit.model
        self.contrast = contrast(fit)
        # What the polynomials miss of a changing tone shows as weak lines beside it.
        beside = np.abs(model.bins[:, None] - model.bins) < 2 * APART_BINS
        weaker = fit.energies[:, None] < MINOR * fit.energies
        self.minor = leftovers | np.any(beside & weaker & self.modulated, axis=1)
        self.present = ~self.minor & ~stopped_tones(fit) & (support(fit) >= STAYS)
        neighbours = model.neighbours & ~self.minor
        crowded = neighbours.sum(axis=1) > 1
        self.alone = ~self.minor & ~crowded & (model.bins > APART_BINS)

        shapes = [
            Shape.of(fit.paths[tone]) if modulated else Shape(0, 0)
            for tone, modulated in enumerate(self.modulated)
        ]
        fading = np.array([not shape.may_be_one_tone for shape in shapes])
        # Tangled lines describe the window, but none of them need be a tone.
        swell, wander = np.transpose(shapes)
        self.tangled = np.any(neighbours & (fading | (crowded & (wander > RIPPLE))), axis=1)
        # A wandering line has bent its phase so far that its steady amplitude is no accident.
        swell = np.maximum(np.maximum(swell, RIPPLE), self.contrast**-0.5)
        self.wandering = self.alone & (swell < np.minimum(wander / LOPSIDED, FADING))
