"""Choose which tones to report, and keep each one's id from tick to tick."""

from collections.abc import Iterator
from typing import NamedTuple

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.settings import MOST_COUNTED_TONES, Settings

# A reported tone keeps its place until another is this many times as strong.
INCUMBENCY = 1.25
# A tone is the same as before within a bin plus this many sigma. The same margin keeps a tone
# on the band's edge from flickering.
SIGMAS = 3.0


class Candidate(NamedTuple):
    """A tone that could be reported."""

    tone: Tone
    strength: float  # its amplitude of late
    trusted: bool = True
    broad: bool = False
    track: object = None  # a tone keeps its id for as long as it keeps its track


class Roster:
    """A tone that drops out keeps its id if it is back within a window."""

    def __init__(self, settings: Settings, ids: Iterator[int]) -> None:
        self._settings, self._ids = settings, ids
        self._entries: dict[int, tuple[Candidate, float]] = {}
        self._reported: set[int] = set()

    def choose(self, candidates: list[Candidate], now: float) -> tuple[list[Tone], bool]:
        """Return the trusted among the strongest tones in the band, and whether that is all."""
        settings = self._settings
        self._entries = {i: e for i, e in self._entries.items() if now - e[1] <= settings.horizon}
        candidates = [c for c in candidates if self._in_band(c)]
        ids = self._match(candidates, now)
        ranked = sorted(
            zip(candidates, ids, strict=True),
            key=lambda pair: -pair[0].strength * (INCUMBENCY if pair[1] in self._reported else 1),
        )[: settings.tones or MOST_COUNTED_TONES]
        chosen = [self._enter(c, i, now) for c, i in ranked if c.trusted]
        self._reported = {tone.id for tone in chosen}
        return chosen, len(chosen) == len(ranked)

    def _in_band(self, candidate: Candidate) -> bool:
        hz, sigma = candidate.tone[:2]
        if self._settings.in_band(hz):
            return True
        margin = 0 if candidate.broad else min(SIGMAS * sigma + 1e-9 * hz, 0.02 * hz)
        return self._settings.min_hz - margin <= hz <= self._settings.max_hz + margin

    def _match(self, candidates: list[Candidate], now: float) -> list[int | None]:
        """Pair tones with ids: by their tracks, then those reported last, and the nearest first."""
        by_track = {last.track: i for i, (last, _) in self._entries.items() if last.track}
        ids = [by_track.get(candidate.track) for candidate in candidates]
        if None not in ids:
            return ids
        pairs = []
        for known, (last, time) in self._entries.items():
            for index, candidate in enumerate(candidates):
                moved = candidate.tone.frequency_hz - last.tone.frequency_hz
                distance = min(
                    abs(moved), abs(moved - candidate.tone.drift_hz_per_s * (now - time))
                )
                sigmas = candidate.tone.sigma_hz + last.tone.sigma_hz
                if distance < 1 / self._settings.horizon + SIGMAS * sigmas:
                    pairs.append((known not in self._reported, distance, index, known))
        for _, _, index, known in sorted(pairs):
            if ids[index] is None and known not in ids:
                ids[index] = known
        return ids

    def _enter(self, candidate: Candidate, known: int | None, now: float) -> Tone:
        hz, sigma, amplitude, phase, _, *slopes = candidate.tone
        hz = min(max(hz, self._settings.min_hz), self._settings.max_hz)
        tone = Tone(
            hz, sigma, amplitude, phase, next(self._ids) if known is None else known, *slopes
        )
        self._entries[tone.id] = candidate, now
        return tone
