"""Choose which tones to report, and keep each one's id from tick to tick."""

from collections.abc import Iterator
from typing import NamedTuple

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.search.candidates import Candidate
from msfreq_ros.core.settings import MOST_COUNTED_TONES, Settings

# A reported tone keeps its place until another is this many times as strong.
INCUMBENCY = 1.25
# A tone is the same as before within a bin plus this many sigma. The same margin keeps a tone
# on the band's edge from flickering.
SIGMAS = 3.0


class _Track(NamedTuple):
    tone: Tone
    time: float


class Tracker:
    """A tone that drops out keeps its id if it is back within a window."""

    def __init__(self, settings: Settings, ids: Iterator[int]) -> None:
        self._settings, self._ids = settings, ids
        self._tracks: dict[int, _Track] = {}
        self._reported: set[int] = set()

    def choose(self, candidates: list[Candidate], now: float) -> tuple[list[Candidate], bool]:
        """Return the trusted among the strongest tones in the band, and whether that is all."""
        settings = self._settings
        self._tracks = {i: k for i, k in self._tracks.items() if now - k.time <= settings.horizon}
        candidates = [c for c in candidates if self._in_band(c)]
        ids = self._match(candidates, now)
        ranked = sorted(
            zip(candidates, ids, strict=True),
            key=lambda pair: -pair[0].strength * (INCUMBENCY if pair[1] in self._reported else 1),
        )[: settings.tones or MOST_COUNTED_TONES]
        chosen = [Candidate(self._follow(c.tone, i, now), *c[1:]) for c, i in ranked if c.trusted]
        self._reported = {candidate.tone.id for candidate in chosen}
        return chosen, len(chosen) == len(ranked)

    def _in_band(self, candidate: Candidate) -> bool:
        hz, sigma = candidate.tone[:2]
        margin = 0 if candidate.broad else min(SIGMAS * sigma + 1e-9 * hz, 0.02 * hz)
        return self._settings.min_hz - margin <= hz <= self._settings.max_hz + margin

    def _match(self, candidates: list[Candidate], now: float) -> list[int | None]:
        """Pair tones with tracks: those reported last first, and the nearest first."""
        pairs = []
        for known, (last, time) in self._tracks.items():
            for index, candidate in enumerate(candidates):
                tone = candidate.tone
                moved = tone.frequency_hz - last.frequency_hz
                distance = min(abs(moved), abs(moved - candidate.hz_per_s * (now - time)))
                if distance < 1 / self._settings.horizon + SIGMAS * (tone.sigma_hz + last.sigma_hz):
                    pairs.append((known not in self._reported, distance, index, known))
        ids: list[int | None] = [None] * len(candidates)
        for _, _, index, known in sorted(pairs):
            if ids[index] is None and known not in ids:
                ids[index] = known
        return ids

    def _follow(self, tone: Tone, known: int | None, now: float) -> Tone:
        hz = min(max(tone.frequency_hz, self._settings.min_hz), self._settings.max_hz)
        tone = Tone(hz, *tone[1:4], next(self._ids) if known is None else known)
        self._tracks[tone.id] = _Track(tone, now)
        return tone
