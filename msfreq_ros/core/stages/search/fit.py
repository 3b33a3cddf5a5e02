"""Least-squares fit of a model to a window."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.numerics.arrays import TAU, Bools, Floats
from msfreq_ros.core.numerics.least_squares import identity, solve_normal
from msfreq_ros.core.numerics.window import Window
from msfreq_ros.core.stages.search.sinusoids import (
    AMPLITUDES,
    PHASES,
    Sinusoids,
    legendre_derivatives,
)
from msfreq_ros.core.stages.search.spectrum import Spectrum

# A fit takes at most this many steps. An unfinished fit goes on at the next tick.
MAX_STEPS = 12
# A step is the last if its linearisation error is below this share of the residual's RMS.
NEGLIGIBLE_STEP_SHARE = 0.02
# A step is also the last if it explains less than this share of one sample's noise.
MIN_STEP_GAIN = 0.02
# Levenberg-Marquardt's damping starts at this value.
FIRST_DAMPING = 1e-5
# Each step raises or lowers the damping by this factor.
DAMPING_FACTOR = 30
# Below this value the damping is switched off.
MIN_DAMPING = 1e-7
# A chirp of one sigma moves the newest frequency by this many times a steady tone's variance.
CHIRP_VARIANCE_RATIO = 15
# Noise alone hints at a chirp of up to two sigma.
CHANCE_CHI_SQUARED = 4.0


@dataclass(frozen=True)
class Fit:
    """A fitted model. `waveforms` and `carriers` are those of `Sinusoids.evaluate`."""

    window: Window
    model: Sinusoids
    waveforms: Floats
    carriers: Floats
    residual: Floats
    gram: Floats
    evaluations: int = 1  # of the model, to get here

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.window, self.residual, self.model)

    @cached_property
    def covariance(self) -> Floats:
        """Covariance of the active coefficients, for noise of unit variance."""
        return solve_normal(self.gram, identity(len(self.gram)))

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
        """The noise floor at the frequency of each row of the model."""
        return self.spectrum.floor(self.model.row_bins)

    @cached_property
    def further_terms(self) -> Floats:
        """For every row and term: the energy that adding it would explain."""
        variances = 1 / (self.carriers**2 @ self.window.basis_squares.T + 1e-300)
        return ((self.carriers * self.residual) @ self.window.basis.T) ** 2 * variances

    @cached_property
    def in_band(self) -> Bools:
        """Which tones lie in the band, give or take a bin."""
        low, high = self.window.band
        return (self.model.bins > low - 1) & (self.model.bins < high + 1)

    @cached_property
    def paths(self) -> Floats:
        return self.model.paths(self.window.basis, self.window.scale)

    def newest(self) -> tuple[float, list[Tone]]:
        """Return the offset and the tones at the newest sample."""
        window, model = self.window, self.model
        derivatives = legendre_derivatives(window.now)
        now, rates, bends = (derivatives @ model.coefficients.T).tolist()
        slopes = derivatives[1]
        orders = model.orders.tolist()
        to_hz = 1 / (math.pi * window.span)
        ends = list(accumulate(order + 1 for order in orders))
        tones = []
        for row in range(2, len(orders), 2):
            terms = slice(ends[row - 1], ends[row])
            weights = slopes[: orders[row] + 1]
            variance = abs(weights @ self.covariance[terms, terms] @ weights) * self.noise[row]
            sigma = math.sqrt(variance * self._chirp_doubt(row)) * to_hz
            # A fit may end on a negative frequency or amplitude. The phase then makes up for it.
            hz = rates[row] * to_hz
            amplitude = now[row - 1] * window.scale
            phase = math.copysign(1, hz) * now[row]
            if hz * amplitude < 0:
                phase += math.pi
            drift = math.copysign(1, hz) * bends[row] * to_hz * 2 / window.span
            damping = -rates[row - 1] / (now[row - 1] * abs(rates[row]) or math.inf)
            phase = (phase + math.pi) % TAU - math.pi
            tones.append(Tone(abs(hz), sigma, abs(amplitude), phase, -1, drift, damping))
        return window.mean + window.scale * now[0], tones

    def _chirp_doubt(self, row: int) -> float:
        """Return the factor on a steady frequency's variance for a chirp too faint to be fitted."""
        if self.model.orders[row] > 1:
            return 1.0
        chi_squared = self.further_terms[row, 2] / self.noise[row]
        return 1 + CHIRP_VARIANCE_RATIO * max(chi_squared - CHANCE_CHI_SQUARED, 0)


def refine(window: Window, model: Sinusoids, steps: int = MAX_STEPS) -> Fit:
    """Fit by Levenberg-Marquardt steps from `model`. A good start costs one evaluation."""
    rows, terms = model.active.nonzero()
    basis = window.basis[terms]

    def evaluate(model: Sinusoids) -> Fit:
        waveforms, carriers = model.evaluate(window.basis)
        residual = window.y - waveforms.sum(axis=0)
        return Fit(window, model, waveforms, carriers, residual, np.empty(0))

    fit = evaluate(model)
    damping = 0.0
    fresh = True
    for evaluations in range(1, steps + 2):
        if fresh:
            jacobian = fit.carriers[rows] * basis
            gram, gradient = jacobian @ jacobian.T, jacobian @ fit.residual
            squares = float(fit.residual @ fit.residual)
        if evaluations > steps:
            break
        step = solve_normal(gram, gradient, damping)
        change = np.zeros(model.coefficients.shape)
        change[rows, terms] = step
        stepped = Sinusoids(fit.model.coefficients + change, model.orders)
        if damping == 0 and _is_linear(
            fit.model, change, (squares - float(step @ gradient)) / window.size
        ):
            residual = fit.residual - step @ jacobian
            return Fit(window, stepped, fit.waveforms, fit.carriers, residual, gram, evaluations)
        # Close tones give the cost a curved valley. Solving their linear terms exactly straightens
        # it.
        trial = evaluate(_solve_linear_terms(window, stepped))
        gained = squares - float(trial.residual @ trial.residual)
        fresh = gained > 0
        if fresh:
            fit = trial
            if not damping and gained < MIN_STEP_GAIN * squares / window.size:
                break
            damping = damping / DAMPING_FACTOR if damping > MIN_DAMPING else 0.0
        else:
            damping = max(DAMPING_FACTOR * damping, FIRST_DAMPING)
    return Fit(window, fit.model, fit.waveforms, fit.carriers, fit.residual, gram, evaluations)


def steady_tones(window: Window, bins: Floats) -> Sinusoids:
    """Return steady tones of these frequencies, their amplitudes and phases by least squares."""
    return _solve_linear_terms(window, Sinusoids.none().with_tones(bins, np.ones(len(bins))))


def _solve_linear_terms(window: Window, model: Sinusoids) -> Sinusoids:
    """Solve for the trend and each tone's scale and phase, which are linear given the rest."""
    series = model.coefficients @ window.basis
    amplitude, phase = series[AMPLITUDES], series[PHASES]
    trend = window.basis[: model.orders[0] + 1]
    columns = np.concatenate((amplitude * np.sin(phase), amplitude * np.cos(phase), trend))
    solution = solve_normal(columns @ columns.T, columns @ window.y)
    phasors = solution[: model.count] + 1j * solution[model.count : 2 * model.count]
    coefficients = model.coefficients.copy()
    coefficients[0, : len(trend)] = solution[2 * model.count :]
    coefficients[AMPLITUDES] *= np.abs(phasors)[:, None]
    coefficients[PHASES, 0] += np.angle(phasors)
    return Sinusoids(coefficients, model.orders)


def _is_linear(model: Sinusoids, change: Floats, noise_variance: float) -> bool:
    """Whether this change is so small that the linearised model describes it well enough."""
    sizes = np.abs(change).sum(axis=1).tolist()
    amplitudes = model.coefficients[AMPLITUDES, 0].tolist()
    left_out = sum(
        turn * (abs(amplitude) * turn / 2 + growth)
        for amplitude, growth, turn in zip(
            amplitudes, sizes[AMPLITUDES], sizes[PHASES], strict=True
        )
    )
    return bool(left_out * left_out <= NEGLIGIBLE_STEP_SHARE**2 * max(noise_variance, 1e-24))
