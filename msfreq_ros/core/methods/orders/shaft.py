"""Follow the one phase that all of a shaft's orders share."""

import math
from collections import deque

import numpy as np

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.methods.orders import kalman
from msfreq_ros.core.methods.orders.block import Block, correct
from msfreq_ros.core.methods.orders.frames import Proposal
from msfreq_ros.core.methods.orders.kalman import AMPLITUDES, DRIFT, MOTION, PHASE, RATE, Belief
from msfreq_ros.core.methods.orders.multiples import Multiples
from msfreq_ros.core.methods.orders.orders import Orders
from msfreq_ros.core.methods.orders.scores import MEMORY_TURNS, PROOF_TURNS, Scores
from msfreq_ros.core.methods.orders.start import first_fit
from msfreq_ros.core.methods.orders.surroundings import Surroundings
from msfreq_ros.core.numerics.arrays import TAU, Floats
from msfreq_ros.core.stages.records import Carried
from msfreq_ros.core.stages.tracking.follower import sine_phase

# A track starts in the middle of its proposal's frame, but at most this many turns ago.
MAX_BACK_TURNS = 10.0
# The strongest order's phase, rate and drift are then known to about this many radians in a frame.
FIRST_MOTION_SIGMAS = np.array((0.2, 1.5, 6.0))
# An amplitude's variance is this many times that of a plain fit.
FIRST_NOISE_FACTOR = 8.0
# This share of its square is added.
FIRST_AMPLITUDE_SHARE = 0.03
# The filters take a block of samples at a time. It lasts at most this many turns.
BLOCK_TURNS = 2.0
# It also lasts at most this many cycles of the highest order.
BLOCK_CYCLES = 5.0
# A calm shaft gets longer blocks, of this share of the filters' memory.
CALM_BLOCK_SHARE = 0.3
# A block that was predicted badly is halved, down to this many cycles of the highest order.
MIN_BLOCK_CYCLES = 0.3
MIN_BLOCK_SAMPLES = 2
# A correction takes in some of the noise beside the orders. A whitener that learned from what is
# left would raise that noise, and the filters would follow it all the more. So the residual is
# taken this share of the way back to the prediction.
PREDICTION_SHARE = 0.25
# A steady shaft's memory counts up to this many turns.
MAX_MEMORY_TURNS = 300.0
# A forecast gets the states after this many blocks.
KEPT_STATES = 512


class Shaft:
    """The track of one rate. Its state belongs to `time`."""

    def __init__(self, orders: Orders, period: float, samples: Floats, proposal: Proposal) -> None:
        """Start within the proposal's frame. The caller then passes the samples to `follow`."""
        self._orders, self._period = orders, period
        t, y = samples[:2, samples[0].searchsorted(proposal.time - proposal.span_s) :]
        start = max(t[-1] - MAX_BACK_TURNS / (proposal.hz * orders.spacing), (t[0] + t[-1]) / 2)
        known = max(int(t.searchsorted(start)), 1)
        self.time = float(t[known - 1])
        change_hz = proposal.drift_hz_per_s * (self.time - proposal.time)
        self._unit = TAU * max(proposal.hz + change_hz, proposal.hz / 2)  # radians a second
        self._seen = np.isfinite(orders.apparent_hz(proposal.hz))

        x, drift = (t - self.time) * self._unit, TAU * proposal.drift_hz_per_s / self._unit**2
        fit = first_fit(x, drift, orders.values, self._seen, y)
        self._state = fit.state
        self._around = Surroundings(fit.rest, known, self.amplitudes, self._radians(orders.values))
        self._belief = Belief.first(self._state, self._first_variances(x))
        self._habits = kalman.FIRST_HABITS
        self._multiples = Multiples(orders)
        self._history: deque[tuple[float, Floats]] = deque([(self.time, self._state)], KEPT_STATES)
        self._growth_per_s = 0.0
        self.usual_squares = self._squares  # the sum of the amplitudes' squares, smoothed
        self.scores = Scores(len(orders))

    @property
    def hz(self) -> float:
        return self._state.item(RATE) * self._unit / TAU

    @property
    def turns_per_s(self) -> float:
        return self.hz * self._orders.spacing

    @property
    def sigma_hz(self) -> float:
        return math.sqrt(abs(self._belief.variance(RATE))) * self._unit / TAU

    @property
    def amplitudes(self) -> Floats:
        return self._state[AMPLITUDES].view(complex)

    @property
    def unexplained(self) -> float:
        """The residual's power, as a multiple of the orders'."""
        return 2 * self._around.rest_power / self._squares

    @property
    def offset(self) -> float:
        cycle = 1 / (self.hz * self._orders.values[0] * self._period)
        return float(self._around.rest[-math.ceil(cycle) :].mean())

    def is_multiple(self) -> bool:
        """Whether lines between the orders show that the shaft turns more slowly than this."""
        radians = self._radians(self._multiples.between)
        gains = self._around.whitener.gains(radians) * (radians < np.pi)
        return self._multiples.are_there(gains, self._squares)

    def follow(self, samples: Floats) -> bool:
        """Take the window's new samples. Return False if the track has run away."""
        t, y = samples[:2]
        start = int(t.searchsorted(self.time, "right"))
        self._seen = np.isfinite(self._orders.apparent_hz(self.hz))
        while start < len(t) and self._is_sound:
            if self._around.is_stale:
                self._around.refit(self.amplitudes, self._radians(self._orders.values))
            start = max(start, self._around.whitener.order)
            left_s = t[-1] - t[start] + self._period
            end = t[start] + left_s / math.ceil(left_s / self._block_s()) - self._period / 2
            stop = max(int(t.searchsorted(end)), start + 1)
            try:
                while not self._take(t, y, start, stop):
                    stop = (start + stop) // 2
            except np.linalg.LinAlgError:  # the signal has leapt by many powers of ten
                return False
            start = stop
        return self._is_sound

    def newest(self, now: float) -> tuple[Tone, tuple[Tone, ...]]:
        """Return the shaft's rate as a tone, and the tones of its orders below Nyquist."""
        ahead_s = now - self.time
        phase, rate, drift = self._state[MOTION].tolist()
        x = ahead_s * self._unit
        phase, hz = phase + rate * x + drift * x * x / 2, (rate + drift * x) * self._unit / TAU
        sigma, drift = self.sigma_hz * (1 + ahead_s / self._memory_s), drift * self._unit**2 / TAU
        orders = self._orders.values[self._orders.are_direct(hz)].tolist()
        tones = (
            Tone(
                order * hz,
                order * sigma,
                abs(amplitude),
                sine_phase(order * phase + math.atan2(amplitude.imag, amplitude.real)),
                drift_hz_per_s=order * drift,
                damping=-self._growth_per_s / (TAU * order * hz),
                order=order,
            )
            for order, amplitude in zip(orders, self.amplitudes.tolist(), strict=False)
        )
        return Tone(hz, sigma, 1.0, 0.0, drift_hz_per_s=drift), tuple(tones)

    def carried(self, now: float) -> list[Carried]:
        times, states = (np.array(column) for column in zip(*self._history, strict=True))
        amplitudes = states[:, AMPLITUDES].copy().view(complex)
        turned = np.outer(states[:, PHASE], self._orders.values)
        phases = turned + np.unwrap(np.angle(amplitudes), axis=0)
        paths = np.log(np.abs(amplitudes) + 1e-300) + 1j * phases
        rows = zip(self.newest(now)[1], paths.T, strict=False)
        return [Carried(tone, self._memory_s, times, path) for tone, path in rows]

    @property
    def _is_sound(self) -> bool:
        return bool(self._seen.any() and 0 < self.hz * self._orders.values[0] * self._period < 1)

    @property
    def _squares(self) -> float:
        amplitudes = self.amplitudes[self._seen]
        return float(np.vdot(amplitudes, amplitudes).real) + 1e-300

    @property
    def _memory_s(self) -> float:
        """About the filters' time constant."""
        ratio = self._belief.variance(RATE) / (self._belief.variance(DRIFT) + 1e-300)
        return min(
            math.sqrt(abs(ratio)) / self._unit + self._period, MAX_MEMORY_TURNS / self.turns_per_s
        )

    @property
    def _top_hz(self) -> float:
        return self.hz * float(self._orders.values[self._seen][-1])

    def _radians(self, orders: Floats) -> Floats:
        return orders * (TAU * self.hz * self._period)

    def _first_variances(self, x: Floats) -> Floats:
        squares = np.abs(self.amplitudes) ** 2
        strongest = self._orders.values[squares.argmax()]
        of_motion = (FIRST_MOTION_SIGMAS / (x[-1] - x[0]) ** np.arange(3) / strongest) ** 2
        of_noise = FIRST_NOISE_FACTOR * self._around.noise / self._around.gains / len(x)
        return np.concatenate((of_motion, (of_noise + FIRST_AMPLITUDE_SHARE * squares).repeat(2)))

    def _block_s(self) -> float:
        usual_s = min(BLOCK_TURNS / self.turns_per_s, BLOCK_CYCLES / self._top_hz)
        return max(usual_s, min(CALM_BLOCK_SHARE * self._memory_s, MEMORY_TURNS / self.turns_per_s))

    def _take(self, t: Floats, y: Floats, start: int, stop: int) -> bool:
        """Filter a block of samples. Return False, and change nothing, if it should be halved."""
        around, time, size = self._around, t.item(stop - 1), stop - start
        elapsed_s, turn_samples = time - self.time, 1 / (self.turns_per_s * self._period)
        turns = elapsed_s * self.turns_per_s
        turn_variances = (2 * around.noise / turn_samples / around.gains).repeat(2)
        elapsed = elapsed_s * self._unit
        prior = kalman.predicted(self._belief, self._habits, elapsed, turns, turn_variances)
        prior = kalman.regauged(prior, self._orders.values * self._seen)
        part = slice(start - around.whitener.order, stop)
        x = (t[part] - time) * self._unit
        block = Block(x, y[part], self._orders.values, self._seen, around.whitener)
        prediction = block.compare(prior.mean)
        correction = correct(prior, prediction, around.noise)
        shortest = max(MIN_BLOCK_CYCLES / (self._top_hz * self._period), MIN_BLOCK_SAMPLES)
        if correction.is_far and size >= 2 * shortest:
            return False
        correction = block.settled(prior, correction)

        squares = self._squares
        self._belief, self._state, self.time = correction.belief, correction.state, time
        self._habits = kalman.learned(self._habits, self._belief, turns)
        self._history.append((time, self._state))
        growth_per_s = math.log(self._squares / squares) / (2 * elapsed_s)
        self._growth_per_s -= math.expm1(-turns / MEMORY_TURNS) * (
            growth_per_s - self._growth_per_s
        )
        self.usual_squares -= math.expm1(-turns / PROOF_TURNS) * (
            self._squares - self.usual_squares
        )
        share = 0 if correction.is_far else PREDICTION_SHARE
        phase, rest = block.phase_and_rest(self._state + share * (prediction.around - self._state))
        self.scores.add(prediction.waves, prediction.errors, correction.noise, turns)
        self._multiples.add(phase, correction.rest, turns)
        around.add(rest, correction.misfit, turns, turn_samples)
        return True
