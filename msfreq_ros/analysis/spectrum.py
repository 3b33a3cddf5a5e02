"""A whole recording's mean spectrum, and the amplitude of a tone in it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import MIN_SAMPLES, Settings
from msfreq_ros.core.stages.conditioning.conditioner import Conditioned
from msfreq_ros.pipeline.pipeline import Pipeline

# Windows are taken this share of their length apart.
HOP_SHARE = 0.39
# A window counts if gaps take up no more than this share of it.
MAX_GAP_SHARE = 0.2
# An interval counts as a gap if it is longer than this share of the window. Scattered lost samples
# do little harm.
MIN_GAP_SHARE = 0.02
# Uneven samples are put on a grid with this many points a cycle of the band's top.
GRID_PER_CYCLE = 16
# The machine is taken to be off in a window with under this share of the power of the loud ones.
MAX_OFF_POWER_SHARE = 0.1
# The power of the loud windows is this percentile of all windows' powers.
LOUD_PERCENTILE = 90
# Under Hann's taper, a tone's power spreads over this many bins.
HANN_BINS = 1.5
# The noise floor under a tone is the median over this many times its width to each side.
FLOOR_WIDTHS = 3
# It is taken over at least this many bins to each side.
MIN_FLOOR_BINS = 12
# A tone is detected if it is this many standard deviations above the noise floor.
DETECTION_SIGMAS = 3.0
# Under Hann's taper, this many neighbouring bins count as one independent bin.
BINS_PER_INDEPENDENT = 2.0


class Level(NamedTuple):
    amplitude: float
    is_bound: bool  # the tone has sunk into the noise, and is no larger than this


class Spectrum(NamedTuple):
    """Welch's estimate. `power` is the variance in each bin."""

    hz: Floats
    power: Floats
    segments: float  # independent ones
    running_share: float  # the share of the windows in which the machine ran
    running_gain: float  # the band's RMS in those windows, over that in all windows

    def level(self, low_hz: float, high_hz: float) -> Level:
        """Return the amplitude of a sinusoid with the power above the noise floor in this range."""
        reach = max(FLOOR_WIDTHS * (high_hz - low_hz), MIN_FLOOR_BINS * self.hz[1])
        inside = (self.hz >= low_hz) & (self.hz <= high_hz)
        beside = (self.hz >= low_hz - reach) & (self.hz <= high_hz + reach) & ~inside
        # The median of a mean of n exponentials lies below their mean by about this factor.
        bias = 1 - 1 / (3 * self.segments)
        floor = np.median(self.power[beside]) / bias * inside.sum() if beside.any() else 0.0
        threshold = (
            DETECTION_SIGMAS
            * floor
            * math.sqrt(BINS_PER_INDEPENDENT / (max(inside.sum(), 1) * self.segments))
        )
        power = float(self.power[inside].sum() - floor)
        if power > threshold:
            return Level(math.sqrt(2 * power), False)
        return Level(math.sqrt(2 * (max(power, 0) + threshold)), True)


class MeanSpectrum:
    """Averages the windows that the estimator has conditioned."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._due_s = settings, 0.0
        self._hz: Floats | None = None
        # The spectra are summed in groups, by their power in the band in steps of a factor of two.
        # The groups of a machine that was off can then be left out at the end, without storing
        # every spectrum.
        self._sums: dict[int, Floats] = {}
        self._steps: list[int] = []

    def read(self, pipeline: Pipeline, elapsed_s: float) -> None:
        if elapsed_s < self._due_s or not (window := pipeline.conditioned()):
            return
        if not _is_whole(window, self._settings.horizon):
            return
        self._due_s = elapsed_s + HOP_SHARE * self._settings.horizon
        hz, power = _periodogram(window, self._settings)
        self._hz = hz if self._hz is None else self._hz
        power = np.interp(self._hz, hz, power)
        step = round(math.log2(self._in_band(power) + 1e-300))
        self._sums[step] = self._sums.get(step, 0) + power
        self._steps.append(step)

    @property
    def result(self) -> Spectrum | None:
        """The mean spectrum while the machine ran, or None if every window had too many gaps."""
        if self._hz is None:
            return None
        lowest = np.percentile(self._steps, LOUD_PERCENTILE) + math.log2(MAX_OFF_POWER_SHARE)
        count = sum(step >= lowest for step in self._steps)
        running = np.sum([x for step, x in self._sums.items() if step >= lowest], axis=0) / count
        overall = np.sum(list(self._sums.values()), axis=0) / len(self._steps)
        gain = math.sqrt((self._in_band(running) + 1e-300) / (self._in_band(overall) + 1e-300))
        segments = 1 + (count - 1) * 2 * HOP_SHARE
        return Spectrum(self._hz, running, segments, float(count / len(self._steps)), gain)

    def _in_band(self, power: Floats) -> float:
        assert self._hz is not None
        band = self._settings.bottom_hz, self._settings.top_hz
        return float(power[slice(*self._hz.searchsorted(band))].sum())


def _is_whole(window: Conditioned, seconds: float) -> bool:
    intervals = np.diff(window.t, prepend=-seconds, append=0) - window.period
    gaps_s = intervals[intervals > MIN_GAP_SHARE * seconds].sum()
    return len(window.t) >= MIN_SAMPLES - 1 and gaps_s <= MAX_GAP_SHARE * seconds


def _periodogram(window: Conditioned, settings: Settings) -> tuple[Floats, Floats]:
    """Return a window's frequencies and powers.

    Missing samples count as zeros, because interpolating would attenuate the faster tones.
    """
    ages = window.t[-1] - window.t
    span = window.t[-1] - window.t[0] + 2 * window.period
    taper = np.sin(np.pi * (ages + window.period) / span) ** 2
    y, x = window.y - window.y.mean(), ages - ages.mean()
    y = y - x * (x @ y) / (x @ x)
    step = window.period / math.ceil(GRID_PER_CYCLE * settings.top_hz * window.period)
    size = max(round(settings.horizon / step), round(ages[0] / step) + 1)
    grid = np.bincount(np.rint(ages / step).astype(int), y * taper, size)
    hz = np.arange(int(size * step / window.period / 2) + 1) / (size * step)
    amplitudes = 2 * np.abs(rfft(grid)[: len(hz)]) / taper.sum()
    above_zero = np.maximum(hz, hz[1])
    amplitudes *= settings.gain(above_zero) / window.gain(above_zero)
    return hz, amplitudes**2 / 2 / (HANN_BINS * size * step / span)
