"""Run a bank of filters on each channel, and weight each filter by how well it has predicted.

A *channel* is any quantity that changes smoothly, such as a phase, a log amplitude or a trend. The
bank does not know which, so several tones can feed one channel. Time is counted in blocks of a few
samples.

Filters are judged by their forecasts over several blocks. If they were judged one block ahead, the
fastest would win by following coloured noise or a neighbouring tone, and report that as wander.
"""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats, Ints
from msfreq_ros.core.stages.tracking.gains import (
    AT_BLOCKS,
    ORDERS,
    RATE,
    SPAN_TIME_CONSTANTS,
    Gains,
    advance,
)

# This is the probability, in each block, that a channel needs another filter. No filter's weight
# falls below it, so a steady tone can begin to wander.
SWITCHING_CHANCE = 1e-6
# Errors are averaged over this many blocks.
MEMORY_BLOCKS = 64
# A forecast is renewed only after this many blocks, even if the blocks come one at a time.
MIN_FORECAST_BLOCKS = 8
# Errors with this many times the usual power are acted on at once, before the next forecast.
SURPRISE_POWER_RATIO = 5.0
# A filter whose errors have this many times the power starts again from the weighted state.
RESTART_POWER_RATIO = 100.0
# A channel that suddenly needs filters this many times as fast has met a step.
STEP_SPEED_RATIO = 2.5
# The correlation between successive innovations is limited to this.
MAX_CORRELATION = 0.9

_ONES = np.ones(100)  # more than there are filters, or blocks in a run


class Channels(NamedTuple):
    """The bank's whole state. The last axis of each array is the channel."""

    state: Floats  # weighted: value, rate and acceleration
    states: Floats  # the same for each filter
    forecasts: Floats  # the states that the filters are being judged by
    weights: Floats  # for each filter
    allowed: Floats  # for each filter, 1 or 0
    shortest: Floats  # the least time constant allowed
    age: Floats  # since the channel's start or its last step
    speed: Floats  # one over the time constant, as the filters are weighted
    usual_speed: Floats
    forecast_noise: Floats  # the forecast errors' mean square
    noise: Floats  # the innovations' mean square
    lagged: Floats  # the mean product of neighbouring innovations
    colour: Floats  # the noise's power at low frequencies, over that of white noise
    last_innovation: Floats


class Update(NamedTuple):
    """What the filters have made of some measurements."""

    innovations: Floats  # weighted, as [block, channel]
    state: Floats
    states: Floats
    weights: Floats
    misses: Floats  # each filter's sum of squared forecast errors
    missed: Floats  # the same, weighted


class Bank:
    """Filters of many time constants for each channel, and their weights."""

    def __init__(self, gains: Gains, state: Floats, noise: Floats, age: Floats | float) -> None:
        """`state` was estimated from `age` blocks of measurements with the variance `noise`."""
        self._gains, self._forecast_age = gains, 0
        states = np.tile(state, (len(gains.taus), 1, 1))
        ones = np.ones(len(noise))
        prior = np.outer(1 / gains.rate_variances, ones)  # slow filters are preferred at first
        self.channels = Channels(
            state=state,
            states=states,
            forecasts=states,
            weights=prior / _total(prior),
            allowed=np.ones(prior.shape),
            shortest=0 * ones,
            age=age * ones,
            speed=gains.speeds.dot(prior) / _total(prior),
            usual_speed=ones,
            forecast_noise=noise + 1e-300,
            noise=noise + 1e-300,
            lagged=0 * ones,
            colour=ones,
            last_innovation=0 * ones,
        )
        self._admit()

    @property
    def state(self) -> Floats:
        return self.channels.state

    @property
    def speeds(self) -> Floats:
        return self.channels.speed

    @property
    def rate_sigmas(self) -> Floats:
        """Each rate's sigma: the filters' own errors at the measured noise, and their spread."""
        channels = self.channels
        spread = channels.states[:, RATE] - channels.state[RATE]
        own = self._gains.rate_variances.dot(channels.weights) * channels.noise
        return np.sqrt(own * channels.colour + _total(channels.weights * spread * spread))

    def limit(self, shortest: Floats) -> None:
        """Allow each channel no shorter time constant than this."""
        self.channels = self.channels._replace(shortest=shortest)
        self._admit()

    def attempt(self, measured: Floats) -> Update:
        """Filter the measurements [block, channel], but change nothing until `accept`."""
        old = self.channels
        blocks = len(measured)
        outputs = self._gains.run(old.states, measured)
        innovations, states = outputs[:, :blocks], outputs[:, blocks:]
        misses = _sum_of_squares(measured - AT_BLOCKS[:blocks] @ old.forecasts)
        # Neighbouring forecast errors are much alike, so they count half.
        weights = _reweighed(old.weights, misses, old.forecast_noise, blocks, 0.5)
        missed = _total(weights * misses)
        surprised = missed > SURPRISE_POWER_RATIO * (blocks + 1) * old.forecast_noise
        if np.count_nonzero(surprised):
            recent = _sum_of_squares(innovations) * surprised
            weights = _reweighed(weights, recent, old.noise, blocks, 1.0)
            missed = _total(weights * misses)
        weighted = np.add.reduce(weights[:, None] * outputs)
        return Update(weighted[:blocks], weighted[blocks:], states, weights, misses, missed)

    def accept(self, update: Update, filled: int) -> None:
        """`filled` is the number of blocks that held any samples."""
        old = self.channels
        innovation, state, states, weights, misses, missed = update
        blocks = len(innovation)
        astray = misses > RESTART_POWER_RATIO * (missed + blocks * old.forecast_noise)
        if np.count_nonzero(astray):
            states = np.where(astray[:, None], state, states)
        earlier = np.concatenate((old.last_innovation[None], innovation[:-1]))
        sums = missed, _total(innovation * innovation), _total(innovation * earlier)
        means = MEMORY_BLOCKS * np.array((old.forecast_noise, old.noise, old.lagged)) + sums
        forecast_noise, noise, lagged = means / (MEMORY_BLOCKS + filled) + 1e-300
        correlation = np.minimum(np.maximum(lagged / noise, 0), MAX_CORRELATION)
        self._forecast_age += blocks
        if renewed := self._forecast_age >= MIN_FORECAST_BLOCKS:
            self._forecast_age = 0
        speed = self._gains.speeds.dot(weights)
        catching_up = min(blocks / self._gains.longest, 1)
        # After a step the slow filters would ring for several windows. So the channel's age is
        # reset, and they come back one by one, each from the state of the next faster filter.
        age = old.age + blocks
        if np.count_nonzero(stepped := speed > STEP_SPEED_RATIO * old.usual_speed):
            age = np.where(stepped, SPAN_TIME_CONSTANTS / speed, age)
        self.channels = Channels(
            state=state,
            states=states,
            forecasts=states if renewed else advance(old.forecasts, blocks),
            weights=(weights + SWITCHING_CHANCE * blocks) * old.allowed,
            allowed=old.allowed,
            shortest=old.shortest,
            age=age,
            speed=speed,
            usual_speed=old.usual_speed + (speed - old.usual_speed) * catching_up,
            forecast_noise=forecast_noise,
            noise=noise,
            lagged=lagged,
            colour=(1 + correlation) / (1 - correlation),
            last_innovation=innovation[-1],
        )
        if min(age.tolist()) - blocks <= self._gains.ages[-1]:
            self._admit()

    def shift(self, step: Floats) -> None:
        """Add a step [3, channel] to every filter's state."""
        old = self.channels
        self.channels = old._replace(
            state=old.state + step, states=old.states + step, forecasts=old.forecasts + step
        )

    def keep(self, which: Ints) -> None:
        self.channels = Channels(*(np.take(array, which, axis=-1) for array in self.channels))

    def extend(self, other: "Bank") -> None:
        pairs = zip(self.channels, other.channels, strict=True)
        self.channels = Channels(*(np.concatenate(pair, axis=-1) for pair in pairs))

    def _admit(self) -> None:
        """Allow the filters that are not too fast, nor too slow for the samples seen so far."""
        old = self.channels
        taus = self._gains.taus[:, None]
        of_age = self._gains.ages[:, None] <= old.age
        allowed = of_age & (taus >= np.minimum(old.shortest, (taus * of_age).max(axis=0)))
        if np.array_equal(allowed, old.allowed):
            return
        # A newly allowed filter starts from the state of the nearest filter of its order. Its
        # weight is that filter's, scaled by the prior.
        filters = np.arange(len(taus))[:, None]
        prior = 1 / self._gains.rate_variances
        first = old.allowed.argmax(axis=0)
        count = _total(old.allowed).astype(int)
        nearest = np.clip(
            filters, first + filters % ORDERS, first + count - ORDERS + filters % ORDERS
        )
        states, forecasts = (
            np.take_along_axis(table, nearest[:, None], 0) for table in (old.states, old.forecasts)
        )
        weights = np.take_along_axis(old.weights, nearest, 0) * prior[filters] / prior[nearest]
        weights *= allowed
        weights += (SWITCHING_CHANCE * _total(weights) + 1e-300) * allowed
        weights /= _total(weights)
        self.channels = old._replace(
            states=states,
            forecasts=forecasts,
            weights=weights,
            allowed=allowed.astype(float),
            speed=self._gains.speeds.dot(weights),
        )


def _reweighed(
    weights: Floats, squares: Floats, usual: Floats, blocks: int, share: float
) -> Floats:
    """Update the weights by Bayes' rule.

    Errors far beyond the usual also raise the assumed noise, so that one burst decides little.
    """
    total = _total(weights * squares) + MEMORY_BLOCKS * usual
    weights = weights * np.exp(squares * (-0.5 * share * (MEMORY_BLOCKS + blocks) / total))
    return weights / _total(weights)


def _sum_of_squares(errors: Floats) -> Floats:
    """Sum the squares of [filter, block, channel] over the blocks."""
    return _ONES[: errors.shape[1]] @ (errors * errors)


def _total(table: Floats) -> Floats:
    """Sum the rows. On arrays this small, `sum` takes three times as long."""
    return _ONES[: len(table)].dot(table)
