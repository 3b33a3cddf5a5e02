"""Integrate lines exactly, by dividing their phasors by their complex frequencies."""

import cmath
from collections.abc import Sequence

import numpy as np

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.numerics.arrays import TAU, Floats, Ints
from msfreq_ros.core.numerics.series import Series
from msfreq_ros.core.numerics.waveform import waveforms
from msfreq_ros.core.stages.integration.wiener import Model, trend_covariance
from msfreq_ros.core.stages.records import Carried


def integrated(tone: Tone, times: int) -> Tone:
    """Return the tone of the signal's integral, taken this many times."""
    if not times:
        return tone
    factor = (TAU * tone.frequency_hz * (1j - tone.damping)) ** -times
    phase = cmath.phase(factor * cmath.exp(1j * tone.phase))
    return tone._replace(amplitude=tone.amplitude * abs(factor), phase=phase)


def without_lines(series: Series, lines: Sequence[Carried]) -> Series:
    times = series.times
    return series.without(np.sum([_measured(n, series, times)[0] for n in lines], axis=0))


def line_model(line: Carried, series: Series, ages: Ints, ahead: Floats, times: int) -> Model:
    """Return the covariances of a sinusoid with this line's size and frequency, and any phase.

    `ages` count steps back from the series' newest value, and `ahead` counts seconds on from now.
    The line's own phase is not used. It was fitted to these same values, so it would seem to
    predict them better than it can.
    """
    t = series.times[::-1][ages]
    measured = _measured(line, series, t)
    wanted = _quadratures(integrated(line.tone, times), ahead, line.slopes_last_s)

    def coherence(lags: Floats) -> Floats:
        return np.exp(-((TAU * line.tone.sigma_hz * lags) ** 2) / 2)

    by_lag = coherence(series.step * np.arange(ages[0] + 1))
    # The sinusoid has contributed to the straight line that was removed from the series.
    trend = np.mean(measured**2) * trend_covariance(ages)
    return Model(
        measured.T @ measured / 2 * by_lag[np.abs(ages[:, None] - ages)] + trend,
        measured.T @ wanted / 2 * coherence(ahead - t[:, None]),
        np.sum(wanted**2, axis=0) / 2,
    )


def _measured(line: Carried, series: Series, t: Floats) -> Floats:
    gain = series.gain(np.array(line.tone.frequency_hz))
    return gain * _quadratures(line.tone, t, line.slopes_last_s)


def _quadratures(tone: Tone, t: Floats, slopes_last_s: float) -> Floats:
    return waveforms([tone, tone._replace(phase=tone.phase + TAU / 4)], t, slopes_last_s)
