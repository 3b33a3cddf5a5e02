"""Match the tones of two runs, and measure each in both."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from msfreq_ros.analysis.comparison.speed import (
    MARGIN_SIGMAS,
    UnknownSpeedError,
    match,
    speed_ratio,
)
from msfreq_ros.analysis.comparison.steadiness import quieter_stay
from msfreq_ros.analysis.listing.tones import ListedTone
from msfreq_ros.analysis.spectrum import Level, WelchSpectrum
from msfreq_ros.core.errors import UsageError

# A line's power lies within this many bins of the range over which its frequency moved.
LOBE_BINS = 2.5
# A doubt about a tone with this share of the strongest one's amplitude refuses the comparison.
NOTABLE_SHARE = 0.05
# A tone that falls by this much may have become another that rises by as much.
MIN_MOVED_DB = 10.0
# Those two lie within this factor. A controller's own harmonics lie further away.
MAX_MOVED_RATIO = 1.9
# A tone cannot be measured if its neighbours spill this share of its power into its range.
MAX_SPILL_SHARE = 0.15


class TooCloseError(UsageError):
    """Two tones need a longer window."""


class ComparedRun(NamedTuple):
    name: str
    tones: Sequence[ListedTone]
    spectrum: WelchSpectrum


class LevelChange(NamedTuple):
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
    changes: list[LevelChange]  # by rising frequency


class _Range(NamedTuple):
    """A tone's frequency, and the range of the spectrum in which its power is summed."""

    hz: float
    low_hz: float
    high_hz: float

    def scaled(self, ratio: float) -> "_Range":
        return _Range(self.hz * ratio, self.low_hz * ratio, self.high_hz * ratio)


def compare(before: ComparedRun, after: ComparedRun, given_ratio: float | None) -> Comparison:
    """Raise UsageError if a notable tone's change cannot be told."""
    bin_hz = float(before.spectrum.hz[1])
    ratio = given_ratio or speed_ratio(before.tones, after.tones, bin_hz)
    pairs = []
    unmatched = list(after.tones)
    for tone in before.tones:
        # Mains hum does not move with the machine's speed, so a ratio of 1 is tried too.
        same = match(tone, unmatched, ratio, bin_hz) or match(tone, unmatched, 1, bin_hz)
        unmatched = [other for other in unmatched if other is not same]
        place = _range_of(tone, bin_hz)
        pairs.append(
            (place, _range_of(same, bin_hz) if same else _louder_range(place, ratio, after))
        )
    for place in (_range_of(tone, bin_hz) for tone in unmatched):
        pairs.append((_louder_range(place, 1 / ratio, before), place))
    firsts, seconds = ([pair[side] for pair in pairs] for side in (0, 1))
    levels = zip(pairs, _levels(firsts, before), _levels(seconds, after), strict=True)
    changes = [LevelChange(a.hz, b.hz, *both) for (a, b), *both in levels]
    matched = len(after.tones) - len(unmatched)
    if not given_ratio and not any(tone.order for tone in before.tones):
        listed = len(before.tones)
        _refuse_if_moved(changes[:listed], changes[listed:], before, after, matched > 0)
    measured = [c for c in changes if not (c.before.is_bound and c.after.is_bound)]
    return Comparison(ratio, matched, sorted(measured))


def _refuse_if_moved(
    old: Sequence[LevelChange],
    new: Sequence[LevelChange],
    before: ComparedRun,
    after: ComparedRun,
    has_match: bool,
) -> None:
    """Raise UnknownSpeedError if a tone that has gone may be one that has come."""
    still_listed = {tone.frequency_hz for tone in after.tones}
    gone = [c for c in old if c.db < -MIN_MOVED_DB and c.after_hz not in still_listed]
    come = [c for c in new if c.db > MIN_MOVED_DB]
    for fell, rose in product(gone, come):
        is_near = 1 / MAX_MOVED_RATIO < rose.after_hz / fell.before_hz < MAX_MOVED_RATIO
        is_notable = _is_notable(fell.before, before) and _is_notable(rose.after, after)
        if is_notable and (is_near or not has_match):
            raise UnknownSpeedError(
                f"A tone at {fell.before_hz:.4g} Hz has gone, and one at {rose.after_hz:.4g} Hz "
                "has come"
            )


def _is_notable(level: Level, run: ComparedRun) -> bool:
    whole_band = math.sqrt(2 * run.spectrum.band_power)
    strongest = max((tone.amplitude for tone in run.tones), default=whole_band)
    return level.amplitude > NOTABLE_SHARE * strongest


def _range_of(tone: ListedTone, bin_hz: float) -> _Range:
    margin = LOBE_BINS * bin_hz + MARGIN_SIGMAS * tone.sigma_hz
    return _Range(tone.frequency_hz, tone.lowest_hz - margin, tone.highest_hz + margin)


def _louder_range(place: _Range, ratio: float, run: ComparedRun) -> _Range:
    """Return where to measure a tone that this run does not list.

    The tone may or may not have moved with the speed. Taking the louder of the two ranges never
    overstates a repair.
    """
    return max(place.scaled(ratio), place, key=lambda p: run.spectrum.level(*p[1:]).amplitude)


def _levels(places: Sequence[_Range], run: ComparedRun) -> list[Level]:
    """Return the tones' levels, each measured no further than halfway to its neighbours."""
    spectrum = run.spectrum
    own = [_clear_of_neighbours(place, places) for place in places]
    levels = [spectrum.level(*place[1:]) for place in own]
    checked = []
    for place, level in zip(own, levels, strict=True):
        spills = [
            (other_level.amplitude**2 * spectrum.share_within(other.hz, *place[1:]), other.hz)
            for other, other_level in zip(own, levels, strict=True)
            if other is not place and not other_level.is_bound
        ]
        spill, neighbour_hz = max(spills, default=(0.0, 0.0))
        is_spoilt = spill > MAX_SPILL_SHARE * level.amplitude**2 and not level.is_bound
        if is_spoilt and _is_notable(level, run):
            raise TooCloseError(
                f"{run.name}: {place.hz:.5g} and {neighbour_hz:.5g} Hz are too close to be "
                "measured apart. Raise --window-s, which may take a longer recording."
            )
        if _is_notable(level, run):
            _refuse_if_unsteady(place, run)
        checked.append(level._replace(is_bound=True) if is_spoilt else level)
    return checked


def _clear_of_neighbours(place: _Range, places: Sequence[_Range]) -> _Range:
    low_hz = max([place.low_hz, *((p.hz + place.hz) / 2 for p in places if p.hz < place.hz)])
    high_hz = min([place.high_hz, *((p.hz + place.hz) / 2 for p in places if p.hz > place.hz)])
    return _Range(place.hz, low_hz, high_hz)


def _refuse_if_unsteady(place: _Range, run: ComparedRun) -> None:
    if stay := quieter_stay(run.spectrum, place.low_hz, place.high_hz):
        raise UsageError(
            f"{run.name}: The tone at {place.hz:.4g} Hz is far weaker from {stay.start_s:.3g} to "
            f"{stay.end_s:.3g} s than at other times, as if a controller came on or the machine "
            "changed. Choose a steady part with --start-s and --end-s."
        )
