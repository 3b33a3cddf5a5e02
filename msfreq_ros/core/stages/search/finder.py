"""Keep a fit up to date as the window slides, and hand out its lines."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.numerics.arrays import EMPTY
from msfreq_ros.core.numerics.change_point import CHANGE_POWER_RATIO
from msfreq_ros.core.numerics.shape import Shape
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS, Window
from msfreq_ros.core.stages.records import Decomposition, Line
from msfreq_ros.core.stages.search.budget import WORK_PER_QUICK_SEARCH, WORK_PER_SEARCH, Budget
from msfreq_ros.core.stages.search.changes import change_time
from msfreq_ros.core.stages.search.fit import Fit, refine
from msfreq_ros.core.stages.search.persistence import Persistence
from msfreq_ros.core.stages.search.search import GROWING_STEPS, Search
from msfreq_ros.core.stages.search.significance import HYSTERESIS_SHARE, contrast, is_white, support
from msfreq_ros.core.stages.search.sinusoids import AMPLITUDES, TREND, Sinusoids

# The lines of a broadband signal fit loosely anyway, so they get this many steps in a tick.
BROADBAND_STEPS = 1


class Request(NamedTuple):
    """What the method asks of this tick's search."""

    tones: int  # how many are still missing; 0 for any number
    is_due: bool  # a full search is wanted, and not just an update
    is_broadband: bool  # the signal is not expected to fit
    is_full: bool  # a whole window has passed since the last change
    may_be_sea: bool  # lines that beat or swell may be wave groups, which predict badly
    skips_white: bool  # skip a white spectrum; not with integrate, where a sea looks white
    budget: Budget


class AbruptChange(NamedTuple):
    """Says that the signal changed abruptly at this time, so that the last fit no longer holds."""

    time: float


class LineFinder:
    """Carries the last fit over to each new window, and improves it there."""

    def __init__(self, window_s: float) -> None:
        self._persistence = Persistence(window_s)
        self._last: tuple[Window, Sinusoids] | None = None

    def forget(self) -> None:
        """Let the next fit start from nothing."""
        self._last = None

    def refit(self, window: Window | None, request: Request) -> Decomposition | AbruptChange | None:
        """Move the fit on to this window. Return None if there is plainly nothing to find."""
        if window is None:
            self._last = None
            return None
        expects_more = request.is_broadband or (self._last and self._last[1].count)
        if request.skips_white and not expects_more and is_white(window):
            self._last = window, Sinusoids.none()
            return None
        # A sea's wave groups change too fast for few steps, and would pass for abrupt changes.
        is_thrifty = request.is_broadband and not request.may_be_sea
        fit = self._carried(window, BROADBAND_STEPS if is_thrifty else GROWING_STEPS)
        # A fit of only a cycle or two predicts badly even if nothing has changed, so it is not
        # tested for a change.
        if fit and (request.is_full or (fit.model.bins > MIN_SEPARATION_BINS).all()):
            is_loose = request.is_broadband or (request.may_be_sea and _beats_or_swells(fit.model))
            change = change_time(fit, CHANGE_POWER_RATIO**2 if is_loose else CHANGE_POWER_RATIO)
            if change is not None:
                return AbruptChange(change)
        fit = _searched(window, fit, request)
        self._last = window, fit.model
        offset, tones = fit.newest()
        self._persistence.see(tones, window.t[-1])
        return _decompose(fit, offset, tones, self._persistence.have_lasted(window.t[-1]))

    def drop(self, found: Decomposition, dropped: Collection[Line]) -> None:
        """Remove these lines from the fit that the next tick starts from."""
        if self._last:
            window, model = self._last
            self._last = window, model.only(np.array([x not in dropped for x in found.lines], bool))

    def _carried(self, window: Window, steps: int) -> Fit | None:
        if not self._last:
            return None
        before, model = self._last
        if model.count and not window.follows(before):
            return None
        return refine(window, model.moved(before, window), steps)


def quick_fit(window: Window, budget: Budget) -> Decomposition:
    """Fit a window from scratch, on a small budget."""
    budget.grant(WORK_PER_QUICK_SEARCH)
    fit = Search(window, budget).improve()
    return _decompose(fit, *fit.newest(), [False] * fit.model.count)


def _beats_or_swells(model: Sinusoids) -> bool:
    return bool(model.orders[AMPLITUDES].any() or model.neighbours.sum() > model.count)


def _searched(window: Window, carried: Fit | None, request: Request) -> Fit:
    known = carried.model.bins if carried else EMPTY
    request.budget.grant(WORK_PER_QUICK_SEARCH if request.is_broadband else WORK_PER_SEARCH)
    search = Search(window, request.budget, request.tones, known)
    if request.is_broadband:
        return carried if carried and not request.is_due else search.improve(carried)
    if carried is None:
        return search.acquire()
    return carried if search.is_settled(carried) else search.improve(carried)


def _decompose(fit: Fit, offset: float, tones: list[Tone], lasted: list[bool]) -> Decomposition:
    window, model = fit.window, fit.model
    significant = support(fit) >= HYSTERESIS_SHARE
    contrasts = contrast(fit)
    lines = [
        Line(
            tone,
            mean_hz=float(model.bins[n]) / window.span,
            cycles=float(model.bins[n]),
            strength=math.sqrt(2 * fit.energies[n] / window.size) * window.scale,
            noise=float(fit.noise[AMPLITUDES][n]) * window.scale**2,
            contrast=float(contrasts[n]),
            path=fit.paths[n],
            shape=Shape.of(fit.paths[n]) if model.modulation[n] else Shape(),
            in_band=fit.in_band[n],
            is_significant=significant[n],
            is_steady=not model.modulation[n],
            has_lasted=lasted[n],
        )
        for n, tone in enumerate(tones)
    ]
    trend = window.mean + window.scale * (model.coefficients[TREND] @ window.basis)
    residual = window.scale * fit.residual
    return Decomposition(window, lines, trend, residual, offset, int(model.orders[TREND]))
