"""When to search, and in which samples."""

import math

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.window import Window
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.search.changes import CHANGE_POWER_RATIO

MIN_FITTED = 12
# A search is due when all its samples are new, or the tracks' residual gains this factor in power.
LOUDER_POWER_RATIO = 2.0
# What made it louder may take time to show, so the next search follows after this share of a
# window, and the later ones at doubling intervals.
NEXT_SEARCH_SHARE = 1 / 8
# In a broadband signal searches cost most and find least, so they come every so many windows.
BROADBAND_SEARCH_WINDOWS = 2
# More changes than these before the window has filled again are the signal's nature, as with a
# mode that is struck again and again. Then the window is left to fill, unless it gets far louder.
MAX_CHANGES = 2
# Across a gap of this share of the window, frequencies one cycle apart fit almost equally.
LONGEST_GAP = 1 / 3


class Schedule:
    """`delay_s` is how far the conditioning smears a sample."""

    def __init__(self, settings: Settings, delay_s: float) -> None:
        self._settings, self._delay_s = settings, delay_s
        self._start = -math.inf  # samples up to this time no longer count
        self._due, self._interval, self._quietest = -math.inf, 1.0, 0.0
        self._power, self._changes = 0.0, 0
        self._samples: Floats = np.empty((2, 0))

    def span(self, t: Floats) -> float:
        """Return how many seconds of these times still count."""
        return float(t[-1] - max(t[0], self._start))

    def hear(self, samples: Floats, residual_power: float) -> None:
        """Note the window's samples, and the power of what the tracks leave of them."""
        self._samples = samples
        self._power, self._quietest = residual_power, min(self._quietest, residual_power)

    def is_due(self, now: float) -> bool:
        return now >= self._due or self._power > LOUDER_POWER_RATIO * self._quietest

    def is_full(self, now: float) -> bool:
        """Whether a whole window has passed since the start or the last abrupt change."""
        return self._settings.is_full(now - max(self._start, 0))

    def searched(self, window: Window, broadband: bool) -> None:
        alarm = self._power > LOUDER_POWER_RATIO * self._quietest
        self._interval = (
            NEXT_SEARCH_SHARE
            if alarm
            else min(2 * self._interval, BROADBAND_SEARCH_WINDOWS if broadband else 1)
        )
        self._due = float(window.t[-1]) + self._interval * window.span
        self._quietest = self._power

    def restart(self, change_time: float = -math.inf) -> None:
        """Search at once, and from now on without the samples before this time."""
        self._due, start = -math.inf, change_time + self._delay_s
        if start > self._start:
            is_news = self.is_full(change_time) or self._dwarfs_the_past(change_time)
            self._changes = 1 if is_news else self._changes + 1
            if self._changes <= MAX_CHANGES:
                self._start = start

    def skip_to(self, time: float) -> None:
        """Leave out the samples up to this time, which was no change of the signal."""
        self._start = time

    def long_gap(self, t: Floats) -> float | None:
        """Return when a gap began that no fit of these times can bridge, if there is one."""
        t = t[t.searchsorted(self._start, "right") :]
        if len(t) < MIN_FITTED:
            return None
        longest = (t[1:] - t[:-1]).argmax()
        is_long = t[longest + 1] - t[longest] > LONGEST_GAP * (t[-1] - t[0])
        return float(t[longest]) if is_long else None

    def window(self, samples: Floats, now: float) -> Window | None:
        """Return those of these samples that still count, if they are worth a search."""
        samples = samples[:, samples[0].searchsorted(self._start, "right") :]
        if samples.shape[1] < MIN_FITTED:
            return None
        window = Window(samples, now, self._settings)
        return window if window.usable else None

    def _dwarfs_the_past(self, change_time: float) -> bool:
        t, y = self._samples[:2]
        before, after = np.split(y, [t.searchsorted(change_time - self._delay_s)])
        return bool(
            len(before)
            and len(after)
            and np.ptp(after) ** 2 > CHANGE_POWER_RATIO * np.ptp(before) ** 2
        )
