"""Model changes too recent to show in the spectrum: a jolt, new waves or a new bias.

Each change is filtered white noise, whose variance has grown exponentially up to now.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft
from scipy.linalg import toeplitz

from msfreq_ros.core.numerics.arrays import TAU, Floats, Ints
from msfreq_ros.core.numerics.series import Series, averaging_gain
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.integration.wiener import (
    TABLE_FINENESS,
    LagTable,
    Model,
    integrator_response,
)

# A change of motion is tried with each of these variances, as multiples of the signal's recent one.
MOTION_SIZES = 0.03, 0.3, 3.0, 30.0
# A change of bias is tried with each of these.
BIAS_SIZES = 1e-5, 1e-4, 1e-3
# A jolt's variance grows by a factor of e in this share of the recent values' span.
JOLT_GROWTH = 0.04
# The variance of new waves or of a new bias takes this share.
SLOW_GROWTH = 0.16
# A jolt has no motion below this place in the band. A place runs logarithmically from 0 at the
# band's bottom to 1 at its top.
JOLT_CORNER = 1 / 2
# New waves are tried at each of these places.
WAVE_CENTRES = 1 / 3, 1 / 2, 2 / 3
FILTER_ORDER = 4
RESPONSE_STEPS = 2048


class UnitChange(NamedTuple):
    """A change of unit size. Its noise and the values are indexed by their age in steps."""

    sizes: tuple[float, ...]
    is_motion: bool
    step: float
    envelope: Floats  # the noise's variance
    loadings: Floats  # [value, noise]: their covariance
    covariance: Floats  # [value, value]
    response: LagTable  # of the integral to one step's noise
    energy: LagTable  # the sum of the squared response over all steps up to a lag

    def model(self, ages: Ints, ahead: Floats) -> Model:
        """Return what this change adds to the steady model.

        Its noise grows no further after now.
        """
        responses = self.response.at(np.arange(len(self.envelope))[:, None] * self.step + ahead)
        variance = self.envelope @ responses**2 + self.energy.at(ahead - self.step)
        return Model(self.covariance[np.ix_(ages, ages)], self.loadings[ages] @ responses, variance)


def changes(series: Series, steps: int, settings: Settings) -> list[UnitChange]:
    """Return the changes that may have begun within the last `steps` values of the series."""
    # The measured rate wavers in its last digits, which must not defeat the cache.
    step = float(f"{series.step:.3g}")
    band = settings.bottom_hz, settings.top_hz
    return _changes(step, series.factor, steps, band, settings.integrate)


@lru_cache(maxsize=2)
def _changes(
    step: float, factor: int, steps: int, band: tuple[float, float], integrate: int
) -> list[UnitChange]:
    hz = np.fft.rfftfreq(RESPONSE_STEPS, step)
    integrator = integrator_response(hz, averaging_gain(hz, step, factor), integrate)
    delay = np.exp(-1j * TAU * hz * step)

    def poles(place: float) -> Floats:
        """Return the denominator of a Butterworth filter with its corner at this place."""
        corner_hz = band[0] * (band[1] / band[0]) ** place
        angles = np.pi * (0.5 + (np.arange(FILTER_ORDER) + 0.5) / FILTER_ORDER)
        roots = np.exp(TAU * corner_hz * step * np.exp(1j * angles))
        return np.prod(1 - roots * delay[:, None], axis=1)

    def motion(spectrum: Floats, growth: float) -> UnitChange:
        spectrum = spectrum / np.abs(spectrum).max()
        response = LagTable.of(spectrum * integrator, step)
        return _change(MOTION_SIZES, irfft(spectrum)[:steps], response, growth, step)

    zeros = (1 - delay) ** FILTER_ORDER
    jolt = motion(zeros / poles(JOLT_CORNER), JOLT_GROWTH)
    waves = [motion(zeros / poles(centre) ** 2, SLOW_GROWTH) for centre in WAVE_CENTRES]
    # A bias is a random walk of the sensor alone, so it adds nothing to the integral.
    bias = _change(BIAS_SIZES, np.ones(steps), LagTable.of(0 * hz, step), SLOW_GROWTH, step)
    return [jolt, *waves, bias]


def _change(
    sizes: tuple[float, ...], impulse: Floats, response: LagTable, growth: float, step: float
) -> UnitChange:
    envelope = np.exp(-np.arange(len(impulse)) / (growth * len(impulse)))
    filtering = np.triu(toeplitz(impulse))
    loadings = filtering * envelope
    sums = (response.values**2).reshape(-1, TABLE_FINENESS).cumsum(axis=0).ravel()
    energy = LagTable(response.lags, sums)
    is_motion = bool(response.values.any())
    covariance = loadings @ filtering.T
    return UnitChange(sizes, is_motion, step, envelope, loadings, covariance, response, energy)
