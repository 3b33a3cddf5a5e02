"""Grow a stretch of free motion both ways, for as long as a few damped sinusoids explain it.

In this module `noise` is an upper bound on the variance of the sensor's noise. The fit's own
residual cannot set the tolerance alone: a stretch that had taken in one move would have a large
residual, and would then accept the next move too.
"""

import numpy as np

from msfreq_ros.core.methods.ringdown.fit import DampedFit, fit_poles
from msfreq_ros.core.numerics.arrays import TAU, Floats

MAX_POLES = 5
MAX_SAMPLES = 8192
# A stretch needs this many samples for each of its poles.
SAMPLES_PER_POLE = 12
# The fit may miss by this share of the largest amplitude, since no real decay is a perfect
# exponential.
MAX_MISFIT_SHARE = 0.05
# A disturbance is found by a CUSUM of the squared errors, each divided by its allowed variance.
# This much is subtracted for each sample.
CUSUM_SLACK = 3.0
# A rise of the sum by this much is a disturbance.
CUSUM_THRESHOLD = 20.0
# A further pole is added only if its power is this many times the noise floor.
MIN_FURTHER_CONTRAST = 20.0
# A pole with more damping than this is the end of a move, and no oscillation.
MAX_DAMPING = 0.3
# The same holds for a pole with fewer cycles than this in the stretch.
MIN_CYCLES = 1.7
# Above this share of the Nyquist frequency, a pole's amplitude cannot be measured.
MAX_NYQUIST_SHARE = 0.95
# A mode whose frequency depends on its amplitude leaves errors within this share of its frequency.
MISFIT_WIDTH = 0.2
# A pole in that range is another mode only if it has this share of the first mode's energy.
MIN_NEIGHBOUR_ENERGY = 0.1
# Two poles can be told apart once one has gained this many cycles on the other.
MIN_CYCLES_APART = 1.3
# If a stretch cannot grow back, the cause may be a mode that had died away before its start. To
# find that mode, the stretch is extended by each of these numbers of cycles.
PROBE_CYCLES = 1.0, 1 / 3
# A stretch grows by at most this many steps in each direction at a time.
MAX_ROUNDS = 12
# A short fit predicts badly, so a stretch is refitted with at least this many further cycles before
# it is ended.
MIN_STEP_CYCLES = 0.5


def fit_seed(t: Floats, y: Floats, pole: complex, noise: float) -> DampedFit | None:
    """Fit a seed's samples. Return None if they turn out not to be free motion."""
    fit = fit_poles(t, y, np.array([pole]))
    if not _has_distinct_poles(fit):
        return None
    fit = completed(fit)
    return fit if _is_undisturbed(fit, noise) else None


def completed(fit: DampedFit) -> DampedFit:
    """Drop poles that cannot be told apart, and add poles while the residual shows more."""
    while len(fit.poles) > 1 and not _has_distinct_poles(fit):
        fit = fit_poles(fit.t, fit.y, np.delete(fit.poles, fit.energies.argmin()))
    while richer := _with_further_pole(fit):
        fit = richer
    return fit


def grown_back(fit: DampedFit, t: Floats, y: Floats, noise: float) -> DampedFit:
    """Extend the stretch backwards over these samples, as far as the fit explains them."""
    for _ in range(MAX_ROUNDS):
        end = t.searchsorted(fit.t[0])
        start = max(end - min(len(fit.t), MAX_SAMPLES - len(fit.t)), 0)
        if start == end:
            break
        count = count_predicted(fit, t[start:end][::-1], y[start:end][::-1], noise)
        longer = _extended(fit, t[end - count : end], y[end - count : end], noise)
        if not (longer := longer or _with_hidden_pole(fit, t[start:end], y[start:end], noise)):
            break
        fit = longer
    return fit


def grown_forward(fit: DampedFit, t: Floats, y: Floats, noise: float) -> tuple[DampedFit, bool]:
    """Extend the stretch over later samples. Also return whether a disturbance has ended it."""
    for _ in range(MAX_ROUNDS):
        start = t.searchsorted(fit.t[-1], "right")
        later = slice(start, start + len(fit.t))
        if start == len(t) or is_finished(fit):
            break
        count = count_predicted(fit, t[later], y[later], noise)
        step_s = MIN_STEP_CYCLES / fit.hz[fit.energies.argmax()]
        count = max(count, int(t[later].searchsorted(fit.t[-1] + step_s)))
        if not (longer := _extended(fit, t[later][:count], y[later][:count], noise)):
            return fit, True
        fit = longer
    return fit, False


def is_finished(fit: DampedFit) -> bool:
    """Whether the stretch has reached its greatest length, or its ringing has died away."""
    left = np.abs(fit.phasors) * fit.envelopes[:, -1]
    faint = max(fit.noise**0.5 / 2, MAX_MISFIT_SHARE / 4 * np.abs(fit.phasors).max())
    return 2 * len(fit.t) > MAX_SAMPLES or bool(left.max() < faint)


def count_predicted(fit: DampedFit, t: Floats, y: Floats, noise: float) -> int:
    """Return how many of these samples the fit predicts. The nearest to the stretch come first."""
    waves = fit.waves(t)
    errors = y - fit.trend_at(t) - waves.real.sum(axis=0)
    sizes = np.maximum(np.abs(waves), np.abs(fit.phasors)[:, None])
    return _count_undisturbed(
        errors, min(fit.noise, noise) + (MAX_MISFIT_SHARE * sizes.max(axis=0)) ** 2
    )


def _count_undisturbed(errors: Floats, allowed: Floats | float) -> int:
    """Return the number of errors before the start of the first disturbance."""
    sums = np.concatenate(((0,), (errors * errors / (allowed + 1e-300) - CUSUM_SLACK).cumsum()))
    alarms = sums - np.minimum.accumulate(sums) > CUSUM_THRESHOLD
    return int(sums[: alarms.argmax()].argmin()) if alarms.any() else len(errors)


def _is_undisturbed(fit: DampedFit, noise: float) -> bool:
    allowed = min(fit.noise, noise) + (MAX_MISFIT_SHARE * np.abs(fit.phasors).max()) ** 2
    return _count_undisturbed(fit.residual, allowed) == len(fit.t)


def _has_distinct_poles(fit: DampedFit) -> bool:
    """Whether each pole is an oscillation, and can be told from the others."""
    rates, omegas = -fit.poles.real, fit.poles.imag
    oscillate = (omegas * fit.span > TAU * MIN_CYCLES) & (np.abs(rates) < MAX_DAMPING * omegas)
    if not (
        oscillate.all() and omegas.max() * fit.span < MAX_NYQUIST_SHARE * np.pi * (len(fit.t) - 1)
    ):
        return False
    if len(omegas) == 1:
        return True
    apart = np.abs(omegas - omegas[:, None]) + np.diag(np.full(len(omegas), np.inf))
    is_resolved = apart > TAU * MIN_CYCLES_APART / fit.span + np.abs(rates) + np.abs(rates[:, None])
    is_error = (apart < MISFIT_WIDTH * omegas) & (
        fit.energies[:, None] < MIN_NEIGHBOUR_ENERGY * fit.energies
    )
    return bool(is_resolved.all() and not is_error.any())


def _with_further_pole(fit: DampedFit) -> DampedFit | None:
    if len(fit.poles) >= min(MAX_POLES, len(fit.t) // SAMPLES_PER_POLE):
        return None
    pole, gain = fit.further_pole()
    if gain < MIN_FURTHER_CONTRAST * fit.noise:
        return None
    richer = fit_poles(fit.t, fit.y, np.append(fit.poles, pole))
    return (
        richer
        if _has_distinct_poles(richer) and richer.contrasts[-1] > MIN_FURTHER_CONTRAST
        else None
    )


def _extended(fit: DampedFit, t: Floats, y: Floats, noise: float) -> DampedFit | None:
    """Return the fit with these samples added, or None if they disturb it.

    The whole residual is tested again. Otherwise the fit could follow a smooth move in small steps,
    and end up fitting none of the stretch.
    """
    if not len(t):
        return None
    longer = _refitted(fit, t, y)
    return longer if _is_undisturbed(longer, noise) else None


def _refitted(fit: DampedFit, t: Floats, y: Floats) -> DampedFit:
    """Fit again with these samples, which adjoin the stretch on one side."""
    pairs = ((t, fit.t), (y, fit.y)) if t[0] < fit.t[0] else ((fit.t, t), (fit.y, y))
    return fit_poles(np.concatenate(pairs[0]), np.concatenate(pairs[1]), fit.poles)


def _with_hidden_pole(fit: DampedFit, t: Floats, y: Floats, noise: float) -> DampedFit | None:
    """Extend the stretch a little way back, if a further pole explains the earlier samples."""
    for share in PROBE_CYCLES:
        start = min(t.searchsorted(fit.t[0] - share / fit.hz.min()), len(t) - 1)
        richer = _with_further_pole(_refitted(fit, t[start:], y[start:]))
        if richer and _is_undisturbed(richer, noise):
            return richer
    return None
