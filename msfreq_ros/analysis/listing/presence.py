"""Find in the samples when a tone was there. The ticks that report it lag by up to a window.

The samples are shifted down by the tone's frequency, and smoothed as far forwards as backwards.
That *envelope* crosses half its height exactly where the tone begins or ends.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import fft, ifft, next_fast_len

from msfreq_ros.analysis.samples import SampleStore
from msfreq_ros.analysis.ticks import AMPLITUDE, DRIFT, HZ, SIGMA, Ticks
from msfreq_ros.core.numerics.arrays import EMPTY, TAU, Floats
from msfreq_ros.core.settings import Settings

# A tone may begin or end this many windows before the ticks show that.
LAG_WINDOWS = 1.5
# It may go on for this many windows after its last tick.
LEAD_WINDOWS = 0.5
# It was away in between only if it is missing from the ticks of this many windows.
AWAY_WINDOWS = 1.0
# The smoothing spans a window, or this share of a shorter stay.
SMOOTHED_SHARE = 1 / 3
# For a broad peak it spans this share of the time in which the frequency is a cycle off.
BROAD_SMOOTHED_SHARE = 0.25
MIN_SMOOTHED_CYCLES = 4.0
# In a stay of this many windows the ticks' amplitudes are good, and allow for close tones.
LONG_STAY_WINDOWS = 3.0
# A tone keeps this share of its amplitude under the longest smoothing that its stay allows.
MIN_COHERENT_SHARE = 0.6
# A tone is a broad peak if its sigma is over this many bins. Smoothing takes part of its power.
MIN_BROAD_BINS = 1.0
# A line is there while its envelope has this share of its height. That of a broad peak wavers more.
LINE_EDGE_SHARE = 0.5
BROAD_EDGE_SHARE = 0.2
# Beyond its ticks a tone follows its drift, if that moves it by this many bins in a window.
MIN_GLIDE_BINS = 2.0


class Stay(NamedTuple):
    """One stretch of time in which a tone was there."""

    start_s: float
    end_s: float
    amplitude: float  # the median
    variance: float  # the mean

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


class Presence:
    def __init__(
        self, samples: SampleStore, ticks: Ticks, settings: Settings, period: float
    ) -> None:
        self._samples, self._ticks, self._settings, self._period = samples, ticks, settings, period
        self._window_s = settings.horizon
        self._tick_s = ticks.interval_s

    def stays(self, course: Floats, checks_brief_ones: bool) -> list[Stay]:
        """Return the stays in the order of time. They do not overlap."""
        gaps_s = np.diff(self._ticks.elapsed_of(course))
        returns = np.flatnonzero(gaps_s > AWAY_WINDOWS * self._window_s + self._tick_s) + 1
        stays: list[Stay] = []
        for rows in np.split(course, returns):
            stay = self._stay(rows)
            is_brief = np.ptp(self._ticks.elapsed_of(rows)) < self._window_s
            if checks_brief_ones and is_brief and not self._is_coherent(rows, stay):
                continue
            start_s = max(stay.start_s, stays[-1].end_s) if stays else stay.start_s
            stays.append(stay._replace(start_s=start_s, end_s=max(start_s, stay.end_s)))
        return stays

    def _is_coherent(self, course: Floats, stay: Stay) -> bool:
        """Whether a stay has the tone's own frequency. A short smoothing also lets others pass."""
        amplitude = self.amplitude_within(course, stay.start_s, stay.end_s)
        return amplitude is not None and amplitude > MIN_COHERENT_SHARE * stay.amplitude

    def amplitude_within(self, course: Floats, start_s: float, end_s: float) -> float | None:
        """Return the amplitude between two times, or None if they are too close to tell."""
        if (end_s - start_s) * np.median(course[:, HZ]) < MIN_SMOOTHED_CYCLES:
            return None
        middle_s, smoothed_s = (start_s + end_s) / 2, min(end_s - start_s, self._window_s)
        reach_s = max(min(end_s - start_s - smoothed_s, self._window_s) / 2, self._period)
        _, envelope = self._envelope(course, middle_s - reach_s, middle_s + reach_s, smoothed_s)
        return float(np.median(envelope)) if len(envelope) else None

    def _stay(self, rows: Floats) -> Stay:
        times, window_s = self._ticks.elapsed_of(rows), self._window_s
        first, last = times[0], times[-1]
        hz, sigma, amplitude = np.median(rows[:, HZ : AMPLITUDE + 1], axis=0)
        longest_s = min(SMOOTHED_SHARE * (last - first), BROAD_SMOOTHED_SHARE / (sigma + 1e-300))
        smoothed_s = min(max(longest_s, MIN_SMOOTHED_CYCLES / hz), window_s)
        earliest_s = first - LAG_WINDOWS * window_s - self._tick_s
        latest_s = last + LEAD_WINDOWS * window_s + self._tick_s
        if last - first >= (1 if self._is_broad(rows) else LONG_STAY_WINDOWS) * window_s:
            start_s = self._within(rows, earliest_s, first + window_s, smoothed_s).start_s
            end_s = self._within(rows, last - LAG_WINDOWS * window_s, latest_s, smoothed_s).end_s
            variance = float(np.mean(rows[:, AMPLITUDE] ** 2)) / 2
            return Stay(start_s, end_s, float(amplitude), variance)
        return self._within(rows, earliest_s, latest_s, smoothed_s)

    def _is_broad(self, rows: Floats) -> bool:
        return bool(np.median(rows[:, SIGMA]) * self._window_s > MIN_BROAD_BINS)

    def _within(self, rows: Floats, start_s: float, end_s: float, smoothed_s: float) -> Stay:
        """Return what the envelope shows of a stay between two times."""
        t, envelope = self._envelope(rows, start_s, end_s, smoothed_s)
        if not len(t):
            return Stay(start_s, start_s, 0.0, 0.0)
        share = BROAD_EDGE_SHARE if self._is_broad(rows) else LINE_EDGE_SHARE
        # The stretch that is most above that share bridges the dips of a tone that wavers.
        sums = np.append(0, np.cumsum(envelope - share * envelope.max()))
        stop = max(int(np.argmax(sums - np.minimum.accumulate(sums))), 1)
        ends = [t[np.argmin(sums[:stop])], t[stop - 1]]
        # A tone that swells or fades is also there wherever the envelope bears out a tick.
        told = self._ticks.elapsed_of(rows) - smoothed_s / 2
        ends += told[np.interp(told, t, envelope, 0, 0) > share * rows[:, AMPLITUDE]].tolist()
        inside = envelope[(t >= min(ends)) & (t <= max(ends))]
        amplitude, variance = float(np.median(inside)), float(np.mean(inside**2)) / 2
        return Stay(float(min(ends)), float(max(ends)), amplitude, variance)

    def _envelope(
        self, rows: Floats, start_s: float, end_s: float, smoothed_s: float
    ) -> tuple[Floats, Floats]:
        t, y = self._samples.between(start_s - smoothed_s / 2, end_s + smoothed_s / 2)
        if not len(t):
            return EMPTY, EMPTY
        hz = self._frequencies(rows, t)
        shifted = (y - y.mean()) * np.exp(-1j * TAU * np.cumsum(hz * np.diff(t, prepend=t[0])))
        places = np.rint((t - t[0]) / self._period).astype(int)
        reach = round(smoothed_s / self._period / 2) + 1
        size = next_fast_len(places[-1] + 2 * reach + 1)
        taper = fft(np.hanning(2 * reach + 1), size)

        def smoothed(values: Floats) -> Floats:
            grid = np.zeros(size, complex)
            np.add.at(grid, places, values)
            return np.abs(ifft(fft(grid) * taper)[places + reach])

        envelope = 2 * self._settings.gain(hz) * smoothed(shifted) / smoothed(np.ones(len(t)))
        inside = (t >= start_s) & (t <= end_s)
        return t[inside], envelope[inside]

    def _frequencies(self, rows: Floats, t: Floats) -> Floats:
        times = self._ticks.elapsed_of(rows)
        hz: Floats = np.interp(t, times, rows[:, HZ])
        for edge_s, is_beyond in (times[0], t < times[0]), (times[-1], t > times[-1]):
            drift = np.median(rows[abs(times - edge_s) <= self._window_s, DRIFT])
            if abs(drift) * self._window_s**2 > MIN_GLIDE_BINS:
                hz[is_beyond] += drift * (t[is_beyond] - edge_s)
        return np.maximum(hz, rows[:, HZ].min() / 2)
