"""The two comparison methods, for any number of tones.

They are reconstructions, not checked against Pin et al. (2019) or Pyrkin et al. (2015), and say
nothing about how the published methods perform. xi is a filter's output with its derivatives.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

State = list[float]


@dataclass(frozen=True)
class Observer:
    """Pin-style: a bank of oscillators driven by the output error, adapting W_i = omega_i^2."""

    g: float = 1.0
    mu: float = 0.8
    eps: float = 0.001
    least_W: float = 0.25

    def run(self, y: Floats, dt: float, guess: Sequence[float], every: int) -> Floats:
        """Return the estimates in rad/s, rising, at every `every`-th sample."""
        n = len(guess)

        def project(state: State) -> State:
            return state[: 2 * n] + [max(W, self.least_W) for W in state[2 * n :]]

        states = _integrate(
            self._slope, [0.0] * 2 * n + [w * w for w in guess], y, dt, every, project
        )
        return np.sort(np.sqrt(states[:, 2 * n :]))

    def _slope(self, state: State, y: float) -> State:
        n = len(state) // 3
        xi = [*state[: 2 * n], 0.0]
        squares = state[2 * n :]
        v = xi
        for W in squares:  # D(s) = prod (s^2 + g s + W_i), and D[xi] = y
            v = [v[j + 2] + self.g * v[j + 1] + W * v[j] for j in range(len(v) - 2)]
        xi[-1] = y - v[0]
        slope = xi[1:]
        for i, W_i in enumerate(squares):
            v = xi
            for W in squares[:i] + squares[i + 1 :]:  # Q_i(s) = prod of the others' (s^2 + W)
                v = [v[j + 2] + W * v[j] for j in range(len(v) - 2)]
            x, velocity, acceleration = v
            e = acceleration + W_i * x
            slope.append(-self.mu * x * e / (self.eps + x * x + velocity * velocity / W_i))
        return slope


@dataclass(frozen=True)
class FilteredRegression:
    """Pyrkin-style: a gradient law on the even derivatives of xi = (lam / (s + lam))^(2n+m) y."""

    k: tuple[float, ...]
    m: int = 0
    lam: float = 5.0
    omega_0: float = 0.5

    def run(self, y: Floats, dt: float, guess: Sequence[float], every: int) -> Floats:
        """Return the estimates in rad/s, rising, at every `every`-th sample."""
        n = len(guess)
        order = 2 * len(guess) + self.m
        weights = [math.comb(order, j) * self.lam ** (order - j) for j in range(order)]

        def slope(state: State, y: float) -> State:
            xi = [*state[:order], weights[0] * y - sum(map(float.__mul__, weights, state))]
            regressors = xi[2 * n - 2 :: -2]
            e = xi[2 * n] + sum(map(float.__mul__, state[order:], regressors))
            return xi[1:] + [-k * x * e for k, x in zip(self.k, regressors, strict=True)]

        start = [0.0] * order + np.poly(-np.square(guess, dtype=float))[1:].tolist()
        thetas = _integrate(slope, start, y, dt, every)[:, order:]
        roots = np.array([np.roots([1, *theta]).real for theta in thetas])
        return np.sort(np.sqrt(np.maximum(-roots, self.omega_0**2)))


def _integrate(
    slope: Callable[[State, float], State],
    state: State,
    y: Floats,
    dt: float,
    every: int,
    project: Callable[[State], State] = list,
) -> Floats:
    """Integrate by the classical Runge-Kutta method, with y linear between samples.

    At this size, plain lists are faster than NumPy.
    """
    samples = y.tolist()
    kept = [state]
    half = dt / 2
    sixth = dt / 6
    indices = range(len(state))
    for number in range(1, len(samples)):
        before = samples[number - 1]
        after = samples[number]
        a = slope(state, before)
        b = slope([state[i] + half * a[i] for i in indices], (before + after) / 2)
        c = slope([state[i] + half * b[i] for i in indices], (before + after) / 2)
        d = slope([state[i] + dt * c[i] for i in indices], after)
        state = project([state[i] + sixth * (a[i] + 2 * (b[i] + c[i]) + d[i]) for i in indices])
        if number % every == 0:
            kept.append(state)
    return np.array(kept)
