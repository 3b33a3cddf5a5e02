"""The life of the tracks: their birth from a fit, their review, and their end."""

from collections.abc import Sequence

import numpy as np

from msfreq_ros.core.arrays import TAU, Bools, Floats
from msfreq_ros.core.broadband.forecast import Line
from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.search.fit import Fit
from msfreq_ros.core.search.shapes import MINOR, RIPPLE, Lines
from msfreq_ros.core.search.significance import CLEAR_LINE, contrast
from msfreq_ros.core.search.sinusoids import APART_BINS
from msfreq_ros.core.settings import MOST_TONES
from msfreq_ros.core.tracking.bank import Bank
from msfreq_ros.core.tracking.following import SPAN, Grid
from msfreq_ros.core.tracking.roster import Candidate
from msfreq_ros.core.tracking.tracks import Loss, Tracks

# A rich comb has more lines than are worth following.
MOST_TRACKS = 2 * MOST_TONES


class Tracker:
    """A track that ends leaves its tone in the residual, for the search to find again."""

    def __init__(self, period: float, window_s: float) -> None:
        self._grid, self._window_s = Grid.of(period, window_s), window_s
        self._tracks: Tracks | None = None
        self._reported = 0.0

    @property
    def hz(self) -> list[float]:
        return self._tracks.hz if self._tracks else []

    @property
    def power(self) -> float:
        """The power of what the tracks leave unexplained, lately."""
        return self._tracks.power if self._tracks else 0.0

    def follow(self, samples: Floats, others_hz: Sequence[float]) -> list[Loss]:
        """Bring the tracks up to the newest of the window's samples. Return those that failed."""
        tracks, losses = self._tracks, []
        if tracks:
            t, y, _ = samples[:, samples[0].searchsorted(tracks.times[-1], "right") :]
            if len(t):
                losses = tracks.follow(t, y, others_hz) + tracks.end_runaways(samples[1])
                tracks.forget_before(samples[0, 0])
            if not tracks.members or not len(tracks.times) or not samples.shape[1]:
                self._tracks = None
        return losses

    def review(self, now: float) -> list[Tone]:
        """End the tracks that may not be one tone each, and return their tones."""
        tracks = self._tracks
        if not tracks:
            return []
        hz, kept = tracks.hz, []
        weakest = sorted(track.strength for track in tracks.members)[-MOST_TRACKS:][0]
        for number, track in enumerate(tracks.members):
            others = (0, *hz[:number], *hz[number + 1 :])
            alone = min(abs(hz[number] - other) for other in others) * self._window_s > 1
            # Even a ripple is worth a search if it is new: it may be a weak neighbour.
            shape = tracks.shape(number)
            single = shape.is_one_tone(min(RIPPLE, 2 * track.swell))
            alone &= not track.has_neighbour
            kept.append(alone and single and track.strength >= weakest)
            track.swell = shape.swell
        if all(kept):
            return []
        ended = [tone for tone, stays in zip(tracks.newest(now)[1], kept, strict=True) if not stays]
        tracks.keep(kept)
        self._tracks = tracks if any(kept) else None
        return ended

    def clear(self) -> None:
        self._tracks = None

    def residual(self, samples: Floats) -> Floats:
        """Return those of these samples that the tracks have seen, less the tracked tones."""
        tracks = self._tracks
        if not tracks:
            return samples
        samples = samples[:, : samples[0].searchsorted(tracks.times[-1], "right")].copy()
        rows = tracks.times.searchsorted(samples[0])
        waves = np.exp(tracks.paths[rows]).real.sum(axis=1)
        samples[1] -= waves * (samples[0] >= tracks.times[0])
        return samples

    def leftovers(self, fit: Fit) -> Bools:
        """Return the lines of a fit of the residual that a track leaves over beside itself."""
        tracks, window = self._tracks, fit.window
        if not (tracks and fit.model.count):
            return np.zeros(fit.model.count, dtype=bool)
        distance = np.abs(fit.model.bins[:, None] - np.multiply(tracks.hz, window.span))
        near = distance < APART_BINS * (1 + tracks.bandwidths_hz * window.span)
        energies = np.exp(2 * tracks.paths[-1].real) / window.scale**2 * window.size / 2
        beside = near & (fit.energies[:, None] < MINOR * energies)
        for number in np.flatnonzero((contrast(fit) > CLEAR_LINE) @ beside).tolist():
            tracks.members[number].has_neighbour = True
        return beside.any(axis=1)

    def start(self, lines: Lines, chosen: Bools, real: Bools) -> list[object]:
        """Start tracks on the chosen of the `real` lines. Return each line's track, or None.

        A fit is surest in its middle, so the tracks start there and follow the newer half.
        """
        if not chosen.any():
            return [None] * len(chosen)
        fit, window, grid = lines.fit, lines.fit.window, self._grid
        block, half = grid.halfway(window.t)
        state = np.ascontiguousarray(_state(fit, chosen, grid.middle(block), grid.block_s))
        power = fit.residual_variance * window.scale**2 + 1e-300
        noise = power * grid.period / grid.block_s * np.append(1, 2 / np.exp(2 * state[0, 1:].real))
        bank = Bank(grid.gains, state.view(float), np.repeat(noise, 2))
        born = Tracks(grid, bank, block, window.t[:half], fit.paths[chosen, :half].T, power)
        y = window.mean + window.scale * window.y[half:]
        members = iter(born.members)
        born.follow(window.t[half:], y, [*lines.hz[real & ~chosen], *self.hz])
        tracks = [next(members) if wanted else None for wanted in chosen]
        tracks = [track if track in born.members else None for track in tracks]
        for number, track in enumerate(born.members):
            track.swell = born.shape(number).swell
        if born.members:
            if self._tracks:
                born.join(self._tracks)
            self._tracks = born
        return list(tracks)

    def newest(self, now: float) -> tuple[float | None, list[Candidate]]:
        """Return the offset, if anything is tracked, and the tracked tones."""
        if not self._tracks:
            return None, []
        offset, tones = self._tracks.newest(now)
        share, self._reported = min(SPAN * (now - self._reported) / self._window_s, 1), now
        candidates = []
        for tone, track in zip(tones, self._tracks.members, strict=True):
            track.strength += (tone.amplitude - track.strength) * (share if track.strength else 1)
            candidates.append(Candidate(tone, track.strength, True, False, track))
        return offset, candidates

    def lines(self, now: float, spoken_for: list[object]) -> list[Line]:
        """Return the tracked tones with their past."""
        if not (tracks := self._tracks):
            return []
        rows = zip(
            tracks.newest(now)[1], tracks.bandwidths_hz, tracks.paths.T, tracks.members, strict=True
        )
        return [
            Line(tone, 1 / (TAU * hz), tracks.times[np.isfinite(path)], path[np.isfinite(path)])
            for tone, hz, path, track in rows
            if track not in spoken_for
        ]


def _state(fit: Fit, chosen: Bools, time: float, step: float) -> Floats:
    """Return the value, rate and acceleration of the trend and the chosen paths, per `step`."""
    window = fit.window
    basis = window.basis_at(time + step * np.array((-1, 0, 1)))
    trend = window.mean + window.scale * (fit.model.coefficients[0] @ basis)
    before, now, after = np.vstack((trend, fit.model.paths(basis, window.scale)[chosen])).T
    return np.array((now, (after - before) / 2, after - 2 * now + before))
