"""Match the tones of several signals, to show in which of them each is strongest."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from msfreq_ros.analysis.listing.tones import ListedTone

# Two signals show one tone if its frequencies are within this share, and their sigmas.
SAME_TONE_SHARE = 0.01
# Two signals show one tone that moves if their ranges overlap by this share of the narrower one.
MIN_OVERLAP_SHARE = 0.7


class SharedTone(NamedTuple):
    """One tone as each signal lists it. The signal in which it is largest comes first."""

    by_signal: dict[str, ListedTone]

    @property
    def strongest_in(self) -> str:
        return next(iter(self.by_signal))

    @property
    def tone(self) -> ListedTone:
        return self.by_signal[self.strongest_in]


def shared_tones(listings: Mapping[str, Sequence[ListedTone]]) -> list[SharedTone]:
    """Return them by rising frequency."""
    every = [(name, tone) for name, tones in listings.items() for tone in tones]
    shared: list[SharedTone] = []
    for name, tone in sorted(every, key=lambda pair: -pair[1].amplitude):
        alike = [s for s in shared if name not in s.by_signal and _are_one(s.tone, tone)]
        if alike:
            nearest = min(alike, key=lambda s: abs(s.tone.frequency_hz - tone.frequency_hz))
            nearest.by_signal[name] = tone
        else:
            shared.append(SharedTone({name: tone}))
    return sorted(shared, key=lambda one: one.tone.frequency_hz)


def _are_one(a: ListedTone, b: ListedTone) -> bool:
    if max(a.start_s, b.start_s) > min(a.end_s, b.end_s):
        return False
    ratios = [tone.verdict and tone.verdict.hz_per_speed for tone in (a, b)]
    if ratios[0] and ratios[1]:
        return abs(ratios[0] / ratios[1] - 1) < 2 * SAME_TONE_SHARE
    if a.moves and b.moves:
        overlap_hz = min(a.highest_hz, b.highest_hz) - max(a.lowest_hz, b.lowest_hz)
        return overlap_hz > MIN_OVERLAP_SHARE * min(t.highest_hz - t.lowest_hz for t in (a, b))
    margin_hz = SAME_TONE_SHARE * a.frequency_hz + a.sigma_hz + b.sigma_hz
    return abs(a.frequency_hz - b.frequency_hz) < margin_hz
