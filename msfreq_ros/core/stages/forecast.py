"""Forecast the signal: each line along its own path, and the rest by autoregression.

With `integrate`, a bank of Wiener filters forecasts the integral instead.
"""

import math

import numpy as np

from msfreq_ros.core.numerics.arrays import TAU, Floats
from msfreq_ros.core.numerics.averaging import averaged_down, even_times
from msfreq_ros.core.numerics.series import Series
from msfreq_ros.core.numerics.waveform import waveforms
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.broadband.autoregression import continued
from msfreq_ros.core.stages.conditioning.conditioner import Conditioner
from msfreq_ros.core.stages.integration.bank import FilterBank
from msfreq_ros.core.stages.records import Carried

# Faster samples are averaged down to this many a cycle of the band's top, so that the
# autoregression's few dozen weights reach back far enough.
SAMPLES_PER_CYCLE = 6
MAX_SAMPLES = 4000
# Beyond this many steps, the forecast of the rest is its mean, with its full variance.
MAX_STEPS = 1000


class Forecaster:
    """Forecasts one run of samples."""

    def __init__(self, settings: Settings, conditioner: Conditioner) -> None:
        self._settings, self._conditioner = settings, conditioner
        self._bank = FilterBank(settings)

    def at(
        self, lines: list[Carried], now: float, ahead: Floats, period: float
    ) -> tuple[Floats, Floats] | None:
        """Return values and sigmas `ahead` seconds from now, or None if there are too few samples.

        The samples are about `period` apart.
        """
        settings, samples = self._settings, self._conditioner.undecimated(now)
        if samples.shape[1] < 2:
            return None
        if not settings.integrate:
            return _signal(samples, lines, now, ahead, period, settings.top_hz)
        if (series := Series.of(samples[0] - now, samples[1], period, settings)) is None:
            return None
        clips = self._conditioner.clips(now)
        values, variances = self._bank.integral(series, lines, clips, now, ahead)
        return values, np.sqrt(variances)


def _signal(
    samples: Floats, lines: list[Carried], now: float, ahead: Floats, period: float, top_hz: float
) -> tuple[Floats, Floats]:
    since = max((line.times[0] for line in lines if len(line.times)), default=-math.inf)
    t, y = samples[:, samples[0].searchsorted(since) :]
    rest = y - sum(_past(line, t, now) for line in lines)
    values, variances = _rest(t - now, rest, ahead, period, top_hz)
    for line in lines:
        value, variance = _future(line, ahead)
        values, variances = values + value, variances + variance
    return values, np.sqrt(variances)


def _rest(
    t: Floats, y: Floats, ahead: Floats, period: float, top_hz: float
) -> tuple[Floats, Floats]:
    """Return the forecast of what the lines leave, and its variance, by autoregression."""
    from scipy.interpolate import CubicSpline  # slow to import, and only forecasts need it

    factor = max(math.floor(1 / (SAMPLES_PER_CYCLE * top_hz * period)), 1)
    size = min(round((t[-1] - t[0]) / period + 1) // factor, MAX_SAMPLES)
    mean, variance = float(y.mean()), float(y.var())
    if size < 2:
        return np.full(ahead.shape, mean), np.full(ahead.shape, variance)
    even = np.interp(even_times(t[-1], period, size * factor), t, y - mean)
    series = averaged_down(even, factor, passes=1)
    # The noise that averaging removes cannot be forecast, so it is added to the variance.
    noise = max(float(np.mean(np.diff(even) ** 2)) / 2, 0) * (1 - 1 / factor)
    steps = (ahead - t[-1]) / (factor * period) + (1 - 1 / factor) / 2
    count = int(np.clip(steps.max(initial=0) + 4, 4, MAX_STEPS))
    values, variances = continued(series, count)
    known = series[-4:]
    curve = CubicSpline(np.arange(1 - len(known), count + 1), np.concatenate((known, values)))
    guesses = np.where(steps < count, curve(np.clip(steps, 1 - len(known), count)), 0)
    spreads = np.interp(steps, np.arange(1, count + 1), variances + noise, right=variance)
    return mean + guesses, spreads + variance / size * np.minimum(spreads / (variance + 1e-300), 1)


def _past(line: Carried, t: Floats, now: float) -> Floats:
    """Return a line's values at the earlier times `t`, from its path where it has one."""
    values = _waveform(line, t - now)
    if len(line.times):
        known = t <= line.times[-1]
        values[known] = np.exp(np.interp(t[known], line.times, line.path)).real
    return values


def _future(line: Carried, ahead: Floats) -> tuple[Floats, Floats]:
    """Return values and variances. As the phase grows uncertain, the best guess fades to 0."""
    growth = 1 + np.maximum(ahead, 0) / line.memory_s
    sure = np.exp(-((TAU * line.tone.sigma_hz * line.memory_s) ** 2) * growth**3)
    return _waveform(line, ahead) * np.sqrt(sure), line.tone.amplitude**2 / 2 * (1 - sure)


def _waveform(line: Carried, ahead: Floats) -> Floats:
    return waveforms([line.tone], ahead, line.slopes_last_s)[0]
