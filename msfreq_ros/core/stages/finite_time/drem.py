"""The equations of Vediakova et al., in the paper's symbols, on a uniform grid of samples.

Delays are whole samples. docs/method.md lists where these differ from the printed ones.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import exprel

from msfreq_ros.core.numerics.arrays import Floats


def reach(n: int, h: int, d: int) -> int:
    """Return how many samples must fill the delay lines before the extended regression holds."""
    return 2 * n * h + n * d


def delay(y: Floats, n: int, h: int, d: int) -> Floats:
    """Return H^i Z^k y for i = 1..n and k = 0..2n, as [time, i, k], from `reach` onwards."""
    lags = d * np.arange(1, n + 1)[:, None] + h * np.arange(2 * n + 1)
    return y[np.arange(reach(n, h, d), len(y))[:, None, None] - lags]


@lru_cache(maxsize=32)
def _operators(n: int) -> Floats:
    """Column k holds the coefficients in Z of (2Z)^k (Z^2 + 1)^(n-k)."""
    return np.column_stack(
        [np.pad(2.0**k * polynomial.polypow([1, 0, 1], n - k), k) for k in range(n + 1)]
    )


def parameterise(delayed: Floats) -> tuple[Floats, Floats]:
    """Return Psi_f and Phi_f of the extended regression Psi_f = Phi_f theta.

    psi = -(Z^2 + 1)^n y and phi_k = (2Z)^k (Z^2 + 1)^(n-k) y.
    """
    terms = delayed @ _operators(delayed.shape[1])
    return -terms[:, :, 0], terms[:, :, 1:]


def mix(Psi_f: Floats, Phi_f: Floats) -> tuple[Floats, Floats]:
    """Return Psi = adj(Phi_f) Psi_f and Delta = det(Phi_f), so that Psi_i = Delta theta_i.

    Cramer's rule gives that product without an inverse, which would fail where Delta crosses zero.
    """
    Psi = np.empty_like(Psi_f)
    for i in range(Psi.shape[1]):
        replaced = Phi_f.copy()
        replaced[:, :, i] = Psi_f
        Psi[:, i] = np.linalg.det(replaced)
    return Psi, np.linalg.det(Phi_f)


class Flow(NamedTuple):
    """The gradient law solved over an interval: theta_hat(end) = W theta_hat(start) + forced.

    W = exp(-excitation), where excitation is the integral of gamma Delta^2.
    """

    excitation: Floats
    forced: Floats

    def gradient(self, theta_hat_start: Floats) -> Floats:
        """The gradient estimate at the end of the interval."""
        return np.exp(-self.excitation) * theta_hat_start + self.forced

    def finite_time(self) -> Floats:
        """Return (theta_hat(end) - W theta_hat(start)) / (1 - W), with no cancellation errors."""
        return self.forced / -np.expm1(-self.excitation)


def gradient_steps(Psi: Floats, Delta: Floats, gamma: Floats, dt: float) -> Flow:
    """Solve d theta_hat/dt = gamma Delta (Psi - Delta theta_hat) exactly over each sample.

    The law is too stiff for Euler's method. Both results are [time, i].
    """
    gain = gamma * Delta[:, None] * dt
    excitation = gain * Delta[:, None]
    return Flow(excitation, gain * Psi * exprel(-excitation))


def chain(steps: Flow) -> Flow:
    """Join consecutive intervals into one."""
    from_here = np.cumsum(steps.excitation[::-1], axis=0)[::-1]
    forced = steps.forced[-1] + (steps.forced[:-1] * np.exp(-from_here[1:])).sum(axis=0)
    return Flow(from_here[0], forced)


def theta_of(omega: Floats, h: float) -> Floats:
    """Vieta's formulas for c_i = cos(omega_i h), with h in seconds."""
    return np.poly(np.cos(omega * h))[1:]


def omega_of(theta: Floats, h: float) -> Floats:
    """Return, rising, the frequencies of the roots c_i that are real and within [-1, 1]."""
    if not np.isfinite(theta).all():
        return np.empty(0)
    c = np.roots(np.concatenate(((1.0,), theta)))
    c = c.real[(c.imag == 0) & (np.abs(c) <= 1)]
    return np.sort(np.arccos(c)) / h
