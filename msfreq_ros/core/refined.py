"""The default method: the finite-time estimator acquires, and least squares refines."""

import math
from collections.abc import Iterator

import numpy as np

from msfreq_ros.core.arrays import Floats
from msfreq_ros.core.candidates import find_candidates
from msfreq_ros.core.changes import change_time
from msfreq_ros.core.conditioning import Conditioner, decimation_factor
from msfreq_ros.core.estimate import Status, Tone
from msfreq_ros.core.fit import Fit, refine
from msfreq_ros.core.intake import Counters
from msfreq_ros.core.search import Search, cost
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.tracking import Tracker
from msfreq_ros.core.window import Window

FEWEST_FITTED = 12
# In windows: how far a model may be carried forward, how long it must have held before its
# failure counts as a change, and how often a search from scratch is worth its cost.
CARRIED = 0.5
ESTABLISHED = 0.5
SEARCH_INTERVAL = 0.25


class RefinedMethod:
    """Estimates one run of samples."""

    def __init__(
        self, settings: Settings, period: float, counters: Counters, ids: Iterator[int]
    ) -> None:
        self._settings = settings
        self._conditioner = Conditioner(
            settings, period, decimation_factor(settings, period), counters
        )
        self._tracker = Tracker(settings, ids)
        self._fit: Fit | None = None
        self._established: Fit | None = None
        self._changed = self._searched = -math.inf
        self._settled_since = 0.0
        self._humps = 0

    def push(self, t: Floats, y: Floats) -> None:
        self._conditioner.process(t, y)

    def estimate(self, now: float) -> tuple[Status, list[Tone], float]:
        """Return the status, the tones and the offset at `now`, the newest sample's time."""
        fit = self._update_fit(now)
        full = now - max(self._changed, 0) >= 0.95 * self._settings.window
        nothing = Status.NO_SIGNAL if full else Status.WARMING_UP
        if fit is None:
            values = self._conditioner.samples(now, self._changed)[1]
            return nothing, [], float(values.mean()) if len(values) else 0.0

        asked = self._settings.tones
        offset, candidates = find_candidates(fit, asked, max(asked, self._humps), full)
        self._humps = sum(candidate.broad for candidate in candidates)
        tones, all_trusted = self._tracker.choose(candidates, now)
        if not tones or not (asked or all_trusted or full):
            return nothing, [], offset
        status = Status.LOCKED if len(tones) >= asked else Status.PARTIAL
        return status, self._conditioner.undo_droop(tones), offset

    def _update_fit(self, now: float) -> Fit | None:
        last, self._fit = self._fit, None
        window = self._window(now)
        if window is None:
            return None
        if last and self._can_carry(last, window):
            start = last.model.moved(last.window, window)
            fit = refine(window, start)
            search = Search(window, self._settings.tones, fit.model.bins)
            due = now - self._searched > SEARCH_INTERVAL * window.span
            if search.is_settled(fit, thorough=due):
                if now - self._settled_since >= ESTABLISHED * self._settings.window:
                    self._established = None if self._humps else fit
                self._fit = fit
                return fit
            if self._forget_before_change(window):
                return self._update_fit(now)
            fit = search.improve(fit)
            if fit.model.count != start.count:
                self._settled_since = now
            if due or fit.model.count != start.count:
                fit, self._searched = min(fit, search.acquire(), key=cost), now
        else:
            fit = Search(window, self._settings.tones).acquire()
            self._settled_since = self._searched = now
        self._fit = fit
        return fit

    def _window(self, now: float) -> Window | None:
        samples = self._conditioner.samples(now, self._changed)
        if samples.shape[1] < FEWEST_FITTED:
            return None
        window = Window(samples, now, self._settings)
        # After a gap the newest samples may still be in the filter: the old ones say nothing of now.
        recent = now - window.t[-1] < 2 * self._conditioner.reach + 0.1 * window.span
        return window if window.usable and recent else None

    def _can_carry(self, fit: Fit, window: Window) -> bool:
        return bool(window.t[-1] - fit.window.t[-1] <= CARRIED * fit.window.span)

    def _forget_before_change(self, window: Window) -> bool:
        reference = self._established
        if reference is None or not self._can_carry(reference, window):
            return False
        time = change_time(window, reference.model.moved(reference.window, window))
        if time is not None:
            self._changed, self._established = time + self._conditioner.reach, None
        return time is not None
