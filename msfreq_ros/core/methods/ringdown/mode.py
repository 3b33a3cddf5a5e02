"""One mode: the poles of several decays, pooled."""

import math
from dataclasses import dataclass, field

import numpy as np

from msfreq_ros.core.method import Pole
from msfreq_ros.core.numerics.arrays import Floats

MOST_SIGHTINGS = 12
# Until decays show otherwise, a real mode's frequency is taken to scatter by this share.
USUAL_SCATTER = 0.01
# A pole agrees with a mode within so many sigma, and within this factor in damping.
SIGMAS, DAMPING_FACTOR = 4.0, 3.0


@dataclass(eq=False)
class Mode:
    id: int
    is_trusted_at_once: bool  # it was no rival of another, and no mode too many
    sightings: dict[int, Pole] = field(default_factory=dict)  # by the decay's number, in order
    pooled: Pole = field(init=False)  # its amplitude is the largest seen
    contradicted_by: set[int] = field(default_factory=set)  # decays since the last sighting

    @property
    def is_believed(self) -> bool:
        return self.is_trusted_at_once or len(self.sightings) > 1

    def see(self, decay: int, pole: Pole) -> None:
        self.sightings = dict([*self.sightings.items(), (decay, pole)][-MOST_SIGHTINGS:])
        self.contradicted_by = set()
        self._pool()

    def unsee(self, decay: int) -> None:
        """Take back all that a decay said, since it is measured anew."""
        self.contradicted_by.discard(decay)
        if self.sightings.pop(decay, None) and self.sightings:
            self._pool()

    def distance(self, pole: Pole) -> float:
        """Return how far a pole is from this mode, as a share of the most that agrees."""
        held = self.pooled
        prior_hz = USUAL_SCATTER * held.frequency_hz / math.sqrt(len(self.sightings) or 1)
        limit_hz = SIGMAS * math.hypot(pole.sigma_hz, prior_hz, held.sigma_hz)
        limit = math.log(DAMPING_FACTOR) + SIGMAS * pole.damping_sigma / pole.damping
        return max(
            abs(pole.frequency_hz - held.frequency_hz) / limit_hz,
            abs(math.log(pole.damping / held.damping)) / limit,
        )

    def _pool(self) -> None:
        hz, sigmas, dampings, damping_sigmas, amplitudes = np.transpose([*self.sightings.values()])
        mean_hz, sigma_hz = _random_effects(hz, sigmas)
        sigma_hz = math.hypot(sigma_hz, USUAL_SCATTER * mean_hz / len(hz))
        damping = _random_effects(dampings, damping_sigmas)
        self.pooled = Pole(mean_hz, sigma_hz, *damping, float(amplitudes.max()))


def _random_effects(values: Floats, sigmas: Floats) -> tuple[float, float]:
    """Return a mean, and how far the next true value may be from it (DerSimonian and Laird).

    Real decays scatter by more than their own sigmas, and that excess does not average out.
    """
    variances = sigmas**2 + (1e-9 * values) ** 2
    weights, scatter = 1 / variances, 0.0
    if len(values) > 1:
        excess = weights @ (values - np.average(values, weights=weights)) ** 2 - (len(values) - 1)
        scatter = max(excess / (weights @ (1 - weights / weights.sum()) + 1e-300), 0)
    weights = 1 / (variances + scatter)
    return float(np.average(values, weights=weights)), math.sqrt(1 / weights.sum() + scatter)
