"""The default method: the finite-time estimator acquires, and least squares refines."""

import math
from collections.abc import Iterator

from msfreq_ros.core.arrays import Floats
from msfreq_ros.core.candidates import Context, find_candidates
from msfreq_ros.core.changes import ChangeDetector
from msfreq_ros.core.conditioning import Conditioner, decimation_factor
from msfreq_ros.core.estimate import Status, Tone
from msfreq_ros.core.fit import Fit, refine
from msfreq_ros.core.intake import Counters
from msfreq_ros.core.search import COEFFICIENT_COST, Search, cost
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.significance import holds
from msfreq_ros.core.spikes import residual_spikes
from msfreq_ros.core.tracking import Tracker
from msfreq_ros.core.window import Window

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


class RefinedMethod:
    """Estimates one run of samples."""

    def __init__(
        self, settings: Settings, period: float, counters: Counters, ids: Iterator[int]
    ) -> None:
        self._settings = settings
        self._decimation = decimation_factor(settings, period)
        self._conditioner = Conditioner(settings, period, self._decimation, counters)
        self._changes = ChangeDetector(settings.window)
        self._tracker = Tracker(settings, ids)
        self._fit: Fit | None = None
        self._surveyed: Fit | None = None  # the last fit whose residual spectrum was examined
        self._start = self._searched = -math.inf
        self._humps_hz: list[float] = []

    def push(self, t: Floats, y: Floats) -> None:
        self._conditioner.process(t, y)

    def estimate(self, now: float) -> tuple[Status, list[Tone], float]:
        """Return the status, the tones and the offset at `now`, the newest sample's time."""
        fit = self._update_fit(now)
        if fit and self._decimation == 1 and self._conditioner.discard(residual_spikes(fit)):
            fit = self._update_fit(now)
        full = now - max(self._start, 0) >= 0.95 * self._settings.window
        nothing = Status.NO_SIGNAL if full else Status.WARMING_UP
        if fit is None:
            values = self._conditioner.samples(now, self._start)[1]
            return nothing, [], float(values.mean()) if len(values) else 0.0

        asked = self._settings.tones
        offset, found = find_candidates(fit, Context(asked, self._humps_hz, full, self._decimation))
        chosen, all_trusted = self._tracker.choose(found, now)
        tones = [candidate.tone for candidate in chosen]
        humps_hz = [c.tone.frequency_hz for c in chosen if c.broad]
        self._humps_hz = humps_hz if full else []
        if humps_hz or not tones:
            self._surveyed = None  # only lines can be followed without the spectrum
        self._changes.observe(fit, bool(tones), bool(humps_hz))
        if not tones or not (asked or all_trusted or full):
            return nothing, [], offset
        status = Status.LOCKED if len(tones) >= asked else Status.PARTIAL
        return status, self._conditioner.undo_droop(tones), offset

    def _update_fit(self, now: float) -> Fit | None:
        last, window = self._fit, self._window(now)
        if window is None:
            self._fit = None
        elif last and window.follows(last.window):
            self._fit = self._follow(last, window, now)
        else:
            self._fit, self._searched = Search(window, self._settings.tones).acquire(), now
        if self._fit is None or self._fit.carried_noise is None:
            self._surveyed = self._fit
        return self._fit

    def _follow(self, last: Fit, window: Window, now: float) -> Fit | None:
        """A steady tick is one warm step and a retest. Anything else goes on to a search."""
        fit = refine(window, last.model.moved(last.window, window))
        change = self._changes.find(fit)
        if change is not None:
            self._start = change + self._conditioner.reach
            return self._update_fit(now)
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
        if due or larger > UPHEAVAL * smaller:
            fresh, self._searched = search.acquire(), now
            return fresh if cost(fresh) + FRESH_MARGIN < cost(improved) else improved
        return improved

    def _window(self, now: float) -> Window | None:
        samples = self._conditioner.samples(now, self._start)
        if samples.shape[1] < FEWEST_FITTED:
            return None
        window = Window(samples, now, self._settings)
        if not window.even:
            intervals = window.t[1:] - window.t[:-1]
            if intervals.max() > LONGEST_GAP * window.span:
                self._start = float(window.t[intervals.argmax()])
                return self._window(now)
        # After a gap the newest samples may still be in the filter: the old ones say nothing of now.
        recent = now - window.t[-1] < 2 * self._conditioner.reach + 0.1 * window.span
        return window if window.usable and recent else None
