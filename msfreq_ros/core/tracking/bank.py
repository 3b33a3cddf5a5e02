"""Run every filter on every channel, and believe each as far as it has been predicting well.

A channel is any quantity that moves smoothly: a phase, a log amplitude, a trend. The bank does
not know which, so several tones or sensors can feed one channel.

Filters are judged by their forecasts over a run of blocks. Judged one block ahead, the fastest
would win by following coloured noise or a neighbour, and report that as wander.
"""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.arrays import Bools, Floats
from msfreq_ros.core.tracking.gains import AT_BLOCKS, SPACING, Gains, advance

# The chance, in each block, that a channel changes its pace. No filter's weight falls below it,
# so a calm tone can turn restless.
SWITCHING = 1e-6
# Errors are averaged over this many blocks.
MEMORY = 64
# However short the runs, a forecast stands for this many blocks before it is renewed.
SHORTEST_FORECAST = 8
# Errors with this many times the usual power are news, which cannot wait for the next forecast.
SURPRISE = 5.0
# Errors of five sigma are no wander: something has happened.
JOLT = 25.0
# A filter whose errors have this many times the power starts again from the weighted state.
ASTRAY = 100.0

# The rows of `Bank._errors`: mean squares of the forecast errors and of the innovations, and the
# mean product of neighbouring innovations.
FORECAST, NOISE, LAGGED = range(3)
_ONES = np.ones(len(AT_BLOCKS))


class Jolt(NamedTuple):
    """A channel as it was before its forecast failed."""

    rate: float
    noise: float


class Trial(NamedTuple):
    """What a run of measurements would make of the bank."""

    innovations: Floats  # weighted, as [block, channel]
    state: Floats  # weighted
    states: Floats
    weights: Floats
    squares: Floats  # of the forecast errors, weighted
    astray: Bools
    jolts: dict[int, Jolt]  # by channel


class Bank:
    """`state` is the weighted one, as [3, channel]; `speeds` are one over the time constants.

    `jolts` has each channel that the last update jolted.
    """

    def __init__(self, gains: Gains, state: Floats, noise: Floats) -> None:
        self._gains, self.state = gains, state
        self._states = self._forecasts = np.tile(state, (len(gains.taus), 1, 1))
        self._forecast_age = 0
        self.jolts: dict[int, Jolt] = {}
        prior = 1 / gains.rate_variances  # calm, until the samples say otherwise
        self._weights = np.outer(prior / prior.sum(), np.ones(len(noise)))
        self._belief, self._allowed = self._weights, np.ones(self._weights.shape)
        self._errors, self._last = np.outer((1, 1, 0), noise) + 1e-300, 0 * noise[None]
        self.speeds = gains.speeds @ self._weights

    @property
    def noise(self) -> Floats:
        """The variance of each channel's innovations."""
        return self._errors[NOISE]

    @property
    def slowest_speed(self) -> float:
        return float(self._gains.speeds[-1])

    def density(self, channels: slice) -> list[float]:
        """The variance of white noise that would mislead a slow filter as much as they do."""
        _, noises, products = self._errors[:, channels].tolist()
        densities = []
        for noise, product in zip(noises, products, strict=True):
            colour = 0 if product < 0 else product / noise if product < 0.9 * noise else 0.9
            densities.append(noise * (1 + colour) / (1 - colour))
        return densities

    def rate_sigmas(self, channels: slice) -> list[float]:
        """From each filter's own variance, by the measured innovations, and their disagreement."""
        spread = self._states[:, 1] - self.state[1]
        between = self._total(self._belief * spread * spread).tolist()[channels]
        own = self._gains.rate_variances.dot(self._belief).tolist()[channels]
        return [
            math.sqrt(a * noise + b)
            for a, noise, b in zip(own, self.density(channels), between, strict=True)
        ]

    def allow(self, fastest: Floats, slowest: Floats) -> None:
        """Keep each channel between two of the time constants, given by their places."""
        places = np.arange(len(self._weights))[:, None] // 2
        allowed = (places >= fastest) & (places <= slowest)
        # A track comes of age: until now a slower filter would have done just as the one before.
        for f, c in np.argwhere(allowed & (self._allowed == 0) & (places > fastest)).tolist():
            if not self._allowed[f:, c].any():
                for table in self._weights, self._states, self._forecasts:
                    table[f, ..., c] = table[f - 2, ..., c]
                self._weights[f, c] *= SPACING**3  # as the prior has it
        self._allowed = allowed.astype(float)
        weights = self._weights * allowed
        weights += (SWITCHING * weights.sum(axis=0) + 1e-300) * allowed
        self._weights = weights / weights.sum(axis=0)
        self.speeds = self._gains.speeds.dot(self._weights)

    def attempt(self, measured: Floats) -> Trial:
        """Filter measurements [block, channel], leaving the bank as it is."""
        outputs, blocks = self._gains.run(self._states, measured), len(measured)
        squares = _sum_of_squares(measured - AT_BLOCKS[:blocks] @ self._forecasts)
        # Neighbouring forecast errors are much alike, so they count half.
        weights = self._reweighed(self._weights, squares, self._errors[FORECAST], blocks, 0.5)
        total = self._total(weights * squares)
        surprised = total > SURPRISE * (blocks + 1) * self._errors[FORECAST]
        jolts = {}
        if True in surprised.tolist():
            for c in np.flatnonzero(total > JOLT * (blocks + 1) * self._errors[FORECAST]).tolist():
                jolts[c] = Jolt(float(self.state[1, c]), float(self.noise[c]))
            recent = _sum_of_squares(outputs[:, :blocks]) * surprised
            weights = self._reweighed(weights, recent, self.noise, blocks, 1.0)
            total = self._total(weights * squares)
        weighted = np.einsum("fc,fbc->bc", weights, outputs)
        astray = squares > ASTRAY * (total + blocks * self._errors[FORECAST])
        return Trial(
            weighted[:blocks], weighted[blocks:], outputs[:, blocks:], weights, total, astray, jolts
        )

    def accept(self, trial: Trial, filled: int) -> None:
        """Adopt a trial, of whose blocks so many held samples."""
        self.jolts = trial.jolts
        new, ones = trial.innovations, _ONES[: len(trial.innovations)]
        lagged = np.concatenate((self._last, new[:-1]))
        sums = np.array((trial.squares, ones.dot(new * new), ones.dot(new * lagged)))
        self._errors = (MEMORY * self._errors + sums) / (MEMORY + filled) + 1e-300
        blocks, self._last = len(new), new[-1:]
        switching, self.state = SWITCHING * blocks, trial.state
        self._states = np.where(trial.astray[:, None], self.state, trial.states)
        self._weights = (trial.weights + switching) * self._allowed
        # A weight that has hardly left the floor is no evidence, and must not widen sigma.
        self._belief = trial.weights * (trial.weights > 10 * switching)
        self.speeds = self._gains.speeds.dot(self._weights)
        self._forecast_age += blocks
        if self._forecast_age < SHORTEST_FORECAST:
            self._forecasts = advance(self._forecasts, blocks)
        else:
            self._forecasts, self._forecast_age = self._states, 0

    def shift(self, step: Floats) -> None:
        """Add a step [3, channel] to every filter's state."""
        for name in "state", "_states", "_forecasts":
            setattr(self, name, getattr(self, name) + step)

    def still(self, channels: slice) -> None:
        """Set these channels' rates to zero. After every run, that makes first-order filters."""
        for states in self.state, self._states, self._forecasts:
            states[..., 1:, channels] = 0

    def keep(self, channels: Floats) -> None:
        for name in _PER_CHANNEL:
            setattr(self, name, np.ascontiguousarray(getattr(self, name)[..., channels]))

    def extend(self, other: "Bank") -> None:
        for name in _PER_CHANNEL:
            setattr(self, name, np.concatenate((getattr(self, name), getattr(other, name)), -1))

    def _reweighed(
        self, weights: Floats, squares: Floats, usual: Floats, blocks: int, share: float
    ) -> Floats:
        """Bayes' rule. Errors far beyond the usual count as noise, so a burst decides little."""
        total = self._total(weights * squares) + MEMORY * usual
        weights = weights * np.exp(squares * (-0.5 * share * (MEMORY + blocks) / total))
        return weights / self._total(weights)

    def _total(self, table: Floats) -> Floats:
        """Sum over the filters. On arrays this small, `sum` takes three times as long."""
        return self._gains.ones.dot(table)


_PER_CHANNEL = (
    *("state", "speeds", "_states", "_forecasts"),
    *("_weights", "_belief", "_allowed", "_errors", "_last"),
)


def _sum_of_squares(errors: Floats) -> Floats:
    return _ONES[: errors.shape[1]] @ (errors * errors)
