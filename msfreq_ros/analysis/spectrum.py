"""A whole recording's mean spectrum, and the amplitude of a tone in it."""

import math
from collections.abc import Sequence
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
# The filters' delay and gaps shorten a window, which widens a tone by up to this factor.
MAX_LOBE_WIDENING = 1.2
# The noise floor under a tone is the median over this many times its width to each side.
FLOOR_WIDTHS = 3
# It is taken over at least this many bins to each side.
MIN_FLOOR_BINS = 12
# A tone is detected if it is this many standard deviations above the noise floor.
DETECTION_SIGMAS = 3.0
# Under Hann's taper, this many neighbouring bins count as one independent bin.
BINS_PER_INDEPENDENT = 2.0
# The recording is also cut into slices of time: at most this many, and at least half as many.
MAX_SLICES = 32


class Level(NamedTuple):
    amplitude: float
    is_bound: bool  # the tone has sunk into the noise, and is no larger than this


class WelchSpectrum(NamedTuple):
    """Welch's estimate over a stretch of the recording. `power` is the variance in each bin."""

    hz: Floats
    power: Floats
    segments: float  # independent ones
    band_power: float
    start_s: float
    end_s: float
    running_share: float = 1.0  # the share of the windows in which the machine ran
    running_gain: float = 1.0  # the band's RMS in those windows, over that in all windows
    slices: Sequence["WelchSpectrum"] = ()  # in order of time, whether the machine ran or not

    def share_within(self, tone_hz: float, low_hz: float, high_hz: float) -> float:
        """Return the share of a steady tone's power that the taper puts into this range."""
        bins = (self.hz[(self.hz >= low_hz) & (self.hz <= high_hz)] - tone_hz) / self.hz[1]
        bins /= MAX_LOBE_WIDENING
        hann = np.sinc(bins) + (np.sinc(bins - 1) + np.sinc(bins + 1)) / 2
        return float(hann @ hann / HANN_BINS / MAX_LOBE_WIDENING)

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


class _Slice(NamedTuple):
    start_s: float
    end_s: float
    windows: int
    total: Floats  # of their powers

    def joined(self, later: "_Slice") -> "_Slice":
        return _Slice(
            self.start_s, later.end_s, self.windows + later.windows, self.total + later.total
        )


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
        self._slices: list[_Slice] = []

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
        self._add_slice(_Slice(max(elapsed_s - self._settings.horizon, 0), elapsed_s, 1, power))

    @property
    def result(self) -> WelchSpectrum | None:
        """The mean spectrum while the machine ran, or None if every window had too many gaps."""
        if self._hz is None:
            return None
        lowest = np.percentile(self._steps, LOUD_PERCENTILE) + math.log2(MAX_OFF_POWER_SHARE)
        count = int(np.count_nonzero(self._steps >= lowest))
        running = np.sum([x for step, x in self._sums.items() if step >= lowest], axis=0) / count
        overall = np.sum(list(self._sums.values()), axis=0) / len(self._steps)
        gain = math.sqrt((self._in_band(running) + 1e-300) / (self._in_band(overall) + 1e-300))
        whole = _Slice(self._slices[0].start_s, self._slices[-1].end_s, count, running * count)
        return self._mean(whole)._replace(
            running_share=float(count / len(self._steps)),
            running_gain=gain,
            slices=[self._mean(part) for part in self._slices],
        )

    def _add_slice(self, newest: _Slice) -> None:
        """Fill up the last slice. Too many are joined in pairs, which bounds the memory."""
        slices = self._slices
        if slices and slices[-1].windows < slices[0].windows:
            newest = slices.pop().joined(newest)
        elif len(slices) == MAX_SLICES:
            slices[:] = map(_Slice.joined, slices[::2], slices[1::2])
        slices.append(newest)

    def _mean(self, part: _Slice) -> WelchSpectrum:
        assert self._hz is not None
        power, segments = part.total / part.windows, 1 + (part.windows - 1) * 2 * HOP_SHARE
        return WelchSpectrum(
            self._hz, power, segments, self._in_band(power), part.start_s, part.end_s
        )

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
