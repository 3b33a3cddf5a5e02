"""Decide when to search, and which samples of the window still count."""

import math

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.change_point import CHANGE_POWER_RATIO
from msfreq_ros.core.numerics.window import Window
from msfreq_ros.core.settings import Settings

MIN_FITTED_SAMPLES = 12
# A search is due when all its samples are new, or the tracks' residual gains this factor in power.
LOUDER_POWER_RATIO = 2.0
# The cause of a louder residual may take time to show. So the next search follows after this share
# of a window, and the intervals double from there.
NEXT_SEARCH_SHARE = 1 / 8
# In a broadband signal searches cost most and find least, so they come ever more seldom, down to
# once in this many windows.
BROADBAND_SEARCH_WINDOWS = 4
# The window restarts for at most this many changes before it has filled again. More are normal for
# that signal, as for a mode that is struck again and again. The window is then left to fill, unless
# the signal gets far louder.
MAX_CHANGES = 2
# A tone that comes back within this share of its frequency is the same.
SAME_TONE_SHARE = 0.05
# The samples before a gap of this share of the window are left out. Across such a gap, frequencies
# that differ by one cycle fit almost equally well.
MAX_GAP_SHARE = 1 / 3


class Schedule:
    """Keeps the time of the next search, and the time from which samples count.

    `delay_s` is the time over which the conditioning spreads a sudden change.
    """

    def __init__(self, settings: Settings, delay_s: float) -> None:
        self._settings, self._delay_s = settings, delay_s
        self._start = -math.inf  # samples up to this time no longer count
        self._due, self._interval, self._quietest = -math.inf, 1.0, 0.0
        self._power, self._changes = 0.0, 0
        self._tracked_hz: list[float] = []  # at which tracks last started
        self._samples: Floats = np.empty((2, 0))

    def observe(self, samples: Floats, residual_power: float) -> None:
        """Note the window's samples, and the power of what the tracks leave of them."""
        self._samples = samples
        self._power = residual_power
        self._quietest = min(self._quietest, residual_power)

    def is_due(self, now: float) -> bool:
        return now >= self._due or self._power > LOUDER_POWER_RATIO * self._quietest

    def is_full(self, now: float) -> bool:
        """Whether a whole window has passed since the start or the last abrupt change."""
        return self._settings.is_full(now - max(self._start, 0))

    def searched(self, window: Window, broadband_s: float | None) -> None:
        """Note that a full search was made, and set the time of the next one."""
        alarm = self._power > LOUDER_POWER_RATIO * self._quietest
        longest = 1.0
        # A young broad peak may be a burst, which soon leaves the window.
        if broadband_s is not None:
            longest = min(max(broadband_s / self._settings.window, 1) / 2, BROADBAND_SEARCH_WINDOWS)
        self._interval = NEXT_SEARCH_SHARE if alarm else min(2 * self._interval, longest)
        self._due = float(window.t[-1]) + self._interval * window.span
        self._quietest = self._power

    def restart(self, change_time: float = -math.inf) -> None:
        """Make a search due at once, and leave out the samples before `change_time`."""
        self._due = -math.inf
        start = change_time + self._delay_s
        if start > self._start:
            is_news = self.is_full(change_time) or self._is_far_louder_since(change_time)
            is_first_window = not self._settings.is_full(change_time)
            self._changes = 1 if is_news or is_first_window else self._changes + 1
            if self._changes <= MAX_CHANGES:
                self._start = start

    def note_tracks(self, hz: list[float]) -> None:
        """Note new tracks, the strongest first. Changes that have moved it do not count."""
        if not any(abs(hz[0] / old - 1) < SAME_TONE_SHARE for old in self._tracked_hz):
            self._changes = 0
        self._tracked_hz = hz

    def skip_to(self, time: float) -> None:
        """Leave out the samples up to this time, without counting a change of the signal."""
        self._start = time

    def long_gap(self, t: Floats) -> float | None:
        """Return when a gap began that no fit of these times can bridge, if there is one."""
        t = t[t.searchsorted(self._start, "right") :]
        if len(t) < MIN_FITTED_SAMPLES:
            return None
        longest = (t[1:] - t[:-1]).argmax()
        is_long = t[longest + 1] - t[longest] > MAX_GAP_SHARE * (t[-1] - t[0])
        return float(t[longest]) if is_long else None

    def counted(self, samples: Floats) -> Floats:
        """Return those of these samples that still count."""
        return samples[:, samples[0].searchsorted(self._start, "right") :]

    def window(self, samples: Floats, now: float) -> Window | None:
        """Return those of these samples that still count, if they are worth a search."""
        samples = self.counted(samples)
        if samples.shape[1] < MIN_FITTED_SAMPLES:
            return None
        window = Window(samples, now, self._settings)
        return window if window.usable else None

    def _is_far_louder_since(self, change_time: float) -> bool:
        t, y = self._samples[:2]
        before, after = np.split(y, [t.searchsorted(change_time - self._delay_s)])
        return bool(
            len(before)
            and len(after)
            and np.ptp(after) ** 2 > CHANGE_POWER_RATIO * np.ptp(before) ** 2
        )
