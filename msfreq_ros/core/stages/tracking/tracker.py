"""The tracks as a set. `Lifecycle` decides when one starts or ends."""

import math
from collections.abc import Collection, Sequence
from itertools import combinations, compress

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS
from msfreq_ros.core.settings import MAX_TONES
from msfreq_ros.core.stages.records import Candidate, Carried, Decomposition, Line, Skirt, Track
from msfreq_ros.core.stages.tracking.filters import Filters
from msfreq_ros.core.stages.tracking.follower import Grid
from msfreq_ros.core.stages.tracking.gains import SPAN_TIME_CONSTANTS
from msfreq_ros.core.stages.tracking.past import Past

# At most this many lines are tracked. A signal that is rich in harmonics can have more.
MAX_TRACKS = 2 * MAX_TONES
# A track's usual noise rises by at most this factor in a third of a window.
MAX_NOISE_RISE = 10.0
# A strong track has this much contrast, which is eight times what a track needs.
STRONG_CONTRAST = 600.0
# A tone fits better than silence for certain if the residual has under this share of its power.
MAX_MISFIT_SHARE = 0.25
# A residual of up to this many times the usual noise is no sign of a change.
MAX_MISFIT_OVER_USUAL = 3.0
# The residual is judged over the slowest tone's newest cycle, and at least this many samples.
MIN_SAMPLES = 16
# Paths are kept for this many windows, in which a pair of tones a third of a bin apart beats once.
PATH_WINDOWS = 3
# Two tracks can be told apart only if the phase between them turns by this much in a window.
MIN_BEAT_RAD = math.pi


class Tracker:
    """Holds the tracks.

    `candidates` are their tones at the newest sample, and `offset` the trend.
    """

    def __init__(self, period: float, window_s: float) -> None:
        self._grid = Grid.of(period, window_s)
        self._window_s = window_s
        self._filters: Filters | None = None
        self._now = 0.0
        self.tracks: list[Track] = []  # in the order of the filters' columns
        self.candidates: list[Candidate] = []
        self.offset: float | None = None

    @property
    def power(self) -> float:
        """The power of what the tracks leave unexplained, lately."""
        return self._filters.power if self._filters else 0.0

    @property
    def hz(self) -> list[float]:
        return self._filters.hz.tolist() if self._filters else []

    def start(
        self, found: Decomposition, lines: Sequence[Line], others_hz: Sequence[float], now: float
    ) -> float | None:
        """Start a track on each of these lines of the residual. `others_hz` get none.

        If a gap in the samples prevents that, return its time.
        """
        window = found.window
        started = Filters(self._grid, found, lines)
        newer = slice(len(started.times), None)
        y = window.mean + window.scale * window.y
        gap = started.follow(window.t[newer], y[newer], [*others_hz, *self.hz])
        if gap is None:
            if self._filters:
                started.join(self._filters)
            tracks = [Track(line.strength, line if line.is_steady else None) for line in lines]
            self._filters = started
            self.tracks = tracks + self.tracks
            self._read(now)
        return gap

    def follow(self, samples: Floats, others_hz: Sequence[float], now: float) -> float | None:
        """Bring the tracks up to the newest sample. If a gap prevents that, return its time."""
        if not (filters := self._filters):
            return None
        for track in self.tracks:
            track.seed = None
        t, y, _ = samples[:, samples[0].searchsorted(filters.times[-1], "right") :]
        gap = filters.follow(t, y, others_hz)
        filters.forget_before(filters.times[-1] - PATH_WINDOWS * self._window_s)
        if gap is None:
            self._read(now)
        return gap

    def end(self, ended: Collection[Track]) -> None:
        kept = [track not in ended for track in self.tracks]
        self.tracks = list(compress(self.tracks, kept))
        if self._filters and self.tracks:
            self._filters.keep(kept)
        else:
            self._filters = None
        self._read(self._now)

    def residual(self, samples: Floats, tracks: Collection[Track] | None = None) -> Floats:
        """Subtract all tracks, or these, and return the samples that each of them has seen."""
        columns = [n for n, track in enumerate(self.tracks) if tracks is None or track in tracks]
        if not ((filters := self._filters) and columns):
            return samples
        t = samples[0]
        shared = filters.times[filters.births[columns].max() :]
        samples = samples[:, t.searchsorted(shared[0]) : t.searchsorted(shared[-1], "right")].copy()
        paths = filters.paths.take(filters.times.searchsorted(samples[0]), axis=0)[:, columns]
        samples[1] -= np.einsum("ij,ij->i", np.exp(paths.real), np.cos(paths.imag))
        return samples

    def explains_newest(self) -> bool:
        """Whether the tracks leave so little of the newest samples that they need no test."""
        if not (filters := self._filters):
            return False
        tones = [candidate.tone for candidate in self.candidates]
        slowest_hz = max(min(tone.frequency_hz for tone in tones), 1 / self._window_s)
        rest = filters.rest[-max(round(1 / (slowest_hz * self._grid.period)), MIN_SAMPLES) :]
        weakest_power = min(tone.amplitude for tone in tones) ** 2 / 2
        usual_power = min(track.noise for track in self.tracks)
        limit = min(MAX_MISFIT_SHARE * weakest_power, MAX_MISFIT_OVER_USUAL * usual_power)
        return bool(rest.dot(rest) < limit * len(rest))

    def is_strong(self, track: Track) -> bool:
        """Whether the track's tone is too far above the noise to fade into it unnoticed."""
        samples = self._window_s / self._grid.period
        return samples * track.strength**2 / 4 > STRONG_CONTRAST * track.noise

    def skirts(self) -> list[Skirt]:
        return [Skirt(hz, track.strength) for track, hz in zip(self.tracks, self.hz, strict=True)]

    def carried(self) -> list[Carried]:
        """Return each track's tone with its past."""
        if not self._filters:
            return []
        rows = zip(self.candidates, self._filters.memories_s, self._pasts(1), strict=True)
        return [Carried(c.tone, memory_s, past.times, past.path) for c, memory_s, past in rows]

    def pasts_of(self, tracks: Collection[Track]) -> list[Past]:
        """Return these tracks' last windows."""
        pasts = zip(self.tracks, self._pasts(1), strict=True)
        return [past for track, past in pasts if track in tracks]

    def beside(self, lines: Sequence[Line]) -> list[Track]:
        """Return the tracks that have one of these lines as a neighbour."""
        return [
            track
            for track, hz in zip(self.tracks, self.hz, strict=True)
            if any(
                abs(line.tone.frequency_hz - hz) * self._window_s < MIN_SEPARATION_BINS
                for line in lines
            )
        ]

    def surplus(self) -> list[Track]:
        """Return the weakest tracks, if there are more than MAX_TRACKS."""
        return sorted(self.tracks, key=lambda track: -track.strength)[MAX_TRACKS:]

    def merged(self) -> list[Track]:
        """Return the tracks that have kept step with another for a whole window.

        The samples show only the sum of such a pair. So the two can grow without bound in opposite
        phases, and together fit a tone that has long since moved away.
        """
        merged = set()
        for (a, a_hz), (b, b_hz) in combinations(zip(self.tracks, self.hz, strict=True), 2):
            if abs(a_hz - b_hz) * self._window_s < MIN_SEPARATION_BINS:
                first, second = (past.path.imag for past in self.pasts_of((a, b)))
                shared = min(len(first), len(second))
                if np.ptp(first[-shared:] - second[-shared:]) < MIN_BEAT_RAD:
                    merged |= {a, b}
        return [track for track in self.tracks if track in merged]

    def beating(self) -> list[Track]:
        """Return the tracks that seem to follow two tones each."""
        if not (self._filters and (swelling := self._filters.are_swelling).any()):
            return []
        pasts = zip(self.tracks, self._pasts(PATH_WINDOWS), strict=True)
        return [track for track, past in compress(pasts, swelling) if past.beats()]

    def _read(self, now: float) -> None:
        """Read the offset and the candidates from the filters, and smooth the strengths."""
        self.offset = None
        self.candidates = []
        if not self._filters:
            return
        self.offset, tones, floors = self._filters.newest(now)
        share = min(SPAN_TIME_CONSTANTS * (now - self._now) / self._window_s, 1)
        self._now = now
        for tone, noise, track in zip(tones, floors, self.tracks, strict=True):
            if track.seed:
                tone, noise = track.seed.tone, track.seed.noise
            track.strength += (tone.amplitude - track.strength) * share
            track.noise = min(noise, track.noise * MAX_NOISE_RISE**share)
            self.candidates.append(Candidate(tone, track.strength, noise, track=track))

    def _pasts(self, windows: float) -> list[Past]:
        """Return each track's past over this many windows, or as much of it as there is."""
        if not (filters := self._filters):
            return []
        oldest = filters.times[-1] - windows * self._window_s
        pasts = []
        for path, birth in zip(filters.paths.T, filters.births, strict=True):
            first = max(filters.times.searchsorted(oldest), birth)
            pasts.append(Past(filters.times[first:], path[first:], filters.rest[first:]))
        return pasts
