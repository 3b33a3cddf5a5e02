"""Find the free decays in a stream of samples, without being told when the machine moves.

A *seed* is a short piece that rings. It is fitted and grown into a *stretch*, which is as long as a
few damped sinusoids explain the samples.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from msfreq_ros.core.methods.ringdown.clipping import first_unclipped
from msfreq_ros.core.methods.ringdown.evidence import Sighting, sightings
from msfreq_ros.core.methods.ringdown.fit import DampedFit, fit_poles
from msfreq_ros.core.methods.ringdown.mode import MIN_EVIDENCE
from msfreq_ros.core.methods.ringdown.seeds import Seed, SeedFinder
from msfreq_ros.core.methods.ringdown.stretch import (
    completed,
    count_predicted,
    fit_seed,
    grown_back,
    grown_forward,
    is_finished,
)
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import Settings

# To bound the work, time is cut into slots of this share of a window.
SLOT_SHARE = 1 / 40
# Only this many of the likeliest seeds in each slot are tried.
SEEDS_PER_SLOT = 2
# A stretch that goes on is fitted again when it has grown by this share.
REFIT_GROWTH = 0.4
# A seed repeats one that was tried before if they overlap by this share of its length.
MIN_SEED_OVERLAP = 0.6
# Their frequencies must also be within this factor.
MAX_SEED_RATIO = 1.35
# A repeated seed is still tried if its misfit is below this share of the earlier seed's.
MAX_UNEXPLAINED_SHARE = 0.6
MIN_FIT_SAMPLES = 13
# A stretch right after a decay is that decay's tail if it has less than this share of its
# amplitude.
MAX_TAIL_SHARE = 0.25


class MeasuredDecay(NamedTuple):
    """The poles seen in a stretch. It keeps its `number` when it grows and is measured again."""

    number: int
    start: float
    end: float
    sightings: list[Sighting]

    def is_tail_of(self, earlier: "MeasuredDecay") -> bool:
        """Whether this stretch is a much fainter decay that starts within a cycle of `earlier`."""
        mine, other = (
            max((seen.pole for seen in stretch.sightings), key=lambda pole: pole.amplitude)
            for stretch in (self, earlier)
        )
        follows = earlier.start < self.start < earlier.end + 1 / other.frequency_hz
        return follows and mine.damping > 0 and mine.amplitude < MAX_TAIL_SHARE * other.amplitude

    def delayed(self, seconds: float) -> "MeasuredDecay":
        start, end = self.start + seconds, self.end + seconds
        found = [sighting._replace(start=start, end=end) for sighting in self.sightings]
        return MeasuredDecay(self.number, start, end, found)


class _Stretch(NamedTuple):
    number: int
    fit: DampedFit
    free_from: float  # the samples up to this time belong to earlier decays


class DecayFinder:
    """Grows seeds into stretches, and measures their poles.

    `smear_s` is the time over which the conditioning spreads a sudden change.
    """

    def __init__(
        self, settings: Settings, period: float, smear_s: float, numbers: Iterator[int]
    ) -> None:
        self._settings, self._smear_s, self._numbers = settings, smear_s, numbers
        self._seeds = SeedFinder(settings, period)
        self._open: _Stretch | None = None  # the stretch that is still growing
        self._taken = -math.inf  # the end of the latest decay
        self._tried: list[Seed] = []
        self._explained: list[tuple[float, float]] = []  # the stretches' starts and ends

    def advance(self, t: Floats, y: Floats) -> list[MeasuredDecay]:
        """Take the window's samples. Return the decays that are new or newly measured, in order."""
        decays = [self._follow(t, y)]
        self._tried = [tried for tried in self._tried if tried.end > t[0]]
        self._explained = [(start, end) for start, end in self._explained if end > t[0]]
        slot_s = SLOT_SHARE * self._settings.window
        tries = Counter[float]()
        for seed in sorted(self._seeds.take(t, y), key=lambda s: (s.end // slot_s, -s.share)):
            if tries[seed.end // slot_s] < SEEDS_PER_SLOT and self._is_new(seed):
                tries[seed.end // slot_s] += 1
                decays.append(self._try(seed, t, y))
        return [decay for decay in decays if decay]

    @property
    def _noise(self) -> float:
        return self._seeds.noise

    def _follow(self, t: Floats, y: Floats) -> MeasuredDecay | None:
        """Refit the growing stretch, once it has enough new samples or is disturbed."""
        if not (stretch := self._open):
            return None
        new = slice(t.searchsorted(stretch.fit.t[-1], "right"), None)
        size = len(t[new])
        is_little = size < min(REFIT_GROWTH * len(stretch.fit.t), len(t) / 2)
        if is_little and count_predicted(stretch.fit, t[new], y[new], self._noise) == size:
            return None
        self._open = None
        return self._grow(stretch, t, y)

    def _is_new(self, seed: Seed) -> bool:
        if seed.start < self._taken or (self._open and seed.start >= self._open.fit.t[0]):
            return False
        if any(start <= seed.start and seed.end <= end for start, end in self._explained):
            return False
        return not any(
            min(tried.end, seed.end) - max(tried.start, seed.start)
            > MIN_SEED_OVERLAP * (seed.end - seed.start)
            and 1 / MAX_SEED_RATIO < seed.pole.imag / tried.pole.imag < MAX_SEED_RATIO
            and 1 - seed.share > MAX_UNEXPLAINED_SHARE * (1 - tried.share)
            for tried in self._tried
        )

    def _try(self, seed: Seed, t: Floats, y: Floats) -> MeasuredDecay | None:
        part = slice(*t.searchsorted((seed.start, seed.end)))
        self._tried.append(seed)
        if len(t[part]) < MIN_FIT_SAMPLES or not (
            fit := fit_seed(t[part], y[part], seed.pole, self._noise)
        ):
            return None
        return self._grow(_Stretch(next(self._numbers), fit, self._taken), t, y)

    def _grow(self, stretch: _Stretch, t: Floats, y: Floats) -> MeasuredDecay | None:
        free = slice(t.searchsorted(stretch.free_from, "right"), None)
        fit, is_disturbed = grown_forward(stretch.fit, t, y, self._noise)
        fit = completed(grown_back(fit, t[free], y[free], self._noise))
        start, end = float(fit.t[0]), float(fit.t[-1])
        self._explained.append((start, end))
        goes_on = not (is_disturbed or is_finished(fit))
        if goes_on:
            self._open = stretch._replace(fit=fit)
        found = self._measure(fit)
        if any(sighting.evidence >= MIN_EVIDENCE and not sighting.flaw for sighting in found):
            self._taken = end
            if not goes_on:
                self._open = None
        return MeasuredDecay(stretch.number, start, end, found) if found else None

    def _measure(self, fit: DampedFit) -> list[Sighting]:
        """Return the poles, fitted after the move's end and after the last clipped sample."""
        if first := first_unclipped(fit):
            if len(fit.t) - first < MIN_FIT_SAMPLES:
                return []
            strongest = fit.poles[[fit.energies.argmax()]]  # the others may be of the clipping
            inner = completed(fit_poles(fit.t[first:], fit.y[first:], strongest))
            return sightings(inner, self._settings)
        first = min(fit.t.searchsorted(fit.t[0] + self._smear_s / 2), len(fit.t) - MIN_FIT_SAMPLES)
        inner = fit_poles(fit.t[first:], fit.y[first:], fit.poles) if first else fit
        return sightings(inner, self._settings)
