"""The loop that every track shares: predict a run of samples, measure the error, and filter it."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from msfreq_ros.core.arrays import TAU, Floats
from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.tracking.bank import Bank
from msfreq_ros.core.tracking.gains import MOST_BLOCKS, Gains
from msfreq_ros.core.tracking.measurement import Measurement, Model, Stretch

BLOCK_SAMPLES = 4
# A filter with a time constant of a third of a span is as accurate as a fit of that span.
SPAN = 3.0
# Paths are predicted at most this many time constants ahead, also across a gap.
FORESIGHT = 4.0
# A filter must not mistake a neighbour, or 0 Hz, for wander: its time constant is at least this
# many radians of the distance.
CLEARANCE = 2.0
# What has no need to be quick keeps more distance. A quick trend rings with the lowest tone.
WIDE_CLEARANCE = 12.0
# The measurement is linear in the phase only while the phase's variance stays below this.
LINEAR = 0.1
# A track is lost once silence predicts the samples better than it does, by this log likelihood.
LOST = 20.0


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

    def halfway(self, t: Floats) -> tuple[int, int]:
        """Return the block in the middle of these times, and the index of its first sample."""
        block = math.floor(self.place((t[0] + t[-1]) / 2))
        return block, int(t.searchsorted(self.middle(block) - self.block_s / 2))

    def clear_of(self, distance_hz: float, radians: float = CLEARANCE) -> float:
        """Return the shortest time constant, in blocks, that cannot follow something so near."""
        return radians / (TAU * self.block_s * max(distance_hz, 1e-300))


class Follower:
    """A bank at its place in the stream. `power` is the residual's, lately."""

    def __init__(self, grid: Grid, bank: Bank, block: int, power: float) -> None:
        self._grid, self._bank, self._block, self.power = grid, bank, block, power
        self._limited_until = 0.0

    def _next_stretch(self, x: Floats, y: Floats) -> Stretch | None:
        """Return the next run of whole blocks among samples at the places x, if there is one."""
        grid, block = self._grid, self._block
        left = math.floor(x[-1] + grid.period / grid.block_s) - block if len(x) else 0
        if left <= 0:
            return None
        blocks = math.ceil(left / math.ceil(left / max(min(int(self._reach), MOST_BLOCKS), 1)))
        stop = x.searchsorted(block + blocks)
        return Stretch(x[:stop] - block, y[:stop], blocks)

    @property
    def _reach(self) -> float:
        return FORESIGHT / max(self._bank.speeds.tolist())

    def _update(self, stretch: Stretch, model: Model, first: Measurement) -> Floats:
        """Filter the stretch, again around the corrected paths if the first were far off."""
        bank, measured = self._bank, first
        predicted = stretch.at_blocks.dot(bank.state)
        trial = bank.attempt(predicted + first.errors)
        corrections = first.errors - trial.innovations
        last = zip(corrections[-1].tolist(), bank.noise.tolist(), strict=True)
        if any(2 * error * error > min(noise, LINEAR) for error, noise in last):
            measured = stretch.measure(model, bank.state, corrections, self.power)
            trial = bank.attempt(predicted + corrections + measured.errors)
        bank.accept(trial, stretch.filled)
        self.power += (measured.power - self.power) * stretch.filled / (stretch.filled + 16)
        self._block += len(predicted)
        return measured.paths

    def _ahead(self, now: float) -> float:
        return (now - self._grid.middle(self._block)) / self._grid.block_s

    def _tones(self, now: float, phases: slice) -> tuple[float, list[Tone]]:
        """Return the trend and these phase channels' tones. A log amplitude precedes each."""
        bank, ahead, to_hz = self._bank, self._ahead(now), 1 / (TAU * self._grid.block_s)
        states, speeds, tones = bank.state.T.tolist(), bank.speeds.tolist(), []
        values = [value + ahead * (rate + ahead * bend / 2) for value, rate, bend in states]
        for c, sigma in zip(range(len(states))[phases], bank.rate_sigmas(phases), strict=True):
            (_, growth, swell), (_, rate, bend) = states[c - 1 : c + 1]
            rate, sigma = rate + ahead * bend, sigma * (1 + ahead * speeds[c] * (ahead > 0))
            amplitude = math.exp(min(values[c - 1], 100))
            phase = (values[c] + 1.5 * math.pi) % TAU - math.pi  # of a sine
            slopes = (
                bend * to_hz / self._grid.block_s,
                -(growth + ahead * swell) / (rate or math.inf),
            )
            tones.append(Tone(rate * to_hz, sigma * to_hz, amplitude, phase, -1, *slopes))
        return values[0], tones

    def _allow(self, limits: Sequence[tuple[float, float]]) -> None:
        """Bound each channel's filters by a shortest time constant, and by its age in seconds."""
        grid, taus = self._grid, self._grid.gains.time_constants
        slowest = [
            bisect_left(taus, age / grid.block_s / SPAN, hi=len(taus) - 1) for _, age in limits
        ]
        fastest = [min(bisect_left(taus, a), b) for (a, _), b in zip(limits, slowest, strict=True)]
        self._bank.allow(np.array(fastest), np.array(slowest))
        grown = min(slowest) == len(taus) - 1
        self._limited_until = self._block + grown * SPAN * taus[-1]


def doubts(errors: Floats, variances: Any, before: Any) -> tuple[Floats, Floats]:
    """Sum up the evidence for silence, from `before`, in amplitudes' errors [block, tone].

    An error is 0 while the tone is as predicted, and -1 without it. Returns the plain sums, and
    those since they last were lowest.
    """
    sums = np.vstack((before, (-0.5 - errors) / np.add(variances, LINEAR / 2))).cumsum(axis=0)
    return sums, sums - np.minimum(np.minimum.accumulate(sums), 0)
