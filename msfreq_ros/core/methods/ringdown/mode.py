"""One mode: the sightings of a frequency in several stretches, pooled."""

import math
from dataclasses import dataclass, field

import numpy as np

from msfreq_ros.core.method import Pole
from msfreq_ros.core.methods.ringdown.evidence import SEARCH_COST, Sighting
from msfreq_ros.core.numerics.arrays import Floats

# A mode is averaged over this many of its latest sightings.
MAX_SIGHTINGS = 12
# A mode is proven once its decays have this much evidence together.
MIN_EVIDENCE = 14.0
# The evidence of a pole that grows is multiplied by this and subtracted. Beating fans and limit
# cycles grow as often as they fade, and a free mode never grows.
GROWTH_WEIGHT = 4.0
# A pole belongs to a mode if their frequencies agree within this share.
SAME_MODE_TOLERANCE = 0.025
# The larger damping ratio, times this, is added to the tolerance. The more a mode is damped, the
# less sharp its frequency is.
TOLERANCE_PER_DAMPING = 0.75
# Until decays show otherwise, a real mode's frequency is taken to scatter by this share.
USUAL_SCATTER_SHARE = 0.01


@dataclass(eq=False)
class Mode:
    """A frequency that has been sighted. It is *proven* once its evidence reaches MIN_EVIDENCE.

    Stretches are referred to by their numbers, which rise with time.
    """

    id: int
    sightings: dict[int, Sighting] = field(default_factory=dict)  # by the stretch's number
    contradicted_by: set[int] = field(default_factory=set)  # stretches that rang in its place
    missed_by: set[int] = field(default_factory=set)  # stretches without it, while unproven
    proven_at: float = math.inf  # the number of the stretch that first proved it
    needs_second_decay: bool = False
    pooled: Pole = field(init=False)  # its amplitude is the largest seen

    @property
    def decays(self) -> dict[int, Sighting]:
        """The sightings that decayed, as opposed to those that grew."""
        return {n: seen for n, seen in self.sightings.items() if seen.pole.damping > 0}

    @property
    def energy(self) -> float:
        return max(seen.energy for seen in self.sightings.values())

    @property
    def evidence(self) -> float:
        """The sum of the decays' evidence, less a penalty for each miss and for each growth.

        Misses count because noise rings at one frequency after another, and a machine at the same.
        """
        decays, total = self.decays, 0.0
        for number in sorted(decays.keys() | self.missed_by):
            total = (
                total + decays[number].evidence if number in decays else max(total - SEARCH_COST, 0)
            )
        growth = sum(seen.evidence for n, seen in self.sightings.items() if n not in decays)
        return total - GROWTH_WEIGHT * growth

    @property
    def doubt(self) -> str | None:
        """Why the mode is not reported, in words for the user, or None if it is reported."""
        if self.evidence >= MIN_EVIDENCE:
            is_lone = self.needs_second_decay and len(self.decays) < 2
            return "it is new, and waits for a second decay" if is_lone else None
        if len(self.decays) < len(self.sightings):
            return "it also swells by itself, as beating tones and limit cycles do"
        return (
            f"it could still be noise, with an evidence of {self.evidence:.1f} where "
            f"{MIN_EVIDENCE:g} is needed. Longer decays, or more of them, would prove it"
        )

    def add(self, stretch: int, sighting: Sighting) -> None:
        """Add a sighting. Of sightings that overlap in time, keep those with more evidence."""
        apart = [pair for pair in self.sightings.items() if not pair[1].overlaps(sighting)]
        others = (seen.evidence for seen in self.sightings.values() if seen.overlaps(sighting))
        if sighting.evidence < sum(others):
            return
        self.sightings = dict([*apart, (stretch, sighting)][-MAX_SIGHTINGS:])
        if sighting.pole.damping > 0:
            self.contradicted_by = set()
        if self.evidence >= MIN_EVIDENCE:
            self.proven_at = min(self.proven_at, stretch)
        self._pool()

    def miss(self, stretch: int) -> None:
        """Note a stretch that rang only at other frequencies."""
        if math.isinf(self.proven_at):
            oldest = min(self.sightings, default=stretch)
            self.missed_by = {number for number in (*self.missed_by, stretch) if number > oldest}

    def forget(self, stretch: int) -> None:
        """Remove all that came from one stretch, because that stretch is being measured again."""
        self.contradicted_by.discard(stretch)
        self.missed_by.discard(stretch)
        if self.sightings.pop(stretch, None) and self.sightings:
            self._pool()

    def distance(self, pole: Pole) -> float:
        """Return a pole's distance from this mode, where 1 is the most at which it belongs to it.

        The distance from the latest sighting counts too. A mode can then follow a pendulum, whose
        frequency rises as its swing fades.
        """
        latest = [seen.pole for seen in self.sightings.values()][-1:]
        offset = min(
            abs(math.log(pole.frequency_hz / p.frequency_hz)) for p in (self.pooled, *latest)
        )
        damping = max(abs(self.pooled.damping), abs(pole.damping))
        return offset / (SAME_MODE_TOLERANCE + TOLERANCE_PER_DAMPING * damping)

    def _pool(self) -> None:
        """Average the sightings by energy and evidence, since a shaper must cancel large swings."""
        pooled = (self.decays or self.sightings).values()
        weights = np.array([seen.energy * seen.evidence for seen in pooled])
        hz, sigmas, dampings, damping_sigmas, amplitudes = np.transpose([s.pole for s in pooled])
        mean_hz, sigma_hz = _mean_and_spread(hz, sigmas, weights)
        effective_count = weights.sum() ** 2 / (weights @ weights)
        sigma_hz = math.hypot(sigma_hz, USUAL_SCATTER_SHARE * mean_hz / effective_count)
        damping = _mean_and_spread(dampings, damping_sigmas, weights)
        self.pooled = Pole(mean_hz, sigma_hz, *damping, float(amplitudes.max()))


def _mean_and_spread(values: Floats, sigmas: Floats, weights: Floats) -> tuple[float, float]:
    """Return the weighted mean, and the standard deviation of the next decay's value about it.

    Real decays scatter by more than their own sigmas. That scatter is included in full, since
    averaging does not make the next decay any more like the mean.
    """
    shares = weights / weights.sum()
    mean = float(shares @ values)
    return mean, math.sqrt(shares**2 @ sigmas**2 + shares @ (values - mean) ** 2)
