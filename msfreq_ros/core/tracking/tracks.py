"""Follow the phase, frequency and amplitude of known tones, and notice when one is lost."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from msfreq_ros.core.arrays import TAU, Floats
from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.search.shapes import FADING, Shape
from msfreq_ros.core.tracking.bank import Bank
from msfreq_ros.core.tracking.gains import MOST_BLOCKS, Gains
from msfreq_ros.core.tracking.measurement import Measurement, Stretch

BLOCK_SAMPLES = 4
# A filter with a time constant of a third of a span is as accurate as a fit of that span.
SPAN = 3.0
# Paths are predicted at most this many time constants ahead, also across a gap.
FORESIGHT = 4.0
# A filter must not mistake a neighbour, or 0 Hz, for wander: its time constant is at least this
# many radians of the distance.
CLEARANCE = 2.0
# The trend has no need to be quick, and rings with the lowest tone if it is.
TREND_CLEARANCE = 12.0
# The measurement is linear in the phase only while the phase's variance stays below this.
LINEAR = 0.1
# A track is lost once silence predicts the samples better than it does, by this log likelihood.
LOST = 20.0

AMPLITUDES, PHASES = slice(2, None, 2), slice(3, None, 2)

# Each failing track's number, and the block of a stretch from which it failed, if one did it.
Failures = dict[int, int | None]


class Grid(NamedTuple):
    """The blocks of a run of samples, and the filters that work on them."""

    period: float
    block_s: float
    gains: Gains

    @classmethod
    def of(cls, period: float, window_s: float) -> "Grid":
        block_s = period * min(BLOCK_SAMPLES, math.ceil(window_s / period / 100))
        return cls(period, block_s, Gains(window_s / block_s / SPAN))

    def place(self, t: Any) -> Any:
        return (t + self.period / 2) / self.block_s

    def middle(self, block: int) -> float:
        return (block + 0.5) * self.block_s - self.period / 2


@dataclass(eq=False)
class Track:
    """`since` is the time of the first sample that it rests on."""

    since: float
    strength: float = 0.0  # the amplitude, smoothed
    swell: float = 0.0  # at the last review
    has_neighbour: bool = False  # a clear line shows beside it in the residual
    doubt: float = 0.0  # the log likelihood of silence, summed since it last was zero


class Loss(NamedTuple):
    hz: float
    time: float
    abrupt: bool  # or after fading, as two tones do that were taken for one


class Tracks:
    """`paths` [sample, track] is what they predicted for the samples at `times`."""

    def __init__(
        self, grid: Grid, bank: Bank, block: int, times: Floats, paths: Floats, power: float
    ) -> None:
        self._grid, self._bank, self._block = grid, bank, block
        self.times, self.paths = times, paths
        self.power = power  # of the residual, lately
        self.members = [Track(float(times[0])) for _ in paths.T]
        self._limited_until = 0.0

    @property
    def hz(self) -> list[float]:
        return [rate / (TAU * self._grid.block_s) for rate in self._bank.state[1].tolist()[PHASES]]

    @property
    def bandwidths_hz(self) -> Floats:
        speeds = self._bank.speeds
        return np.maximum(speeds[AMPLITUDES], speeds[PHASES]) / (TAU * self._grid.block_s)

    def follow(self, t: Floats, y: Floats, others_hz: Sequence[float]) -> list[Loss]:
        """Take the whole blocks among these new samples. `others_hz` are tones with no track."""
        grid, losses = self._grid, []
        x = grid.place(t)
        end = math.floor(x[-1] + grid.period / grid.block_s)
        start, paths = 0, [self.paths]
        if self._block >= self._limited_until:
            self._limit(others_hz, float(t[-1]))
        while self._block < end and self.members:
            left, reach = end - self._block, FORESIGHT / max(self._bank.speeds.tolist())
            blocks = math.ceil(left / math.ceil(left / max(min(int(reach), MOST_BLOCKS), 1)))
            stop = int(x.searchsorted(self._block + blocks))
            stretch = Stretch(x[start:stop] - self._block, y[start:stop], blocks)
            first = stretch.measure(self._bank.state, None, self.power)
            gap = x[start] - self._block if start < len(x) else 0
            lost = {0: round(gap)} if gap > reach else self._contradicted(first.errors)
            if not lost:
                paths.append(self._update(stretch, first)[:, 1:])
                start, self._block = stop, self._block + blocks
                lost = self._drowned()
            if lost:
                self.paths = np.concatenate(paths)
                losses += self._end(lost)
                paths = [self.paths]
        self.times, self.paths = np.concatenate((self.times, t[:start])), np.concatenate(paths)
        return losses

    def newest(self, now: float) -> tuple[float, list[Tone], list[float]]:
        """Return the offset, the tones and their slopes in Hz/s, at `now`."""
        block_s, bank = self._grid.block_s, self._bank
        ahead = (now - self._grid.middle(self._block)) / block_s
        values, rates, accelerations = bank.state.tolist()
        variances, speeds = bank.rate_variance.tolist(), bank.speeds.tolist()

        def value(channel: int) -> float:
            return values[channel] + ahead * (rates[channel] + ahead * accelerations[channel] / 2)

        to_hz, tones = 1 / (TAU * block_s), []
        for c in range(3, len(values), 2):
            sigma = math.sqrt(variances[c]) * (1 + max(ahead, 0) * speeds[c])
            hz = (rates[c] + ahead * accelerations[c]) * to_hz
            phase = (value(c) + 1.5 * math.pi) % TAU - math.pi  # of a sine
            tones.append(Tone(hz, sigma * to_hz, math.exp(min(value(c - 1), 100)), phase))
        return value(0), tones, [a * to_hz / block_s for a in accelerations[PHASES]]

    def shape(self, track: int) -> Shape:
        """Return how a track's path has bent, less what the noise adds to its amplitude."""
        path, channel = self.paths[:, track], 2 + 2 * track
        swell, wander = Shape.of(path[np.isfinite(path)])
        jitter = 2 * self._bank.density[channel] * self._bank.speeds[channel]
        return Shape(max(swell - 2 * math.sqrt(jitter), 0), wander)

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
            turns = np.zeros(len(self._bank.noise))
            turns[PHASES] = self._bank.state[0, PHASES] // TAU * TAU
            self._bank.shift(-turns)
            self.paths = self.paths - 1j * turns[PHASES]

    def join(self, older: "Tracks") -> None:
        """Take in tracks that have seen the same samples, or more. Their trend is dropped."""
        older._bank.keep(np.arange(2, len(older._bank.noise)))
        self._bank.extend(older._bank)
        times = max(self.times, older.times, key=len)
        self.paths = np.hstack([_silent_before(part.paths, len(times)) for part in (self, older)])
        self.times, self.members, self._limited_until = times, self.members + older.members, 0.0

    def _update(self, stretch: Stretch, first: Measurement) -> Floats:
        """Filter the stretch, again around the corrected paths if the first were far off."""
        bank, measured = self._bank, first
        predicted = stretch.at_blocks.dot(bank.state)
        trial = bank.attempt(predicted + first.errors)
        corrections = first.errors - trial.innovations
        last = zip(corrections[-1].tolist(), bank.noise.tolist(), strict=True)
        if any(2 * error * error > min(noise, LINEAR) for error, noise in last):
            measured = stretch.measure(bank.state, corrections, self.power)
            trial = bank.attempt(predicted + corrections + measured.errors)
        bank.accept(trial, stretch.filled)
        self.power += (measured.power - self.power) * stretch.filled / (stretch.filled + 16)
        return measured.paths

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

    def _contradicted(self, errors: Floats) -> Failures:
        """Return the strongest track that silence beats. It may be all that ails the rest."""
        # The amplitude's error is 0 while the tone is as predicted, and -1 without it.
        if np.minimum.reduce(errors[:, AMPLITUDES], None) > -0.5:
            for member in self.members:
                member.doubt = 0.0
            return {}
        evidence = (-0.5 - errors[:, AMPLITUDES]) / np.add(self._bank.density[PHASES], LINEAR / 2)
        sums = np.vstack(([track.doubt for track in self.members], evidence)).cumsum(axis=0)
        doubts = sums - np.minimum(np.minimum.accumulate(sums), 0)
        failing = ~(doubts.max(axis=0) < LOST)
        if failing.any():
            track = int(np.where(failing, self._bank.state[0, AMPLITUDES], -np.inf).argmax())
            return {track: int(sums[: doubts[:, track].argmax() + 1, track].argmin())}
        for member, doubt in zip(self.members, doubts[-1].tolist(), strict=True):
            member.doubt = doubt
        return {}

    def _limit(self, others_hz: Sequence[float], now: float) -> None:
        """Bound each filter by the noise and the neighbours, and by the samples seen so far."""
        # The amplitude's errors show the noise alone; the phase's show its wander too.
        grid, hz, noises = self._grid, self.hz, self._bank.density[AMPLITUDES]
        taus = grid.gains.time_constants
        radian = 1 / (TAU * grid.block_s)
        limits = [(TREND_CLEARANCE * radian / max(min(hz), 1e-300), math.inf), (math.inf, math.inf)]
        for number, (f, noise, track) in enumerate(zip(hz, noises, self.members, strict=True)):
            neighbours = (0, 1 / grid.period - f, *hz[:number], *hz[number + 1 :], *others_hz)
            distance = max(min([abs(f - other) for other in neighbours]), 1e-300)
            age = (now - track.since) / grid.block_s
            limits += 2 * [(max(CLEARANCE * radian / distance, 2 * noise / LINEAR), age / SPAN)]
        slowest = [min(bisect_left(taus, longest), len(taus) - 1) for _, longest in limits]
        fastest = [min(bisect_left(taus, a), b) for (a, _), b in zip(limits, slowest, strict=True)]
        self._bank.allow(np.array(fastest), np.array(slowest))
        grown = min(slowest) == len(taus) - 1
        self._limited_until = self._block + grown * SPAN * taus[-1]


def _silent_before(paths: Floats, size: int) -> Floats:
    return np.vstack((np.full((size - len(paths), paths.shape[1]), -np.inf + 0j), paths))
