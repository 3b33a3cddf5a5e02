"""Keep each tone's id from tick to tick."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msfreq_ros.core.stages.records import Candidate

# A tone is the same as an earlier one if they are within a bin plus this many sigma.
SAME_TONE_SIGMAS = 3.0
# However broad two seas are, they are not the same if they differ by more than this share.
MAX_SAME_TONE_SHARE = 0.25


class _Entry(NamedTuple):
    candidate: Candidate
    time: float


class Identities:
    """Gives tones their ids. A tone that drops out keeps its id if it is back within a window."""

    def __init__(self, window_s: float, new_ids: Iterator[int]) -> None:
        self._window_s, self._new_ids = window_s, new_ids
        self._entries: dict[int, _Entry] = {}
        self.reported: list[int] = []  # at the last tick

    def recognise(self, candidates: Sequence[Candidate], now: float) -> list[int | None]:
        """Return each candidate's earlier id, or None if it is new.

        Tones are matched by their tracks first. The others are matched by frequency, and the tones
        of the last tick go before older ones.
        """
        entries = self._recent(now)
        by_track = {e.candidate.track: i for i, e in entries.items() if e.candidate.track}
        ids = [by_track.get(c.track) if c.track else None for c in candidates]
        if None not in ids:
            return ids
        pairs = []
        for known, (last, time) in entries.items():
            for index, tone in enumerate(candidate.tone for candidate in candidates):
                moved = tone.frequency_hz - last.tone.frequency_hz
                drifts = 0, tone.drift_hz_per_s, last.tone.drift_hz_per_s
                distance = min(abs(moved - drift * (now - time)) for drift in drifts)
                doubt = SAME_TONE_SIGMAS * (tone.sigma_hz + last.tone.sigma_hz)
                lower_hz = min(tone.frequency_hz, last.tone.frequency_hz)
                if distance < 1 / self._window_s + min(doubt, MAX_SAME_TONE_SHARE * lower_hz):
                    pairs.append((known not in self.reported, distance, index, known))
        for _, _, index, known in sorted(pairs):
            if ids[index] is None and known not in ids:
                ids[index] = known
        return ids

    def enter(self, chosen: Sequence[tuple[Candidate, int | None]], now: float) -> list[int]:
        """Store the tones that are being reported, and return their ids. New tones get new ids."""
        self._entries = self._recent(now)
        self.reported = [next(self._new_ids) if known is None else known for _, known in chosen]
        for (candidate, _), known in zip(chosen, self.reported, strict=True):
            self._entries[known] = _Entry(candidate, now)
        return self.reported

    def update(self, candidate: Candidate, now: float) -> None:
        """Note where a track was last seen, so that its successor can have its id."""
        for known, entry in self._entries.items():
            if entry.candidate.track is candidate.track:
                self._entries[known] = _Entry(candidate, now)

    def _recent(self, now: float) -> dict[int, _Entry]:
        return {i: e for i, e in self._entries.items() if now - e.time <= self._window_s}
