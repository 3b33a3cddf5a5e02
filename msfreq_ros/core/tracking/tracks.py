"""Follow the phase, frequency and amplitude of known tones, and notice when one is lost.

A tone's path is its log amplitude + i phase, so that it is the real part of exp(path).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.arrays import TAU, Floats
from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.search.shapes import FADING, Shape
from msfreq_ros.core.tracking.bank import Bank
from msfreq_ros.core.tracking.following import LINEAR, LOST, WIDE_CLEARANCE, Follower, Grid, doubts
from msfreq_ros.core.tracking.steps import StepWatch

AMPLITUDES, PHASES = slice(2, None, 2), slice(3, None, 2)

# Each failing track's number, and the block of a stretch from which it failed, if one did it.
Failures = dict[int, int | None]


@dataclass(eq=False)
class Track:
    """`since` is the time of the first sample that it rests on."""

    since: float
    strength: float = 0.0  # the amplitude, smoothed
    swell: float = 0.0  # at the last review
    has_neighbour: bool = False  # a clear line shows beside it in the residual
    doubt: float = 0.0  # the log likelihood of silence, summed since it last was zero
    watch: StepWatch = field(default_factory=StepWatch)


class Loss(NamedTuple):
    hz: float
    time: float
    abrupt: bool  # or after fading, as two tones do that were taken for one


class Tracks(Follower):
    """`paths` [sample, track] is what they predicted for the samples at `times`."""

    def __init__(
        self, grid: Grid, bank: Bank, block: int, times: Floats, paths: Floats, power: float
    ) -> None:
        super().__init__(grid, bank, block, power)
        self.times, self.paths = times, paths
        self.members = [Track(float(times[0])) for _ in paths.T]

    @property
    def hz(self) -> list[float]:
        return [rate / (TAU * self._grid.block_s) for rate in self._bank.state[1].tolist()[PHASES]]

    @property
    def bandwidths_hz(self) -> Floats:
        speeds = self._bank.speeds
        return np.maximum(speeds[AMPLITUDES], speeds[PHASES]) / (TAU * self._grid.block_s)

    def follow(self, t: Floats, y: Floats, others_hz: Sequence[float]) -> list[Loss]:
        """Take the whole blocks among these new samples. `others_hz` are tones with no track."""
        x, start, paths, losses = self._grid.place(t), 0, [self.paths], []
        if self._block >= self._limited_until:
            self._limit(others_hz, float(t[-1]))
        while self.members and (stretch := self._next_stretch(x[start:], y[start:])):
            first = stretch.measure(_model, self._bank.state, None, self.power)
            gap = x[start] - self._block
            lost = {0: round(gap)} if gap > self._reach else self._contradicted(first.errors)
            if not lost:
                paths.append(self._update(stretch, _model, first)[:, 1:])
                start += stretch.size
                lost = self._drowned() or self._stepped()
            if lost:
                self.paths = np.concatenate(paths)
                losses += self._end(lost)
                paths = [self.paths]
        self.times, self.paths = np.concatenate((self.times, t[:start])), np.concatenate(paths)
        return losses

    def newest(self, now: float) -> tuple[float, list[Tone]]:
        """Return the offset and the tones at `now`."""
        return self._tones(now, PHASES)

    def shape(self, track: int) -> Shape:
        """Return how a track's path has bent, less what the noise adds to its amplitude."""
        path, channel = self.paths[:, track], 2 + 2 * track
        if self._bank.speeds[channel] < 1.3 * self._bank.slowest_speed:
            return Shape(0, 0)  # the slowest filter would not win on an amplitude that bends
        swell, wander = Shape.of(path[np.isfinite(path)])
        jitter = 2 * self._bank.density(AMPLITUDES)[track] * self._bank.speeds[channel]
        return Shape(max(swell - 2 * math.sqrt(jitter), 0), wander)

    def end_runaways(self, y: Floats) -> list[Loss]:
        """End the tracks that have grown larger than these samples, the window's, could hold."""
        logs = self._bank.state[0].tolist()[AMPLITUDES]
        if all(
            math.exp(min(log, 100)) < 2 * t.strength
            for log, t in zip(logs, self.members, strict=True)
        ):
            return []
        most = math.log(np.ptp(y) + 1e-300)
        return self._end({track: None for track, log in enumerate(logs) if log > most})

    def keep(self, kept: Sequence[bool]) -> None:
        self._bank.keep(np.repeat([True, *kept], 2))
        self.paths = self.paths[:, np.array(kept, dtype=bool)]
        self.members = [track for track, stays in zip(self.members, kept, strict=True) if stays]
        self._limited_until = 0.0

    def forget_before(self, time: float) -> None:
        """Drop old paths, and the whole turns that would cost the phases their precision."""
        first = self.times.searchsorted(time)
        self.times, self.paths = self.times[first:], self.paths[first:]
        if max(self._bank.state[0].tolist()[PHASES], default=0) > 1e5:
            turns = np.zeros(self._bank.state.shape)
            turns[0, PHASES] = self._bank.state[0, PHASES] // TAU * TAU
            self._bank.shift(-turns)
            self.paths = self.paths - 1j * turns[0, PHASES]

    def join(self, older: "Tracks") -> None:
        """Take in tracks that have seen the same samples, or more. Their trend is dropped."""
        older._bank.keep(np.arange(2, len(older._bank.noise)))
        self._bank.extend(older._bank)
        times = max(self.times, older.times, key=len)
        self.paths = np.hstack([_silent_before(part.paths, len(times)) for part in (self, older)])
        self.times, self.members, self._limited_until = times, self.members + older.members, 0.0

    def _end(self, lost: Failures) -> list[Loss]:
        losses = []
        for track, block in lost.items():
            time = self._grid.middle(self._block + (block or 0))
            abrupt = block is not None and self.shape(track).swell < FADING
            losses.append(Loss(self.hz[track], time, abrupt))
        self.keep([track not in lost for track in range(len(self.members))])
        return losses

    def _drowned(self) -> Failures:
        """Return the tracks that are too weak for even the slowest filter."""
        most = LINEAR * self._grid.gains.time_constants[-1] / 2
        noises = self._bank.noise.tolist()
        sound = math.isfinite(sum(noises))
        return {n: None for n, noise in enumerate(noises[PHASES]) if not (sound and noise < most)}

    def _stepped(self) -> Failures:
        lost: Failures = {}
        for number, track in enumerate(self.members):
            block = track.watch.stepped_at(self._bank, 3 + 2 * number, self._block)
            if block is not None:
                lost[number] = block - self._block
        return lost

    def _contradicted(self, errors: Floats) -> Failures:
        """Return the strongest track that silence beats. It may be all that ails the rest."""
        if np.minimum.reduce(errors[:, AMPLITUDES], None) > -0.5:
            for member in self.members:
                member.doubt = 0.0
            return {}
        before = [track.doubt for track in self.members]
        sums, lately = doubts(errors[:, AMPLITUDES], self._bank.density(PHASES), before)
        failing = ~(lately.max(axis=0) < LOST)
        if failing.any():
            track = int(np.where(failing, self._bank.state[0, AMPLITUDES], -np.inf).argmax())
            return {track: int(sums[: lately[:, track].argmax() + 1, track].argmin())}
        for member, doubt in zip(self.members, lately[-1].tolist(), strict=True):
            member.doubt = doubt
        return {}

    def _limit(self, others_hz: Sequence[float], now: float) -> None:
        """Bound each filter by the noise and the neighbours, and by the samples seen so far."""
        # The amplitude's errors show the noise alone; the phase's show its wander too.
        grid, hz, noises = self._grid, self.hz, self._bank.density(AMPLITUDES)
        limits = [(grid.clear_of(min(hz), WIDE_CLEARANCE), math.inf), (math.inf, math.inf)]
        for number, (f, noise, track) in enumerate(zip(hz, noises, self.members, strict=True)):
            neighbours = (0, 1 / grid.period - f, *hz[:number], *hz[number + 1 :], *others_hz)
            distance = min([abs(f - other) for other in neighbours])
            limits += 2 * [(max(grid.clear_of(distance), 2 * noise / LINEAR), now - track.since)]
        self._allow(limits)


def _model(paths: Floats) -> tuple[Floats, Floats]:
    waves = np.exp(paths)
    waves[:, 0] = paths[:, 0]
    prediction = np.add.reduce(waves.real, 1)
    waves[:, 0] = 2  # the trend's error is the residual itself
    return prediction, 2 / waves


def _silent_before(paths: Floats, size: int) -> Floats:
    return np.vstack((np.full((size - len(paths), paths.shape[1]), -np.inf + 0j), paths))
