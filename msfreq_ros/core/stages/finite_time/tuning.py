"""Derive the paper's delays and a band-pass filter from the band, the tones and the window."""

import math
from dataclasses import dataclass

import numpy as np

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.conditioner import decimation_factor
from msfreq_ros.core.stages.finite_time import drem

# The delays take at most this share of the window.
DELAY_SHARE = 1 / 3
# The band-pass filter takes at most this share. Adaptation gets the rest.
FILTER_SHARE = 1 / 3
# The delay h is this share of a cycle of max_hz. One half would alias.
DELAY_CYCLES = 0.4
# The delay d is this share of a cycle of min_hz. Compared with d = h, that cuts the error in noise
# about tenfold.
EXTENSION_CYCLES = 0.19
# A Kaiser window of this shape rejects 60 dB.
KAISER_BETA = 5.65
# Its transition band is this many cycles wide, per length of the filter.
TRANSITION_CYCLES = 3.6
MAX_UNFILTERED_SAMPLES = 2_000_000
# The paper's methods do not follow wander, so they can afford a lower rate and the longer
# decimating filter that it needs.
PAPER_SAMPLES_PER_CYCLE = 3


@dataclass(frozen=True)
class Tuning:
    """`h` and `d` count conditioned samples. `factor` is as for `Conditioner`."""

    factor: int | None
    h: int
    d: int
    taps: Floats


def tune(settings: Settings, period: float) -> Tuning:
    """Keep what the user has set and derive the rest, for samples of this period."""
    factor = _factor(settings, period) if settings.prefilter else None
    step = period * (factor or 1)
    n = settings.tones
    samples = settings.horizon / step
    if samples > MAX_UNFILTERED_SAMPLES:
        raise SettingsError(
            f"The window holds {samples:.3g} samples, over the limit of {MAX_UNFILTERED_SAMPLES}. "
            "Lower window_s, or let the estimator decimate: prefilter true, h and d unset."
        )
    room = samples - settings.given_delays / step
    derived = max(
        1, int(min(DELAY_CYCLES / (settings.max_hz * step), DELAY_SHARE * room / (3 * n)))
    )
    h = max(1, round(settings.h / step)) if settings.h else derived
    d = max(1, round(settings.d / step)) if settings.d else _extension(settings, step, room, h)
    if settings.h and h * step * settings.max_hz > 0.5:
        raise SettingsError(
            f"h rounds to {h * step:g} s, a whole number of samples, which aliases the top of "
            f"the band. Lower h to {(h - 1) * step:g}."
        )
    room = samples - drem.reach(n, h, d)
    if room < 3:
        raise SettingsError(
            f"window_s = {settings.window:g} is too short for the delays of {n} tones. "
            f"Raise window_s above {(drem.reach(n, h, d) + 3) * step:.4g}."
        )
    length = int(min(FILTER_SHARE * samples, room / 2))
    taps = _band_pass(settings, step, length) if settings.prefilter else np.ones(1)
    return Tuning(factor, h, d, taps)


def _extension(settings: Settings, step: float, room: float, h: int) -> int:
    """Return a delay d that is long enough to tell slow tones apart.

    Delta vanishes if two tones lie at multiples of 1 / 2d. If d has no factor 2, 3 or 5, those
    multiples are not round frequencies.
    """
    longest = int(min(EXTENSION_CYCLES / (settings.min_hz * step), room / (6 * settings.tones)))
    return next((d for d in range(longest, h, -1) if math.gcd(d, 30) == 1), max(min(h, longest), 1))


def _factor(settings: Settings, period: float) -> int:
    """Return the largest decimation factor that keeps the user's delays in whole samples."""
    most = decimation_factor(settings, period, PAPER_SAMPLES_PER_CYCLE)
    given = [max(1, round(delay / period)) for delay in (settings.h, settings.d) if delay]
    if not given:
        return most
    if settings.given_delays > 0.8 * settings.window:
        return 1
    common = math.gcd(*given)
    return next(factor for factor in range(min(most, common), 0, -1) if common % factor == 0)


def _band_pass(settings: Settings, step: float, length: int) -> Floats:
    """Return the taps of a band-pass filter that removes an offset exactly.

    It is the difference of two low-pass filters that each have unit gain.
    """
    length = max(length, 1) | 1
    if length == 1:
        return np.array([1.0, -1.0])
    lags = np.arange(length) - length // 2
    margin = TRANSITION_CYCLES / length / 2

    def low_pass(cycles_per_sample: float) -> Floats:
        taps = np.sinc(2 * np.clip(cycles_per_sample, 0, 0.5) * lags) * np.kaiser(
            length, KAISER_BETA
        )
        return taps / taps.sum()

    return low_pass(settings.max_hz * step + margin) - low_pass(settings.min_hz * step - margin)
