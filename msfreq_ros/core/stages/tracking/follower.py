"""The loop that every track shares: predict a run of samples, measure the error, and filter it."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.numerics.arrays import LARGEST_EXPONENT, TAU, Floats
from msfreq_ros.core.stages.tracking.bank import Bank
from msfreq_ros.core.stages.tracking.gains import MAX_BLOCKS, SPAN_TIME_CONSTANTS, Gains, advance
from msfreq_ros.core.stages.tracking.measurement import Measurement, Model, Stretch

# The filters take one measurement from each block of up to this many samples.
BLOCK_SAMPLES = 4
# Blocks are shorter if a window would otherwise hold fewer of them than this.
MIN_BLOCKS = 100
# Paths are predicted at most this many time constants ahead, also across a gap.
MAX_PREDICTED_TIME_CONSTANTS = 4.0
# A filter must not mistake a neighbouring tone, or 0 Hz, for wander. So within the filter's time
# constant, the beat between the two must advance by at least this phase.
CLEARANCE_RAD = 2.0
# The measurement is linear in the phase only while the phase's variance stays below this.
MAX_PHASE_VARIANCE = 0.1
# An error in log amplitude or phase counts up to this size.
MAX_PATH_ERROR = 1.0
# If errors are usually large, one counts up to this many times the usual size.
MAX_ERROR_OVER_USUAL = 3.0
# The residual's power is averaged over this many blocks.
POWER_MEMORY_BLOCKS = 16
GAP_REASON = "a gap in the samples is too long to predict across"


class Grid(NamedTuple):
    """Divides a run of samples into blocks, and holds the filters' gains for such blocks."""

    period: float
    block_s: float
    gains: Gains

    @classmethod
    def of(cls, period: float, window_s: float) -> "Grid":
        block_s = period * min(BLOCK_SAMPLES, math.ceil(window_s / period / MIN_BLOCKS))
        return cls(period, block_s, Gains(window_s / block_s / SPAN_TIME_CONSTANTS))

    @property
    def block_samples(self) -> float:
        return self.block_s / self.period

    def place(self, t: Any) -> Any:
        """Return the times `t` in blocks. The whole part of each is the number of its block."""
        return (t + self.period / 2) / self.block_s

    def middle(self, block: int) -> float:
        return (block + 0.5) * self.block_s - self.period / 2

    def halfway(self, t: Floats) -> tuple[int, int]:
        """Return the block in the middle of these times, and the index of its first sample.

        Some samples always lie before it, even if they have all come in one burst.
        """
        block = max(math.floor(self.place((t[0] + t[-1]) / 2)), math.floor(self.place(t[0])) + 1)
        return block, int(t.searchsorted(self.middle(block) - self.block_s / 2))

    def clear_of(self, distance_hz: float, radians: float = CLEARANCE_RAD) -> float:
        """Return the shortest time constant, in blocks, that ignores a tone at this distance."""
        return radians / (TAU * self.block_s * max(distance_hz, 1e-300))


class Follower(ABC):
    """Feeds a stream of samples to a bank of filters.

    The bank's channels are the real and imaginary parts of complex paths, of which the first is the
    trend. `paths` are the estimates at the sample `times`, and `rest` is the residual there.
    `power` is the residual's recent power.
    """

    times: Floats
    paths: Floats
    rest: Floats

    def __init__(self, grid: Grid, bank: Bank, block: int, power: float) -> None:
        self._grid, self._bank, self._block, self.power = grid, bank, block, power

    def forget_before(self, time: float) -> None:
        kept = slice(self.times.searchsorted(time), None)
        self.times, self.paths, self.rest = self.times[kept], self.paths[kept], self.rest[kept]

    @abstractmethod
    def _prepare(self, t: Floats) -> None:
        """Get ready for a stretch of samples at these times."""

    @abstractmethod
    def _filter(self, stretch: Stretch) -> tuple[Floats, Floats]:
        """Filter a stretch, and return its part of `paths` and of `rest`."""

    def _take(self, t: Floats, y: Floats) -> float | None:
        """Take the whole blocks among these new samples.

        If a gap is too long to predict across, stop and return when it began.
        """
        x = self._grid.place(t)
        start = 0
        parts = [(self.paths, self.rest)]
        while stretch := self._next_stretch(x[start:], y[start:]):
            self._prepare(t[start : start + stretch.size])
            if not x[start] - self._block <= self._reach:
                return self._grid.middle(self._block)
            parts.append(self._filter(stretch))
            start += stretch.size
        self.times = np.concatenate((self.times, t[:start]))
        self.paths, self.rest = map(np.concatenate, zip(*parts, strict=True))
        return None

    def _next_stretch(self, x: Floats, y: Floats) -> Stretch | None:
        """Return the next run of whole blocks among samples at the places x, if there is one."""
        grid, block = self._grid, self._block
        left = math.floor(x.item(-1) + 1 / grid.block_samples) - block if len(x) else 0
        if left <= 0:
            return None
        blocks = math.ceil(left / math.ceil(left / max(min(int(self._reach), MAX_BLOCKS), 1)))
        stop = x.searchsorted(block + blocks)
        return Stretch(x[:stop] - block, y[:stop], blocks)

    @property
    def _reach(self) -> float:
        """How many blocks ahead the paths can be predicted."""
        fastest = max(self._bank.speeds.tolist())
        return MAX_PREDICTED_TIME_CONSTANTS / fastest if fastest > 0 else 0.0

    def _update(self, stretch: Stretch, model: Model, logs: slice) -> Measurement:
        """Filter the stretch. If the prediction was far off, measure again around the result.

        `logs` selects the channels that are log amplitudes and phases.
        """
        bank = self._bank
        predicted = stretch.at_blocks.dot(bank.state)
        measured = stretch.measure(model, bank.state, None, self.power)
        update = bank.attempt(predicted + measured.errors)
        corrections = measured.errors - update.innovations
        if np.count_nonzero(
            2 * corrections[-1] ** 2 > np.minimum(bank.channels.noise, MAX_PHASE_VARIANCE)
        ):
            # Far from the prediction, the linearised measurement overshoots without bound. So it is
            # clipped, or it would ruin every track.
            bound = np.maximum(
                MAX_PATH_ERROR, MAX_ERROR_OVER_USUAL * np.sqrt(bank.channels.noise[logs])
            )
            corrections[:, logs] = np.clip(corrections[:, logs], -MAX_PATH_ERROR, MAX_PATH_ERROR)
            measured = stretch.measure(model, bank.state, corrections, self.power)
            measured.errors[:, logs] = np.clip(measured.errors[:, logs], -bound, bound)
            update = bank.attempt(predicted + corrections + measured.errors)
        bank.accept(update, stretch.filled)
        share = stretch.filled / (stretch.filled + POWER_MEMORY_BLOCKS)
        self.power += (measured.power - self.power) * share
        self._block += len(predicted)
        return measured

    def _tones(self, now: float, phases: slice) -> tuple[list[float], list[Tone]]:
        """Return all channels' values at `now`, and the tones of these phase channels.

        A tone's log amplitude is the channel before its phase.
        """
        bank, block_s = self._bank, self._grid.block_s
        ahead = (now - self._grid.middle(self._block)) / block_s
        to_hz = 1 / (TAU * block_s)
        values, rates, bends = advance(bank.state, ahead).tolist()
        speeds = bank.speeds.tolist()
        sigmas = bank.rate_sigmas.tolist()
        tones = []
        for phase in range(len(values))[phases]:
            log_amplitude = phase - 1
            tone = Tone(
                rates[phase] * to_hz,
                sigmas[phase] * (1 + max(ahead, 0) * speeds[phase]) * to_hz,
                math.exp(min(values[log_amplitude], LARGEST_EXPONENT)),
                sine_phase(values[phase]),
                drift_hz_per_s=bends[phase] * to_hz / block_s,
                damping=-rates[log_amplitude] / (rates[phase] or math.inf),
            )
            tones.append(tone)
        return values, tones


def sine_phase(cosine_phase: float) -> float:
    return (cosine_phase + 1.5 * math.pi) % TAU - math.pi
