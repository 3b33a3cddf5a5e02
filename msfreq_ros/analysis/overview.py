"""A picture-sized summary of a signal of any length: its envelope and its spectrogram."""

import math

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats, History
from msfreq_ros.core.settings import MIN_SAMPLES, Settings
from msfreq_ros.core.stages.conditioning.intake import MAX_MAGNITUDE
from msfreq_ros.pipeline.pipeline import Pipeline

MAX_SPECTROGRAM_COLUMNS = 1200
MAX_ENVELOPE_POINTS = 8000
SPECTROGRAM_ROWS = 400
# At most this many points of the integral are taken from each tick.
INTEGRAL_POINTS = 300
# The end of the spectrogram is drawn from this many ever shorter parts of the last window.
LAST_WINDOW_LENGTHS = 4
# A band wider than this factor is drawn on a logarithmic scale.
LOG_SCALE_RATIO = 25


class Envelope:
    """A signal's minima and maxima over time. The `rows` are time, minimum and maximum.

    When there are too many points, neighbouring points are merged in pairs.
    """

    def __init__(self) -> None:
        self.rows: Floats = np.empty((3, 0))
        self._unbinned: Floats = np.empty((2, 0))
        self._bin = 1

    def add(self, t: Floats, y: Floats) -> None:
        samples = np.hstack((self._unbinned, (t, y)))
        whole = samples.shape[1] // self._bin * self._bin
        t, y = samples[:, :whole].reshape(2, -1, self._bin)
        self._unbinned = samples[:, whole:]
        self.rows = np.hstack((self.rows, (t[:, 0], y.min(axis=1), y.max(axis=1))))
        while self.rows.shape[1] > MAX_ENVELOPE_POINTS:
            t, low, high = self.rows
            pairs = np.arange(0, self.rows.shape[1], 2)
            merged = t[::2], np.minimum.reduceat(low, pairs), np.maximum.reduceat(high, pairs)
            self.rows = np.array(merged)
            self._bin = 2 * self._bin


class Overview:
    """Collects what the figure shows, in bounded memory.

    Whenever the spectrogram is full, every other column is dropped and columns are taken half as
    often from then on.
    """

    def __init__(self, settings: Settings) -> None:
        self._recent = History(settings.horizon, 2)
        lowest_hz = min(settings.min_hz, settings.bottom_hz)
        self.logarithmic = settings.top_hz > LOG_SCALE_RATIO * lowest_hz
        spaced = np.geomspace if self.logarithmic else np.linspace
        self.edges_hz = spaced(lowest_hz, settings.top_hz, SPECTROGRAM_ROWS + 1)
        self._gains = settings.gain(self.edges_hz[1:]) ** 2
        self.signal, self.integral, self.integral_sigma = Envelope(), Envelope(), Envelope()
        self._columns: list[tuple[float, Floats]] = []  # each spectrum, with its middle time
        self._stride, self._ticks = 1, 0

    def add(self, t: Floats, y: Floats) -> None:
        """Take one tick's samples."""
        finite = np.abs(y) < MAX_MAGNITUDE
        t, y = t[finite], y[finite]
        self.signal.add(t, y)
        self._recent.append(t, y)
        self._ticks += 1
        if self._ticks % self._stride == 0:
            self._columns += self._column(*self._recent.after(-math.inf))
        if len(self._columns) > MAX_SPECTROGRAM_COLUMNS:
            self._columns = self._columns[::2]
            self._stride = 2 * self._stride

    def add_integral(self, t: Floats, pipeline: Pipeline) -> None:
        """Take the integral at some of one tick's times, as it is known at the tick's end."""
        t = t[:: len(t) // INTEGRAL_POINTS + 1]
        if known := pipeline.forecast_at(t):
            values, sigmas = known
            self.integral.add(t, values)
            self.integral_sigma.add(t, sigmas)

    @property
    def spectrogram(self) -> tuple[Floats, Floats]:
        """The columns' times in rising order, and the power spectrum at each.

        A column stands at the middle of its window, so shorter windows fill the last half window.
        """
        t, y = self._recent.after(-math.inf)
        columns = list(self._columns)
        for start in len(t) * np.arange(LAST_WINDOW_LENGTHS) // LAST_WINDOW_LENGTHS:
            columns += self._column(t[start:], y[start:])
        if columns and len(t):
            columns += [(self.signal.rows[0, 0], columns[0][1]), (t[-1], columns[-1][1])]
        times, first = np.unique([time for time, _ in columns], return_index=True)
        return times, np.array([columns[index][1] for index in first])

    def _column(self, t: Floats, y: Floats) -> list[tuple[float, Floats]]:
        if len(t) < MIN_SAMPLES or t[-1] <= t[0]:
            return []
        y = np.interp(np.linspace(t[0], t[-1], len(t)), t, y - y.mean()) * np.hanning(len(t))
        power = np.abs(np.fft.rfft(y, 4 * len(y)) / len(y)) ** 2
        hz = np.fft.rfftfreq(4 * len(y), (t[-1] - t[0]) / (len(t) - 1))
        # A row shows the highest point within it, so that no line falls between rows.
        at = np.minimum(hz.searchsorted(self.edges_hz), len(hz) - 1)
        return [(float(t[0] + t[-1]) / 2, np.maximum.reduceat(power, at)[:-1] * self._gains)]
