"""Least-squares fit of a model to a window."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dposv

from msfreq_ros.core.arrays import Floats
from msfreq_ros.core.sinusoids import AMPLITUDES, PHASES, Sinusoids, values_and_slopes
from msfreq_ros.core.spectrum import Spectrum
from msfreq_ros.core.window import Window

# Bounds the work of one fit. An unfinished fit goes on from where it was at the next tick.
MOST_STEPS = 12
# Keeps the normal equations solvable when two tones coincide.
RIDGE = 1e-13
# A step ends the fit when what its linearisation leaves out is this share of the residual's RMS.
NEGLIGIBLE = 0.02
# The noise floor is taken to stand while the residual's variance stays within this share.
SAME_RESIDUAL = 0.15
# A phase term left out of the model widens sigma from 2 sigma on, or from 1 in a tone that is
# already known to move.
HINT = 4.0
HINT_WHEN_CHIRPING = 1.0


@dataclass(frozen=True)
class Fit:
    """A fitted model. `waveforms` and `carriers` are those of `Sinusoids.evaluate`."""

    window: Window
    model: Sinusoids
    waveforms: Floats
    carriers: Floats
    residual: Floats
    gram: Floats
    carried_noise: Floats | None = None

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.window, self.residual, self.model)

    @cached_property
    def covariance(self) -> Floats:
        """Covariance of the active coefficients, for noise of unit variance."""
        return _solve(self.gram, np.eye(len(self.gram)))

    @cached_property
    def variances(self) -> Floats:
        """The diagonal of `covariance`, shaped as the coefficients."""
        variances = np.full(self.model.coefficients.shape, np.inf)
        variances[self.model.active] = np.maximum(self.covariance.diagonal(), 1e-300)
        return variances

    @cached_property
    def energies(self) -> Floats:
        """Each tone's sum of squares."""
        return np.einsum("ij,ij->i", self.waveforms[1:], self.waveforms[1:])

    @cached_property
    def noise(self) -> Floats:
        """The noise variance that each row of the model is up against."""
        if self.carried_noise is not None:
            return self.carried_noise
        return self.spectrum.floor(np.repeat(np.concatenate(((0,), self.model.bins)), 2)[1:])

    @cached_property
    def further_terms(self) -> tuple[Floats, Floats]:
        """For every row and term: the energy that adding it would explain, and its variance."""
        variances = 1 / (self.carriers**2 @ (self.window.basis**2).T + 1e-300)
        return ((self.carriers * self.residual) @ self.window.basis.T) ** 2 * variances, variances

    @cached_property
    def residual_variance(self) -> float:
        return float(self.residual @ self.residual) / self.window.size

    def with_noise_of(self, earlier: "Fit") -> "Fit | None":
        """Reuse the noise floor of a fit of the same tones, unless the residual has changed."""
        rescale = (earlier.window.scale / self.window.scale) ** 2
        if abs(self.residual_variance - rescale * earlier.residual_variance) > (
            SAME_RESIDUAL * self.residual_variance
        ):
            return None
        return replace(self, carried_noise=rescale * earlier.noise)

    def newest(self) -> tuple[float, Floats]:
        """Return the offset, and rows of Hz, sigma, amplitude and phase, at the newest sample."""
        window, model = self.window, self.model
        values, slopes = values_and_slopes(window.now)
        now = model.coefficients @ values
        to_hz = 1 / (np.pi * window.span)
        hz = model.coefficients[PHASES] @ slopes * to_hz
        rows, terms = model.active.nonzero()
        picks = (rows == np.arange(2, len(now), 2)[:, None]) * slopes[terms]
        variance = np.abs(np.einsum("ij,ij->i", picks @ self.covariance, picks))
        sigma = np.sqrt(variance * self.noise[PHASES] + self._lag_variance(slopes)) * to_hz
        # A fit may end on a negative frequency or amplitude, which is the same tone.
        phase = np.sign(hz) * now[PHASES] + np.pi * (hz * now[AMPLITUDES] < 0)
        amplitude = np.abs(now[AMPLITUDES]) * window.scale
        tones = np.array((np.abs(hz), sigma, amplitude, (phase + np.pi) % (2 * np.pi) - np.pi))
        return window.mean + window.scale * float(now[0]), tones

    def _lag_variance(self, slopes: Floats) -> Floats:
        """The error from the next phase term, where the residual hints at it without proof."""
        explained, variances = (terms[PHASES] for terms in self.further_terms)
        orders = self.model.orders[PHASES]
        tones, terms = np.arange(len(orders)), np.minimum(orders + 1, len(slopes) - 1)
        chance = np.where(orders > 1, HINT_WHEN_CHIRPING, HINT) * self.noise[PHASES]
        excess = np.maximum(explained[tones, terms] - chance, 0)
        return excess * variances[tones, terms] * slopes[terms] ** 2


def refine(window: Window, model: Sinusoids, steps: int = MOST_STEPS) -> Fit:
    """Levenberg-Marquardt from `model`. From a good start it costs one evaluation."""
    rows, terms = model.active.nonzero()
    basis = window.basis[terms]

    def evaluate(model: Sinusoids) -> Fit:
        waveforms, carriers = model.evaluate(window.basis)
        residual = window.y - waveforms.sum(axis=0)
        return Fit(window, model, waveforms, carriers, residual, np.empty(0))

    fit, damping, fresh = evaluate(model), 0.0, True
    for remaining in range(steps, -1, -1):
        if fresh:
            jacobian = fit.carriers[rows] * basis
            gram, gradient = jacobian @ jacobian.T, jacobian @ fit.residual
            squares = float(fit.residual @ fit.residual)
        if not remaining:
            break
        step = _solve(gram, gradient, damping)
        change = np.zeros(model.coefficients.shape)
        change[rows, terms] = step
        stepped = Sinusoids(fit.model.coefficients + change, model.orders)
        if damping == 0 and _is_linear(
            fit.model, change, (squares - step @ gradient) / window.size
        ):
            residual = fit.residual - step @ jacobian
            return Fit(window, stepped, fit.waveforms, fit.carriers, residual, gram)
        trial = evaluate(_rebalanced(window, stepped) if damping else stepped)
        gained = squares - trial.residual @ trial.residual
        fresh = gained > 0
        if fresh:
            fit, damping = trial, damping / 30 if damping > 1e-7 else 0.0
            if gained < 0.02 * squares / window.size:  # a small share of one sigma
                return Fit(window, fit.model, fit.waveforms, fit.carriers, fit.residual, gram)
        else:
            damping = max(30 * damping, 1e-5)
    return Fit(window, fit.model, fit.waveforms, fit.carriers, fit.residual, gram)


def steady_tones(window: Window, bins: Floats) -> Sinusoids:
    """Return steady tones of these frequencies, their amplitudes and phases by least squares."""
    return _rebalanced(window, Sinusoids.none().with_tones(bins, np.ones(len(bins))))


def _rebalanced(window: Window, model: Sinusoids) -> Sinusoids:
    """Solve for the trend and each tone's scale and phase, which are linear given the rest."""
    series = model.coefficients @ window.basis
    amplitude, phase = series[AMPLITUDES], series[PHASES]
    trend = window.basis[: model.orders[0] + 1]
    columns = np.concatenate((amplitude * np.sin(phase), amplitude * np.cos(phase), trend))
    solution = _solve(columns @ columns.T, columns @ window.y)
    phasors = solution[: model.count] + 1j * solution[model.count : 2 * model.count]
    coefficients = model.coefficients.copy()
    coefficients[0, : len(trend)] = solution[2 * model.count :]
    coefficients[AMPLITUDES] *= np.abs(phasors)[:, None]
    coefficients[PHASES, 0] += np.angle(phasors)
    return Sinusoids(coefficients, model.orders)


def _is_linear(model: Sinusoids, change: Floats, noise_variance: float) -> bool:
    sizes = np.abs(change).sum(axis=1)
    amplitudes = np.abs(model.coefficients[AMPLITUDES, 0])
    left_out = sizes[PHASES] @ (amplitudes * sizes[PHASES] / 2 + sizes[AMPLITUDES])
    return bool(left_out**2 <= NEGLIGIBLE**2 * max(noise_variance, 1e-24))


def _solve(gram: Floats, right: Floats, damping: float = 0.0) -> Floats:
    for ridge in (damping + RIDGE, damping + 1e-8):
        damped = gram.copy()
        diagonal = damped.reshape(-1)[:: len(gram) + 1]
        diagonal *= 1 + ridge
        diagonal += 1e-100
        _, solution, failed = dposv(damped, right, overwrite_a=True)
        if not failed:
            return np.asarray(solution)
    return np.zeros_like(right)
