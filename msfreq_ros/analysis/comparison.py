"""Match the tones of two runs, and measure each in both."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msfreq_ros.analysis.spectrum import Level, Spectrum
from msfreq_ros.analysis.summary import LastingTone

# The speeds of two runs may differ by this share.
MAX_SPEED_CHANGE = 0.05
# A line's power lies within this many bins of the range over which its frequency moved.
LOBE_BINS = 2.5
# This many of its sigma are added to that margin.
MARGIN_SIGMAS = 2.0


class Run(NamedTuple):
    tones: Sequence[LastingTone]
    spectrum: Spectrum


class Change(NamedTuple):
    """One tone's frequency and level in each of the two runs."""

    before_hz: float
    after_hz: float
    before: Level
    after: Level

    @property
    def db(self) -> float:
        return 20 * math.log10((self.after.amplitude + 1e-300) / (self.before.amplitude + 1e-300))

    @property
    def bound(self) -> str | None:
        """Whether `db` is an "upper" or a "lower" bound, if the tone is below one run's noise."""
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
    matched_tones: int  # the number of tones in both runs, from which the ratio was found
    changes: list[Change]  # by rising frequency


class _Range(NamedTuple):
    """A tone's frequency, and the range of the spectrum in which its power is summed."""

    hz: float
    low_hz: float
    high_hz: float

    def scaled(self, ratio: float) -> "_Range":
        return _Range(self.hz * ratio, self.low_hz * ratio, self.high_hz * ratio)


def compare(before: Run, after: Run) -> Comparison:
    bin_hz = float(before.spectrum.hz[1])
    ratio = _speed_ratio(before.tones, after.tones, bin_hz)
    pairs = []
    unmatched = list(after.tones)
    for tone in before.tones:
        # Mains hum does not move with the machine's speed, so a ratio of 1 is tried too.
        match = _match(tone, unmatched, ratio, bin_hz) or _match(tone, unmatched, 1, bin_hz)
        unmatched = [other for other in unmatched if other is not match]
        place = _range_of(tone, bin_hz)
        pairs.append(
            (place, _range_of(match, bin_hz) if match else _louder_range(place, ratio, after))
        )
    for place in (_range_of(tone, bin_hz) for tone in unmatched):
        pairs.append((_louder_range(place, 1 / ratio, before), place))
    firsts, seconds = ([pair[side] for pair in pairs] for side in (0, 1))
    changes = [
        Change(a.hz, b.hz, _level(a, firsts, before), _level(b, seconds, after)) for a, b in pairs
    ]
    measured = [c for c in changes if not (c.before.is_bound and c.after.is_bound)]
    return Comparison(ratio, len(after.tones) - len(unmatched), sorted(measured))


def _speed_ratio(
    before: Sequence[LastingTone], after: Sequence[LastingTone], bin_hz: float
) -> float:
    """Return the speed ratio that matches the most tones. On a tie, take the one nearest to 1."""

    def ratios_of_matches(ratio: float) -> list[float]:
        pairs = ((tone, _match(tone, after, ratio, bin_hz)) for tone in before)
        return [match.frequency_hz / tone.frequency_hz for tone, match in pairs if match]

    ratios = [b.frequency_hz / a.frequency_hz for a in before for b in after]
    likely = [r for r in ratios if abs(r - 1) < MAX_SPEED_CHANGE]
    likely += [
        b.frequency_hz / a.frequency_hz for a in before for b in after if a.order == b.order > 0
    ]
    best = max([1.0, *likely], key=lambda r: (len(ratios_of_matches(r)), -abs(r - 1)))
    return float(np.median(ratios_of_matches(best) or [1.0]))


def _match(
    tone: LastingTone, others: Sequence[LastingTone], ratio: float, bin_hz: float
) -> LastingTone | None:
    """Return the tone of `others` that lies at `ratio` times this tone's frequency, if any."""

    def distance(other: LastingTone) -> float:
        margin = bin_hz + MARGIN_SIGMAS * (tone.sigma_hz + other.sigma_hz)
        return abs(other.frequency_hz - ratio * tone.frequency_hz) / margin

    nearest = min(others, key=distance, default=None)
    return nearest if nearest and distance(nearest) < 1 else None


def _range_of(tone: LastingTone, bin_hz: float) -> _Range:
    margin = LOBE_BINS * bin_hz + MARGIN_SIGMAS * tone.sigma_hz
    return _Range(tone.frequency_hz, tone.lowest_hz - margin, tone.highest_hz + margin)


def _louder_range(place: _Range, ratio: float, run: Run) -> _Range:
    """Return where to measure a tone that this run does not list.

    The tone may or may not have moved with the speed. Taking the louder of the two ranges never
    overstates a repair.
    """
    return max(place.scaled(ratio), place, key=lambda p: run.spectrum.level(*p[1:]).amplitude)


def _level(place: _Range, places: Sequence[_Range], run: Run) -> Level:
    """Return the tone's level, measured no further than halfway to each neighbouring tone."""
    low_hz = max([place.low_hz, *((p.hz + place.hz) / 2 for p in places if p.hz < place.hz)])
    high_hz = min([place.high_hz, *((p.hz + place.hz) / 2 for p in places if p.hz > place.hz)])
    return run.spectrum.level(low_hz, high_hz)
