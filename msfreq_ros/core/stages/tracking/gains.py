"""Steady-state Kalman filters for a value whose rate or acceleration is a random walk.

Time is counted in blocks of samples. A state is (value, rate, acceleration), predicted for the
middle of the next block. The gains depend on no data, so a run of blocks is one matrix product.
"""

import math
from functools import lru_cache

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

STATES = 3
VALUE = 0
RATE = 1
ACCELERATION = 2
# Each time constant has a filter of second order, and one of third.
ORDERS = 2
# A filter with a time constant of a third of a span is as accurate as a fit of that span.
SPAN_TIME_CONSTANTS = 3.0
# Neighbouring time constants differ by this factor; the best filter is then within 3 % of ideal.
TIME_CONSTANT_RATIO = 1.6
MIN_TIME_CONSTANT_BLOCKS = 1.5
# The poles of these filters are those of Butterworth filters of second and third order.
_POLES = np.exp(0.25j * np.pi * np.array((3, 5))), np.exp(1j * np.pi / 3 * np.array((2, 3, 4)))
# For each order, this is the variance of the rate, times tau^3, over the variance of the noise.
_RATE_VARIANCE = math.sqrt(2), 3.0
# The filters' weights are updated after at most this many blocks.
MAX_BLOCKS = 16


def extrapolation(x: Floats) -> Floats:
    """Return the rows that give a state's value x blocks on."""
    rows = np.ones((len(x), STATES))
    rows[:, RATE] = x
    rows[:, ACCELERATION] = 0.5 * x * x
    return rows


AT_BLOCKS = extrapolation(np.arange(MAX_BLOCKS))


def advance(states: Floats, blocks: float) -> Floats:
    return np.array(((1, blocks, blocks * blocks / 2), (0, 1, blocks), (0, 0, 1))) @ states


class Gains:
    """Filters of second and third order in turn, from the shortest time constant to `longest`."""

    def __init__(self, longest: float) -> None:
        count = (
            max(math.floor(math.log(longest / MIN_TIME_CONSTANT_BLOCKS, TIME_CONSTANT_RATIO)), 0)
            + 1
        )
        self.time_constants = tuple(
            longest / TIME_CONSTANT_RATIO**k for k in reversed(range(count))
        )
        self.taus = np.repeat(self.time_constants, ORDERS)
        self.longest = longest
        self.speeds = 1 / self.taus
        # A filter is used once there are more samples than the next faster filter can use.
        self.ages = SPAN_TIME_CONSTANTS * np.concatenate((np.zeros(ORDERS), self.taus[:-ORDERS]))
        self.rate_variances = np.tile(_RATE_VARIANCE, count) / self.taus**3
        # If the slowest filter is the best, no wander has shown, so its variance allows for less.
        self.rate_variances[-ORDERS] /= 2

    def run(self, states: Floats, measured: Floats) -> Floats:
        """Return each filter's innovations and then its new state, as [filter, row, channel]."""
        of_states, of_measured = _responses(self.time_constants, len(measured))
        outputs = of_states @ states
        outputs += of_measured.dot(measured).reshape(outputs.shape)
        return outputs


@lru_cache(maxsize=128)
def _responses(time_constants: tuple[float, ...], blocks: int) -> tuple[Floats, Floats]:
    """Return the matrices that give the innovations and the last state.

    One takes the first state, and the other the measurements.
    """
    transitions, gains = _placed(time_constants)
    inputs = np.eye(STATES + blocks)
    state = np.tile(inputs[:STATES], (len(gains), 1, 1))
    innovations = []
    for measured in inputs[STATES:]:
        innovations.append(measured - state[:, :1])
        state = transitions @ state + gains * innovations[-1]
    both = np.concatenate((*innovations, state), axis=1)
    return both[:, :, :STATES].copy(), both[:, :, STATES:].reshape(-1, blocks).copy()


@lru_cache(maxsize=8)
def _placed(time_constants: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Return each filter's transition matrix and gains, by pole placement."""
    transitions, gains = [], []
    for tau in time_constants:
        for poles in _POLES:
            # The characteristic polynomial in z - 1 keeps its precision for the slowest filters.
            _, a, b, c = (*np.poly(np.expm1(poles / tau)).real, 0.0)[:4]
            transitions.append(advance(np.eye(STATES), 1) * (np.arange(STATES) < len(poles)))
            gains.append(((a,), (b - c / 2,), (c,)))
    return np.array(transitions), np.array(gains)
