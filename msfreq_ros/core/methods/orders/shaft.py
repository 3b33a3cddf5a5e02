"""Follow the one phase that all of a shaft's orders share.

The shaft's path is its log amplitude + i phase, which is common to all orders. Each carrier also
has a complex amplitude of its own. The carriers are first the orders and then the *hums*, which are
steady tones from elsewhere. Those amplitudes are not logarithmic, since an order may be zero.
"""

import cmath
import math

import numpy as np

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.methods.orders.amplitudes import fit_amplitudes, polished_rate
from msfreq_ros.core.numerics.arrays import LARGEST_EXPONENT, TAU, Bools, Floats
from msfreq_ros.core.numerics.window import Window
from msfreq_ros.core.settings import MIN_SAMPLES
from msfreq_ros.core.stages.records import Candidate, Track
from msfreq_ros.core.stages.tracking.bank import Bank
from msfreq_ros.core.stages.tracking.follower import MAX_PHASE_VARIANCE, Follower, Grid, sine_phase
from msfreq_ros.core.stages.tracking.gains import RATE, SPAN_TIME_CONSTANTS, STATES, VALUE
from msfreq_ros.core.stages.tracking.measurement import Stretch

# The complex columns of the state. The carriers' amplitudes fill all from the third on.
TREND = 0
PATH = 1
FIRST_CARRIER = 2
# The bank has two real channels for each column. The path's are its log amplitude and its phase.
LEVEL = 2 * PATH
PHASE = 2 * PATH + 1
# While an order passes a hum, its amplitude is held and it has this weight in the shaft's phase.
CROSSING_WEIGHT = 0.05
# The clutter is the power of all else in the signal. It may rise by only this factor a tick, or a
# failing track's own errors would pass for clutter and hide the failure.
MAX_CLUTTER_RISE = 4.0
# A filter that need not be fast gets a time constant of at least this many radians of the beat with
# its nearest neighbour.
WIDE_CLEARANCE_RAD = 12.0
# From an abrupt change on, the errors have this many times their median power.
CHANGE_POWER_RATIO = 10.0
# An order can be seen up to this share of the sample rate.
MAX_SHARE_OF_RATE = 0.49


class Shaft(Follower):
    """The track of a shaft. `paths` holds only the shaft's path. Values are divided by `scale`."""

    def __init__(
        self, grid: Grid, window: Window, orders: Floats, hz: float, hums_hz: Floats
    ) -> None:
        """Start in the middle of a window in which the shaft has turned at about `hz`."""
        self._orders, self.hums_hz, self.scale = orders, hums_hz, window.scale
        first_hum = FIRST_CARRIER + len(orders)
        self._order_columns = slice(FIRST_CARRIER, first_hum)
        self._order_channels = slice(2 * FIRST_CARRIER, 2 * first_hum)
        self._hum_columns = slice(first_hum, None)
        self._seen = hz * orders * grid.period < MAX_SHARE_OF_RATE
        self._clear_of_hums = np.ones(len(orders))
        self._track = Track(1.0)
        self._t = window.t  # the times that the carriers are for
        self._limits_expire = 0.0
        self._clutter = window.scale**2
        self.floors = np.ones(len(orders))  # the noise beside each order

        block, half = grid.halfway(window.t)
        radians = TAU * (window.t - grid.middle(block))
        seen = np.append(self._seen, np.ones(len(hums_hz)))

        def carriers_at(rate: float) -> Floats:
            return self._carriers(1j * rate * radians) * seen

        hz = polished_rate(hz, carriers_at, orders, radians, window.y)
        amplitudes, offset, rest = fit_amplitudes(carriers_at(hz), window.y)
        self.times = window.t[:half]
        self.paths = 1j * hz * radians[:half]
        self.rest = rest[:half]

        state = np.zeros((STATES, FIRST_CARRIER + len(amplitudes)), dtype=complex)
        state[VALUE, TREND] = window.mean / self.scale + offset
        state[VALUE, FIRST_CARRIER:] = amplitudes
        state[RATE, PATH] = 1j * TAU * hz * grid.block_s
        power = float(rest.var()) + 1e-30
        sizes = np.abs(amplitudes[: len(orders)]) ** 2 + 1e-30
        noise = np.full(2 * state.shape[1], 2 * power * grid.period / grid.block_s)
        noise[[LEVEL, PHASE]] /= sizes.sum(), sizes.dot(orders**2)
        bank = Bank(grid.gains, state.view(float), noise, window.span / grid.block_s)
        super().__init__(grid, bank, block, power)

    @property
    def hz(self) -> float:
        return float(self._bank.state[RATE, PHASE]) / (TAU * self._grid.block_s)

    @property
    def memory_s(self) -> float:
        return self._grid.block_s / float(self._bank.speeds[PHASE])

    @property
    def hum_amplitudes(self) -> Floats:
        return np.abs(self._hums[VALUE]) * self.scale

    @property
    def unexplained(self) -> float:
        """The residual's power, as a multiple of the orders'."""
        level = math.exp(min(2 * self._bank.state[VALUE, LEVEL], LARGEST_EXPONENT))
        return 2 * self.power / (level * float(np.sum(np.abs(self._amplitudes) ** 2)) + 1e-300)

    @property
    def change_time(self) -> float:
        """The time from which the predictions have been far off, or minus infinity if never."""
        squares = np.nan_to_num(self.rest * self.rest, nan=np.inf)
        onset = (squares - CHANGE_POWER_RATIO * np.median(squares)).cumsum().argmin()
        return float(self.times[onset]) if onset < len(squares) - MIN_SAMPLES else -math.inf

    def follow(self, samples: Floats) -> bool:
        """Take the window's new samples, in whole blocks. Return False after too long a gap."""
        t, y, _ = samples[:, samples[0].searchsorted(self.times[-1], "right") :]
        if not len(t):
            return True
        oldest = min(samples[0, 0], self.times[-1])
        if self._block >= self._limits_expire or len(self.hums_hz):
            self._limit()
        if self._take(t, y / self.scale) is not None:
            return False
        self.forget_before(oldest)
        colour = float(self._bank.channels.colour[LEVEL])
        self._clutter = min(colour * self.power * self.scale**2, MAX_CLUTTER_RISE * self._clutter)
        return True

    def newest(self, now: float) -> tuple[float, Candidate]:
        """Return the offset, and the shaft with its orders' tones."""
        values, (shaft,) = self._tones(now, slice(PHASE, PHASE + 1))
        shaft = shaft._replace(sigma_hz=shaft.sigma_hz * (1 + self._mismatch()))
        seen = zip(self._orders[self._seen].tolist(), self._amplitudes.tolist(), strict=False)
        tones = [
            Tone(
                order * shaft.frequency_hz,
                order * shaft.sigma_hz,
                math.hypot(amplitude.real, amplitude.imag) * shaft.amplitude * self.scale,
                sine_phase(order * values[PHASE] + cmath.phase(amplitude)),
                drift_hz_per_s=order * shaft.drift_hz_per_s,
                damping=shaft.damping / order,
                order=order,
            )
            for order, amplitude in seen
        ]
        powers = np.array([tone.amplitude for tone in tones]) ** 2
        noise = powers.sum() / (powers @ (1 / self.floors[: len(tones)]) + 1e-300)
        claim = Candidate(
            shaft, 1.0, noise, track=self._track, orders=tuple(tones), clutter=self._clutter
        )
        return values[TREND] * self.scale, claim

    def without_hums(self, samples: Floats) -> Floats:
        """Return the samples' times, and their values less the hums."""
        t, y, _ = samples
        if not len(self.hums_hz):
            return samples
        hums = self._hums[VALUE] * self.scale
        return np.array((t, y - (np.exp(1j * TAU * np.outer(t, self.hums_hz)) @ hums).real))

    def order_paths(self) -> Floats:
        """Return each order's log amplitude + i phase at `times`."""
        logarithms = np.log(self._amplitudes * self.scale + 1e-300)[:, None]
        return logarithms + self.paths.real + 1j * np.outer(self._orders, self.paths.imag)

    def set_hums(self, kept: Bools, new_hz: Floats) -> None:
        """Retune the `kept` hums by the drift of their phases, and add hums at `new_hz`."""
        grid = self._grid
        hums = self._hums[:, kept]
        off_hz = (hums[RATE] / hums[VALUE]).imag / (TAU * grid.block_s)
        tuned = hums[VALUE] * np.exp(-1j * TAU * off_hz * grid.middle(self._block))
        new = fit_amplitudes(np.exp(1j * TAU * np.outer(self.times, new_hz)), self.rest)
        self.hums_hz = np.concatenate((self.hums_hz[kept] + off_hz, new_hz))
        self.rest = new.rest
        state = np.zeros((STATES, len(self.hums_hz)), dtype=complex)
        state[VALUE] = np.concatenate((tuned, new.amplitudes))
        noise = np.full(2 * len(self.hums_hz), 2 * self.power * grid.period / grid.block_s)
        self._bank.keep(np.arange(self._order_channels.stop))
        self._bank.extend(Bank(grid.gains, state.view(float), noise, math.inf))
        self._limits_expire = 0.0

    @property
    def _amplitudes(self) -> Floats:
        """The orders' complex amplitudes."""
        return self._bank.state[VALUE].view(complex)[self._order_columns] * self._seen

    @property
    def _hums(self) -> Floats:
        """The states of the hums' complex amplitudes."""
        return self._bank.state.view(complex)[:, self._hum_columns]

    def _prepare(self, t: Floats) -> None:
        self._t = t

    def _filter(self, stretch: Stretch) -> tuple[Floats, Floats]:
        measured = self._update(stretch, self._model, slice(LEVEL, PHASE + 1))
        # The orders' amplitudes get no rates. If they could all rotate together, they would absorb
        # a part of the shaft's rate.
        self._bank.zero_rates(self._order_channels)
        return measured.paths[:, PATH], measured.residual

    def _mismatch(self) -> float:
        """Return the share by which noise in the orders' amplitudes adds to the phase's error."""
        variances = SPAN_TIME_CONSTANTS * self._bank.channels.noise * self._bank.speeds
        squares = self._orders**2
        of_real_parts = variances[self._order_channels][::2]
        power = squares.dot(np.abs(self._amplitudes) ** 2) + 1e-30
        return float(min(2 * squares.dot(of_real_parts) / power, 1))

    def _carriers(self, path: Floats) -> Floats:
        exponents = path.real[:, None] + path.imag[:, None] * (1j * self._orders)
        if len(self.hums_hz):
            exponents = np.concatenate((exponents, np.outer(self._t, 1j * TAU * self.hums_hz)), 1)
        return np.exp(exponents)

    def _model(self, paths: Floats) -> tuple[Floats, Floats]:
        """Return the prediction, and what each column's error is per unit of the residual."""
        orders = self._orders
        count = len(self._orders)
        amplitudes = self._amplitudes
        carriers = self._carriers(paths[:, PATH])
        gains = np.empty_like(paths)
        waves = paths[:, FIRST_CARRIER:] * carriers
        waves[:, :count] *= self._seen
        weights = np.maximum(self._clear_of_hums, CROSSING_WEIGHT) * self._seen
        unit_power = np.exp(2 * self._bank.state[VALUE, LEVEL]) / 2
        powers = weights * np.abs(amplitudes) ** 2 * unit_power + 1e-30
        level = waves[:, :count].real.dot(weights / np.add.reduce(powers))
        phase = waves[:, :count].imag.dot(weights * orders / -powers.dot(orders * orders))
        gains[:, TREND], gains[:, PATH].real, gains[:, PATH].imag = 1, level, phase
        gains[:, FIRST_CARRIER:] = 2 / carriers
        # The part of the error that the shaft's path explains is kept from the amplitudes. Their
        # filters are of first order, so they need half the gain to average over the same time.
        shared = (level[:, None] + phase[:, None] * (1j * orders)) * amplitudes
        gains[:, self._order_columns] -= shared
        gains[:, self._order_columns] *= self._clear_of_hums * self._seen / 2
        return paths[:, TREND].real + np.add.reduce(waves.real, 1), gains

    def _limit(self) -> None:
        """Keep each filter from following a neighbour, 0 Hz, or the noise."""
        grid, orders, noise = self._grid, self._orders, self._bank.channels.noise
        hz = self.hz * orders
        spacing = abs(self.hz) * np.diff(orders, prepend=0).min()
        self._seen = hz * grid.period < MAX_SHARE_OF_RATE
        to_hums = np.abs(hz[:, None] - self.hums_hz).min(axis=1, initial=np.inf).tolist()
        slowest = grid.gains.longest
        self._clear_of_hums = np.array([grid.clear_of(gap) < slowest for gap in to_hums], float)
        weights = np.abs(orders * self._amplitudes) ** 2 + 1e-30
        order_phase_noise = noise[PHASE] * weights.dot(orders**2) / weights.sum()

        shortest = np.full(len(noise), math.inf)
        shortest[TREND] = grid.clear_of(min((hz[0], *self.hums_hz)), WIDE_CLEARANCE_RAD)
        shortest[LEVEL] = max(grid.clear_of(spacing), 2 * noise[LEVEL] / MAX_PHASE_VARIANCE)
        shortest[PHASE] = max(grid.clear_of(spacing), order_phase_noise / MAX_PHASE_VARIANCE)
        of_orders = [grid.clear_of(min(gap, spacing), WIDE_CLEARANCE_RAD) for gap in to_hums]
        shortest[self._order_channels] = np.repeat(of_orders, 2)
        self._bank.limit(shortest)
        self._limits_expire = self._block + slowest
