"""Keep a fit up to date as the window slides, for as little work as will do."""

import math

from msfreq_ros.core.conditioning.conditioner import Conditioner
from msfreq_ros.core.conditioning.spikes import residual_spikes
from msfreq_ros.core.search.changes import ChangeDetector
from msfreq_ros.core.search.fit import Fit, refine
from msfreq_ros.core.search.likelihood import COEFFICIENT_COST, cost
from msfreq_ros.core.search.search import Search
from msfreq_ros.core.search.significance import holds
from msfreq_ros.core.search.sinusoids import AMPLITUDES
from msfreq_ros.core.search.window import Window
from msfreq_ros.core.settings import Settings

FEWEST_FITTED = 12
# The residual's spectrum is examined this often, in windows, and whenever its power changes.
SURVEY_INTERVAL = 0.35
# A search from scratch runs at most this often, in windows, unless mending the tracked model
# changed the residual's variance by this factor.
SEARCH_INTERVAL = 0.5
UPHEAVAL = 2.0
# Hysteresis: it replaces the tracked model only if it is better by this much.
FRESH_MARGIN = 1.5 * COEFFICIENT_COST
# Across a gap of this share of the window, frequencies one cycle apart fit almost equally.
LONGEST_GAP = 1 / 3


class Follower:
    """`start` is the time before which samples no longer count."""

    def __init__(self, settings: Settings, conditioner: Conditioner) -> None:
        self._settings, self._conditioner = settings, conditioner
        self._changes = ChangeDetector(settings.window)
        self._fit: Fit | None = None
        self._surveyed: Fit | None = None
        self.start = self._searched = -math.inf

    def update(self, now: float) -> Fit | None:
        """Return the fit of the window that ends now, or None if there is nothing to fit."""
        fit = self._fit_window(now)
        if fit and fit.surveyed and not self._conditioner.reach:  # a filter would smear spikes
            spikes = residual_spikes(fit)
            if len(spikes):
                self._conditioner.discard(spikes)
                self._surveyed = None
                fit = self._fit_window(now)
        return fit

    def observe(self, fit: Fit, has_tones: bool, has_humps: bool) -> None:
        """Take note of what was reported from the latest fit."""
        self._changes.observe(fit, has_tones, has_humps)
        if has_humps or not has_tones:
            self._surveyed = None  # only lines can be followed without the spectrum
        elif fit.surveyed:
            self._surveyed = fit

    def _fit_window(self, now: float) -> Fit | None:
        last, window = self._fit, self._window(now)
        if window and last and window.follows(last.window):
            self._fit = self._follow(last, window, now)
        else:
            self._fit = Search(window, self._settings.tones).acquire() if window else None
            self._searched, self._surveyed = now, None
        return self._fit

    def _follow(self, last: Fit, window: Window, now: float) -> Fit | None:
        """A steady tick is one warm step and a retest. Anything else goes on to a search."""
        fit = refine(window, last.model.moved(last.window, window))
        change = self._changes.find(fit)
        if change is not None:
            self.start, self._surveyed = change + self._conditioner.reach, None
            return self._fit_window(now)
        if self._surveyed and now - self._surveyed.window.t[-1] < SURVEY_INTERVAL * window.span:
            steady = fit.with_noise_of(self._surveyed)
            if steady and holds(steady):
                return steady

        search = Search(window, self._settings.tones, fit.model.bins)
        due = now - self._searched > SEARCH_INTERVAL * window.span
        if search.is_settled(fit, thorough=due):
            return fit
        improved = search.improve(fit)
        smaller, larger = sorted((improved.residual_variance, fit.residual_variance))
        only_chirps = improved.model.count == fit.model.count > 0 and not any(
            improved.model.orders[AMPLITUDES]
        )
        if (due and not only_chirps) or larger > UPHEAVAL * smaller:
            fresh, self._searched = search.acquire(), now
            return fresh if cost(fresh) + FRESH_MARGIN < cost(improved) else improved
        return improved

    def _window(self, now: float) -> Window | None:
        samples = self._conditioner.samples(now, self.start)
        if samples.shape[1] < FEWEST_FITTED:
            return None
        window = Window(samples, now, self._settings)
        if not window.even:
            intervals = window.t[1:] - window.t[:-1]
            if intervals.max() > LONGEST_GAP * window.span:
                self.start = float(window.t[intervals.argmax()])
                return self._window(now)
        # After a gap the newest samples may still be in the filter; older ones say nothing of now.
        recent = now - window.t[-1] < 2 * self._conditioner.reach + 0.1 * window.span
        return window if window.usable and recent else None
