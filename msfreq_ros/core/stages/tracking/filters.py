"""Follow the amplitudes and phases of known tones, each as fast as it is seen to change."""

import math
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.numerics.arrays import TAU, Bools, Floats, Ints
from msfreq_ros.core.stages.records import Decomposition, Line
from msfreq_ros.core.stages.tracking.bank import Bank
from msfreq_ros.core.stages.tracking.follower import MAX_PHASE_VARIANCE, Follower, Grid
from msfreq_ros.core.stages.tracking.gains import MAX_BLOCKS, RATE, TIME_CONSTANT_RATIO, VALUE
from msfreq_ros.core.stages.tracking.measurement import Stretch

# The bank's first channel is the trend, and its second is unused. Then each tone has a channel for
# its log amplitude and one for its phase.
TREND = 0
AMPLITUDES = slice(2, None, 2)
PHASES = slice(3, None, 2)
# Whole turns are subtracted from a phase beyond this, so that it keeps its precision.
MAX_PHASE_RAD = 1e5
# The trend's filter needs this clearance, which is more than a tone's. A fast trend would oscillate
# with the lowest tone.
TREND_CLEARANCE_RAD = 6.0
# The limits on the filters are set anew when one has changed by this share.
RETUNE_SHARE = 0.2


class Filters(Follower):
    """The filters of all tracks of the default method. `paths` is [sample, track]."""

    def __init__(self, grid: Grid, found: Decomposition, lines: Sequence[Line]) -> None:
        """Start in the middle of the fit's window, where the fit is most accurate.

        The caller then passes the newer half of the window to `follow`.
        """
        t = found.window.t
        block, half = grid.halfway(t)
        paths = np.transpose([found.trend, *(line.path for line in lines)])
        near = slice(max(half - 2, 0), half + 3)
        blocks = (t[near] - grid.middle(block)) / grid.block_s
        state = np.linalg.pinv(blocks[:, None] ** np.arange(3) / (1, 1, 2)) @ paths[near]
        power = float(found.residual.var()) + 1e-300
        noise = power / grid.block_samples * np.append(1, 2 / np.exp(2 * state[VALUE, 1:].real))
        # The trend starts on its slowest filter. Over a few cycles, a fast one would absorb the
        # tones' errors.
        ages = np.repeat([math.inf] + [half / grid.block_samples] * len(lines), 2)
        bank = Bank(grid.gains, state.view(float), np.repeat(noise, 2), ages)
        super().__init__(grid, bank, block, power)
        self.times = t[:half]
        self.paths = paths[:half, 1:]
        self.rest = found.residual[:half]
        self._limits: list[float] = []
        self._others_hz: Sequence[float] = ()

    @property
    def hz(self) -> Floats:
        return self._bank.state[RATE, PHASES] / (TAU * self._grid.block_s)

    @property
    def memories_s(self) -> Floats:
        """Each track's shorter time constant."""
        speeds = self._bank.speeds
        return self._grid.block_s / np.maximum(speeds[AMPLITUDES], speeds[PHASES])

    @property
    def births(self) -> Ints:
        """The index in `times` from which each track has a path."""
        return (self.paths.real != -np.inf).argmax(axis=0)

    @property
    def are_swelling(self) -> Bools:
        """Which tracks have a changing amplitude, so that a faster filter wins on it."""
        return self._bank.speeds[AMPLITUDES] * self._grid.gains.longest > math.sqrt(
            TIME_CONSTANT_RATIO
        )

    def follow(self, t: Floats, y: Floats, others_hz: Sequence[float]) -> float | None:
        """Take these new samples. If a gap is too long, return its start; otherwise None.

        `others_hz` are the frequencies of the tones that have no track.
        """
        self._others_hz = others_hz
        return self._take(t, y)

    def newest(self, now: float) -> tuple[float, list[Tone], list[float]]:
        """Return the offset and the tones at `now`, and the noise floor beside each."""
        values, tones = self._tones(now, PHASES)
        # The amplitude's errors show the noise alone; the phase's show its wander too.
        floors = (self.power * self._bank.channels.colour[AMPLITUDES]).tolist()
        return values[TREND], tones, floors

    def keep(self, kept: Sequence[bool]) -> None:
        self._bank.keep(np.flatnonzero(np.repeat([True, *kept], 2)))
        self.paths = self.paths[:, np.array(kept, dtype=bool)]

    def forget_before(self, time: float) -> None:
        super().forget_before(time)
        phases = self._bank.state[VALUE, PHASES]
        if max(phases.tolist()) > MAX_PHASE_RAD:
            turns = np.zeros(self._bank.state.shape)
            turns[VALUE, PHASES] = phases // TAU * TAU
            self._bank.shift(-turns)
            self.paths = self.paths - 1j * turns[VALUE, PHASES]

    def join(self, older: "Filters") -> None:
        """Add the tracks of `older`, which has reached the same sample. Its trend is dropped."""
        older._bank.keep(np.arange(AMPLITUDES.start, older._bank.state.shape[1]))
        self._bank.extend(older._bank)
        longer = max(self, older, key=lambda tracks: len(tracks.times))
        self.paths = np.hstack([_silent_before(p.paths, len(longer.times)) for p in (self, older)])
        self.rest = np.concatenate((longer.rest[: -len(self.rest)], self.rest))
        self.times = longer.times

    def _filter(self, stretch: Stretch) -> tuple[Floats, Floats]:
        measured = self._update(stretch, _model, slice(AMPLITUDES.start, None))
        return measured.paths[:, 1:], measured.residual

    def _prepare(self, t: Floats) -> None:
        """Keep each filter from following a neighbour, 0 Hz, its tone's alias, or the noise."""
        grid = self._grid
        hz = self.hz.tolist()
        limits = []
        channels = self._bank.channels
        for n, noise in enumerate((channels.noise * channels.colour)[AMPLITUDES].tolist()):
            neighbours = 0, 1 / grid.period - hz[n], *hz[:n], *hz[n + 1 :], *self._others_hz
            clear = grid.clear_of(min([abs(hz[n] - other) for other in neighbours]))
            limits.append(max(clear, 2 * noise / MAX_PHASE_VARIANCE))
        pairs = zip_longest(limits, self._limits, fillvalue=0.0)
        if any(abs(new - old) > RETUNE_SHARE * old for new, old in pairs):
            # Forecasts that are shorter than a cycle cannot tell a slow tone from a trend.
            forecasts_per_cycle = 1 / (max(min(hz), 1e-300) * grid.block_s * MAX_BLOCKS)
            trend = (
                grid.clear_of(min(hz), TREND_CLEARANCE_RAD * max(forecasts_per_cycle, 1)),
                math.inf,
            )
            self._bank.limit(np.append(trend, np.repeat(limits, 2)))
            self._limits = limits


def _model(paths: Floats) -> tuple[Floats, Floats]:
    waves = np.exp(paths)
    waves[:, TREND] = paths[:, TREND]
    prediction = np.add.reduce(waves.real, axis=1)
    waves[:, TREND] = 2  # the trend's error is the residual itself
    return prediction, 2 / waves


def _silent_before(paths: Floats, size: int) -> Floats:
    return np.vstack((np.full((size - len(paths), paths.shape[1]), -np.inf + 0j), paths))
