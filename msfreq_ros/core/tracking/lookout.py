"""Fit what the tracks leave over, from tick to tick, with as little searching as will do."""

import math
from collections.abc import Iterator
from itertools import cycle

from msfreq_ros.core.arrays import EMPTY, Bools, Floats
from msfreq_ros.core.conditioning.conditioner import Conditioner
from msfreq_ros.core.search.changes import RISE, change_time, residual_spikes
from msfreq_ros.core.search.fit import Fit, refine
from msfreq_ros.core.search.search import BUDGET, GROWING_STEPS, Search
from msfreq_ros.core.search.shapes import Lines
from msfreq_ros.core.search.significance import cost, is_white
from msfreq_ros.core.search.sinusoids import APART_BINS, Sinusoids
from msfreq_ros.core.search.window import Window
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.tracking.tracker import Tracker

FEWEST_FITTED = 12
# A search is due when all its samples are new, or their power has risen by this factor.
LOUDER = 2.0
# Across a gap of this share of the window, frequencies one cycle apart fit almost equally.
LONGEST_GAP = 1 / 3
# A tone that wanders too far for the whole window is looked for in these newest shares of it.
SHARES = 2, 4, 8
# The kurtosis of one tone is 1.5, of two equal ones 2.25, and of noise 3.
LEVEL_KURTOSIS = 1.7
# No number of lines explains a broadband signal, so its searches get a small budget.
QUICK = BUDGET // 15
# While they find nothing that lasts they grow rarer, down to one in this many windows.
MOST_PATIENCE = 4
# The window counts as full at this share: filters and rounding take the rest.
FULL = 0.95


class Lookout:
    def __init__(self, settings: Settings, conditioner: Conditioner, tracker: Tracker) -> None:
        self._settings, self._conditioner, self._tracker = settings, conditioner, tracker
        self._last: tuple[Window, Sinusoids] | None = None
        self._searched = self._due = -math.inf
        self._power, self._glanced, self._patience = 0.0, True, 1.0
        self._shares = cycle(SHARES)
        self._start = -math.inf  # older samples no longer count

    def is_due(self, now: float) -> bool:
        """Whether the residual is worth a full search."""
        self._power = min(self._power, self._tracker.power)
        return now >= self._due or self._tracker.power > LOUDER * self._power

    def is_full(self, now: float) -> bool:
        """Whether a whole window has passed since the start or the last abrupt change."""
        return now - max(self._start, 0) >= FULL * self._settings.window

    def restart(self, start: float = -math.inf) -> None:
        """Search afresh, and without the samples before `start`."""
        self._start = max(self._start, start + self._conditioner.reach)
        self._last, self._due = None, -math.inf

    def look(self, now: float, broadband: bool) -> Lines | None:
        """Return the lines in the samples so far. A `broadband` signal is not expected to fit."""
        window = self._window(now)
        if window is None:
            self._last = None
            return None
        carrying = bool(self._last and self._last[1].count)
        if self._tracker.hz and not (broadband or carrying) and is_white(window):
            self._last = window, Sinusoids.none()
            self._schedule(now, window, 1)
            return None
        fit = self._carried(window)
        # A young fit of a cycle or two fails to predict even what has not changed.
        settled = fit and (self.is_full(now) or not (fit.model.bins < APART_BINS).any())
        change = change_time(fit, RISE**2 if broadband else RISE) if fit and settled else None
        if change is not None:
            self.restart(change)
            return self.look(now, broadband)
        due, fruitless = self.is_due(now), broadband and not (fit and fit.in_band.any())
        if due or fit is None or not broadband:
            fit = self._search(window, fit, due, broadband)
            # A decimating filter has smeared any spike.
            if not self._conditioner.reach and len(spikes := residual_spikes(fit)):
                self._conditioner.discard(spikes)
                cleaned = self._window(now) or window
                fit = refine(cleaned, fit.model.moved(window, cleaned))
                fit = self._search(cleaned, fit, due, broadband)
        if due:
            self._schedule(now, window, MOST_PATIENCE if fruitless else 1)
        return self._lines(fit)

    def glance(self, now: float, fit: Fit, broadband: bool, rest: Floats) -> Iterator[Lines]:
        """Once after each search, yield the lines in the newest shares of this fit's window.

        A signal known to be broadband gets one share in turn, on a later tick than the search. It
        gets one at every tick while the unexplained `rest` has the level envelope of one tone.
        """
        squares = rest * rest
        level = squares.dot(squares) * len(rest) < LEVEL_KURTOSIS * squares.sum() ** 2
        if (self._glanced and not (level and broadband)) or (broadband and now == self._searched):
            return
        self._glanced = True
        for share in (next(self._shares),) if broadband else SHARES:
            if window := self._window(now, now - fit.window.span / share):
                yield self._lines(Search(window, 0, budget=QUICK).improve())

    def remember(self, fit: Fit, kept: Bools, tracked: Bools) -> None:
        """The next tick starts from the `kept` tones of the fit, less those now `tracked`."""
        self._last, self._power = (fit.window, fit.model.only(kept & ~tracked)), self._tracker.power
        if tracked.any():  # with these out of the way, weaker ones may show
            self._due, self._patience = -math.inf, 1.0

    def _schedule(self, now: float, window: Window, most_patience: int) -> None:
        """Search again soon after an alarm, whose cause may take time to show, then ever rarer."""
        alarm = self._tracker.power > LOUDER * self._power
        self._patience = 1 / SHARES[-1] if alarm else min(2 * self._patience, most_patience)
        self._searched, self._due = now, now + self._patience * window.span
        self._power, self._glanced = self._tracker.power, False

    def _lines(self, fit: Fit) -> Lines:
        return Lines(fit, self._tracker.leftovers(fit))

    def _carried(self, window: Window) -> Fit | None:
        if self._last and (window.follows(self._last[0]) or not self._last[1].count):
            return refine(window, self._last[1].moved(self._last[0], window), GROWING_STEPS)
        return None

    def _search(self, window: Window, fit: Fit | None, due: bool, broadband: bool) -> Fit:
        settings = self._settings
        asked = max(settings.tones - sum(map(settings.in_band, self._tracker.hz)), 0)
        search = Search(
            window, asked, fit.model.bins if fit else EMPTY, QUICK if broadband else BUDGET
        )
        if fit is None:
            return search.improve() if broadband else search.acquire()
        if search.is_settled(fit):
            return fit
        improved = search.improve(fit)
        upheaval = LOUDER * improved.residual_variance < fit.residual_variance
        if (due or upheaval) and not broadband:
            return min(improved, search.acquire(), key=cost)
        return improved

    def _window(self, now: float, after: float = -math.inf) -> Window | None:
        samples = self._tracker.residual(self._conditioner.samples(now, max(self._start, after)))
        if samples.shape[1] < FEWEST_FITTED:
            return None
        window = Window(samples, now, self._settings)
        if not window.even:
            intervals = window.t[1:] - window.t[:-1]
            if intervals.max() > LONGEST_GAP * window.span:
                paused = float(window.t[intervals.argmax()])
                if math.isinf(after):
                    self._start = paused
                return self._window(now, paused)
        # After a gap the newest samples may still be in the filter; older ones say nothing of now.
        recent = now - window.t[-1] < 2 * self._conditioner.reach + 0.1 * window.span
        if not window.dense:
            self._tracker.clear()
        return window if window.usable and recent else None
