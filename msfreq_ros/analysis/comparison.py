"""Match the tones of two runs, and measure each in both."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msfreq_ros.analysis.spectrum import Level, Spectrum
from msfreq_ros.analysis.summary import LastingTone

# The speeds of two runs may differ by this share.
MAX_SPEED_CHANGE = 0.05
# A line's power lies within this many bins of the frequencies that it took.
LOBE_BINS = 2.5
# This many of its sigma are added to that margin.
MARGIN_SIGMAS = 2.0


class Run(NamedTuple):
    tones: Sequence[LastingTone]
    spectrum: Spectrum


class Change(NamedTuple):
    before_hz: float
    after_hz: float
    before: Level
    after: Level

    @property
    def db(self) -> float:
        return 20 * math.log10((self.after.amplitude + 1e-300) / (self.before.amplitude + 1e-300))

    @property
    def bound(self) -> str | None:
        """Which limit of the true change `db` is, if the tone is lost in one run's noise."""
        if self.after.is_bound:
            return "upper"
        return "lower" if self.before.is_bound else None

    @property
    def verdict(self) -> str:
        if not self.bound:
            return f"{self.db:+.1f} dB"
        has_fallen = self.db < 0
        limit = "least" if has_fallen == (self.bound == "upper") else "most"
        return f"{'fell' if has_fallen else 'rose'} by at {limit} {abs(self.db):.1f} dB"


class Comparison(NamedTuple):
    speed_ratio: float
    twins: int  # tones that both runs list, on which that ratio rests
    changes: list[Change]  # by rising frequency


class _Place(NamedTuple):
    hz: float
    low_hz: float
    high_hz: float

    def scaled(self, ratio: float) -> "_Place":
        return _Place(self.hz * ratio, self.low_hz * ratio, self.high_hz * ratio)


def compare(before: Run, after: Run) -> Comparison:
    bin_hz = float(before.spectrum.hz[1])
    ratio = _speed_ratio(before.tones, after.tones, bin_hz)
    pairs, unmatched = [], list(after.tones)
    for tone in before.tones:
        # Hum stays where it is, whatever the speed.
        twin = _twin(tone, unmatched, ratio, bin_hz) or _twin(tone, unmatched, 1, bin_hz)
        unmatched = [other for other in unmatched if other is not twin]
        place = _place(tone, bin_hz)
        pairs.append((place, _place(twin, bin_hz) if twin else _likeliest(place, ratio, after)))
    for place in (_place(tone, bin_hz) for tone in unmatched):
        pairs.append((_likeliest(place, 1 / ratio, before), place))
    firsts, seconds = ([pair[side] for pair in pairs] for side in (0, 1))
    changes = [
        Change(a.hz, b.hz, _level(a, firsts, before), _level(b, seconds, after)) for a, b in pairs
    ]
    measured = [c for c in changes if not (c.before.is_bound and c.after.is_bound)]
    return Comparison(ratio, len(after.tones) - len(unmatched), sorted(measured))


def _speed_ratio(
    before: Sequence[LastingTone], after: Sequence[LastingTone], bin_hz: float
) -> float:
    """Return the ratio under which most tones have a twin; of equals, the nearest to 1."""

    def ratios_of_twins(ratio: float) -> list[float]:
        twins = ((tone, _twin(tone, after, ratio, bin_hz)) for tone in before)
        return [twin.frequency_hz / tone.frequency_hz for tone, twin in twins if twin]

    ratios = [b.frequency_hz / a.frequency_hz for a in before for b in after]
    likely = [r for r in ratios if abs(r - 1) < MAX_SPEED_CHANGE]
    likely += [
        b.frequency_hz / a.frequency_hz for a in before for b in after if a.order == b.order > 0
    ]
    best = max([1.0, *likely], key=lambda r: (len(ratios_of_twins(r)), -abs(r - 1)))
    return float(np.median(ratios_of_twins(best) or [1.0]))


def _twin(
    tone: LastingTone, others: Sequence[LastingTone], ratio: float, bin_hz: float
) -> LastingTone | None:
    def distance(other: LastingTone) -> float:
        margin = bin_hz + MARGIN_SIGMAS * (tone.sigma_hz + other.sigma_hz)
        return abs(other.frequency_hz - ratio * tone.frequency_hz) / margin

    nearest = min(others, key=distance, default=None)
    return nearest if nearest and distance(nearest) < 1 else None


def _place(tone: LastingTone, bin_hz: float) -> _Place:
    margin = LOBE_BINS * bin_hz + MARGIN_SIGMAS * tone.sigma_hz
    return _Place(tone.frequency_hz, tone.lowest_hz - margin, tone.highest_hz + margin)


def _likeliest(place: _Place, ratio: float, run: Run) -> _Place:
    """An unlisted tone may or may not have moved. The louder place never overstates a repair."""
    return max(place.scaled(ratio), place, key=lambda p: run.spectrum.level(*p[1:]).amplitude)


def _level(place: _Place, places: Sequence[_Place], run: Run) -> Level:
    """Measure no further than halfway to a neighbour."""
    low_hz = max([place.low_hz, *((p.hz + place.hz) / 2 for p in places if p.hz < place.hz)])
    high_hz = min([place.high_hz, *((p.hz + place.hz) / 2 for p in places if p.hz > place.hz)])
    return run.spectrum.level(low_hz, high_hz)
