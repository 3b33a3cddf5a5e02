"""Interacting Kalman filters for a shaft, one for each way in which a machine may behave.

The state is the shaft's phase, rate and drift, and then the real and imaginary part of each order's
amplitude in turn. Time is counted in radians of the rate at which the track began.
"""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.least_squares import identity

PHASE, RATE, DRIFT = range(3)
MOTION = slice(3)
AMPLITUDES = slice(3, None)


class Behaviour(NamedTuple):
    """How much the state changes at random in one turn."""

    drift: float  # the standard deviation of the drift, as a share of the rate in a turn
    rate: float = 0.0  # that of the rate, as a share of itself
    fading: float = 1e-6  # the variance of each amplitude, as a share of its square
    rising: float = 1e-5  # a further variance, as a share of the error of one turn's measurement
    drift_turns: float = 300.0  # a drift lasts for this long
    leaving: float = 0.01  # the chance in a turn of a change to another behaviour


# In a machine whose orders fade, a silent order can come back at this pace.
RISING = 0.05
# The first four keep their amplitudes, and the last is a step.
BEHAVIOURS = (
    Behaviour(0.0, drift_turns=3.0),
    Behaviour(1.5e-5),
    Behaviour(1e-4),
    Behaviour(0.0007),
    Behaviour(1e-4, fading=0.002, rising=RISING),
    Behaviour(1e-3, fading=0.01, rising=RISING),
    Behaviour(0.005, fading=0.01, rising=RISING),
    Behaviour(0.02, fading=0.02, rising=RISING),
    Behaviour(1e-3, rate=0.008, fading=0.1, rising=RISING),
    Behaviour(3e-3, rate=0.15, fading=0.04, rising=RISING, leaving=2.0),
)
_DRIFT, _RATE, _FADING, _RISING, _DRIFT_TURNS, _LEAVING = np.transpose(BEHAVIOURS)
_WANDER_VARIANCES = np.column_stack((_DRIFT**2, _RATE**2))
# A new track expects a machine that keeps its amplitudes this much less than another.
LEVEL_HABIT = 0.6
# However long there has been no step, this share of all changes are expected to be steps.
STEP_HABIT = 0.002
FIRST_HABITS = np.append(np.where(_RISING[:-1] < RISING, LEVEL_HABIT, 1), STEP_HABIT)
FIRST_HABITS /= FIRST_HABITS.sum()
# It learns over this many turns which behaviours the machine has.
HABIT_TURNS = 40.0
# The others keep this share of their first chances.
UNUSED_SHARE = 0.04


class Belief(NamedTuple):
    """Each behaviour's weight, state and covariance."""

    weights: Floats
    states: Floats
    covariances: Floats

    @classmethod
    def first(cls, state: Floats, variances: Floats) -> "Belief":
        count = len(BEHAVIOURS)
        covariances = np.tile(np.diag(variances), (count, 1, 1))
        return cls(FIRST_HABITS, np.tile(state, (count, 1)), covariances)

    @property
    def mean(self) -> Floats:
        return self.weights.dot(self.states)

    def variance(self, part: int) -> float:
        """Return the variance of a part of the state, with the filters' disagreement."""
        spread = self.states[:, part] - self.weights.dot(self.states[:, part])
        return float(self.weights.dot(self.covariances[:, part, part] + spread * spread))


def predicted(
    belief: Belief, habits: Floats, elapsed: float, turns: float, turn_variances: Floats
) -> Belief:
    """Return the belief `elapsed` later, which is so many `turns`.

    `turn_variances` are the errors with which one turn measures each part of each amplitude.
    """
    weights, states, covariances = _mixed(belief, habits, turns)
    size = states.shape[1]
    moves = np.empty_like(covariances)
    moves[:] = identity(size)
    moves[:, PHASE, RATE] = moves[:, RATE, DRIFT] = elapsed
    moves[:, PHASE, DRIFT] = elapsed * elapsed / 2
    moves[:, DRIFT, DRIFT] = np.exp(-turns / _DRIFT_TURNS)
    covariances = moves @ covariances @ moves.transpose(0, 2, 1)
    states = (moves @ states[:, :, None])[:, :, 0]
    mean = weights.dot(states)
    covariances[:, MOTION, MOTION] += _wander(elapsed, turns, float(mean[RATE]))
    powers = np.abs(mean[AMPLITUDES].view(complex)).repeat(2) ** 2 / 2
    diagonals = covariances.reshape(len(weights), -1)[:, :: size + 1]
    diagonals[:, AMPLITUDES] += turns * (
        _FADING[:, None] * powers + _RISING[:, None] * turn_variances
    )
    return Belief(weights, states, covariances)


def regauged(belief: Belief, orders: Floats) -> Belief:
    """Move into the phase whatever doubt there is whether all amplitudes have turned together.

    The samples cannot tell the two apart, so that doubt would grow without bound. The linear model
    holds far better for a phase than for amplitudes that turn.
    """
    mean = belief.mean
    turning = (1j * orders * mean[AMPLITUDES].view(complex)).view(float)
    doubts = belief.weights.dot(belief.covariances.diagonal(axis1=1, axis2=2)[:, AMPLITUDES])
    size = turning.dot(turning) + (orders * orders).dot(doubts[::2]) + 1e-300
    change = identity(len(mean)).copy()
    change[PHASE, AMPLITUDES] = turning / size
    change[AMPLITUDES, AMPLITUDES] -= np.outer(turning, turning / size)
    states = mean + (belief.states - mean).dot(change.T)
    return Belief(belief.weights, states, change @ belief.covariances @ change.T)


def corrected(prior: Belief, around: Floats, gram: Floats, noise: float) -> tuple[Belief, Floats]:
    """Return the belief after some samples, and each filter's sum of squared errors.

    The samples' model is linear about the state `around`. `gram` holds the products of its
    derivatives and, in the last row and column, of its errors.
    """
    information, gradient, squares = gram[:-1, :-1], gram[-1, :-1], gram[-1, -1]
    offsets = prior.states - around
    gradients = gradient - offsets.dot(information)
    squares = squares - np.einsum("ij,ij->i", offsets, gradient + gradients)
    factors = identity(len(around)) + prior.covariances @ (information / noise)
    covariances = np.linalg.solve(factors, prior.covariances)
    steps = (covariances @ gradients[:, :, None])[:, :, 0] / noise
    squares -= np.einsum("ij,ij->i", steps, gradients)
    logs = -0.5 * (np.linalg.slogdet(factors)[1] + squares / noise)
    weights = prior.weights * np.exp(logs - logs.max()) + 1e-200
    covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
    return Belief(weights / weights.sum(), prior.states + steps, covariances), squares


def learned(habits: Floats, belief: Belief, turns: float) -> Floats:
    """Return how much of the time the machine has lately had each behaviour."""
    return habits - math.expm1(-turns / HABIT_TURNS) * (belief.weights - habits)


def _mixed(belief: Belief, habits: Floats, turns: float) -> Belief:
    """Let a share of each filter's weight go into a pool, from which all of them draw."""
    weights, states, covariances = belief
    leaving = weights * -np.expm1(-turns * _LEAVING)
    pooled = leaving.sum()
    pool = leaving / pooled
    staying = weights - leaving
    chances = habits + UNUSED_SHARE * FIRST_HABITS
    chances[-1] = max(chances[-1], STEP_HABIT)
    weights = staying + pooled * chances / chances.sum()
    own = staying / weights
    mean = pool.dot(states)
    offsets = states - mean
    spreads = (offsets[:, :, None] * offsets[:, None, :]).reshape(len(own), -1)
    flat = covariances.reshape(len(own), -1)
    shared = pool.dot(flat + spreads)
    own = own[:, None]
    flat = own * flat + (1 - own) * (shared + own * spreads)
    return Belief(weights, mean + own * offsets, flat.reshape(covariances.shape))


def _wander(t: float, turns: float, rate: float) -> Floats:
    """Return the covariance that each behaviour adds to the motion in the time `t`."""
    of_drift = (turns / t) ** 2 * np.array(
        (t**4 / 20, t**3 / 8, t * t / 6, t**3 / 8, t * t / 3, t / 2, t * t / 6, t / 2, 1)
    )
    of_rate = t * t / 3, t / 2, 0, t / 2, 1, 0, 0, 0, 0
    return (turns * rate * rate * _WANDER_VARIANCES).dot((of_drift, of_rate)).reshape(-1, 3, 3)
