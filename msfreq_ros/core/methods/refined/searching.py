"""One tick's search: fit lines to what the tracks leave, in a window that suits the signal."""

from dataclasses import dataclass

from msfreq_ros.core.methods.refined.lifecycle import Lifecycle
from msfreq_ros.core.methods.refined.sorting import Findings, sort
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.window import Window
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.broadband.finder import PeakFinder
from msfreq_ros.core.stages.conditioning.conditioner import Conditioner
from msfreq_ros.core.stages.records import Decomposition
from msfreq_ros.core.stages.search.budget import MAX_FITS, Budget
from msfreq_ros.core.stages.search.finder import AbruptChange, LineFinder, Request, quick_fit
from msfreq_ros.core.stages.search.kinds import BROADBAND, TONES, Kind
from msfreq_ros.core.stages.search.scales import contradicting_s, narrowing_s
from msfreq_ros.core.stages.search.schedule import Schedule
from msfreq_ros.core.stages.tracking.tracker import Tracker

# For this many windows after a strong track has failed, a broad peak is probably the same tone.
TRAIL_WINDOWS = 2


@dataclass(frozen=True)
class Searcher:
    """Makes the searches of one run of samples."""

    settings: Settings
    conditioner: Conditioner
    tracker: Tracker
    schedule: Schedule
    lines: LineFinder
    peaks: PeakFinder
    lifecycle: Lifecycle

    def search(self, now: float) -> Findings | None:
        """Fit lines to the tracks' residual, and sort them by kind.

        The fit is repeated if it reveals an abrupt change, a spike, or a line right beside a track.
        If the budget runs out first, the search goes on at the next tick.
        """
        budget = Budget()
        for _ in range(MAX_FITS):
            residual = self.tracker.residual(self.conditioner.samples(now))
            fit = self._fit(residual, now, budget)
            if fit is None:
                return None
            if isinstance(fit, AbruptChange):
                self.lifecycle.restart_at_change(fit.time, now)
            elif not self.conditioner.discard_spikes(fit.window.t, fit.residual, fit.window.scale):
                findings = self._sort(fit, self.peaks, self.schedule.is_full(now), now)
                # A track with a line right beside it has not explained its part of the spectrum.
                crowded = self.tracker.beside(findings.kinds.of(*TONES, *BROADBAND))
                if not crowded:
                    self.lines.drop(fit, findings.kinds.of(Kind.ISOLATED, Kind.TANGLED))
                    return self._find_moving_tone(findings, residual, now, budget)
                self.lifecycle.end_crowded(crowded)
            if not budget.affords_search:
                break
        self.lifecycle.postpone_search()
        return None

    def _fit(
        self, residual: Floats, now: float, budget: Budget
    ) -> Decomposition | AbruptChange | None:
        window = self._open_window(residual, now)
        in_band = sum(map(self.settings.in_band, self.tracker.hz))
        broadband_s = self.peaks.broadband_s(now)
        request = Request(
            tones=max(self.settings.tones - in_band, 0),
            is_due=self.schedule.is_due(now),
            is_broadband=broadband_s is not None,
            is_full=self.schedule.is_full(now),
            may_be_sea=self.settings.is_sea_band,
            skips_white=not self.settings.integrate,
            budget=budget,
        )
        if window and request.is_due:
            self.schedule.searched(window, broadband_s)
        return self.lines.refit(window, request)

    def _sort(self, fit: Decomposition, peaks: PeakFinder, is_full: bool, now: float) -> Findings:
        is_broadband = self.peaks.broadband_s(now) is not None
        return sort(fit, self.tracker.skirts(), peaks, self.settings, now, is_full, is_broadband)

    def _find_moving_tone(
        self, findings: Findings, residual: Floats, now: float, budget: Budget
    ) -> Findings:
        """Shorten the window if the newest samples contradict its broad peaks, or are one line."""
        fit, peaks = findings.fit, findings.peaks
        is_trail = now - self.lifecycle.lost_strong_at < TRAIL_WINDOWS * self.settings.window
        seconds = narrowing_s(fit.window, peaks, is_trail and self.settings.may_be_machine)
        if shorter := self._search_newest(residual, seconds, now, budget):
            lines = shorter.kinds.of(Kind.ISOLATED)
            if any(peak.covers(line.mean_hz) for peak in peaks for line in lines):
                return self._shortened(shorter, now)
        if peaks and self.settings.may_be_machine:
            values = fit.residual_with(findings.kinds.of(*BROADBAND))
            seconds = contradicting_s(fit.window, values, peaks)
            if shorter := self._search_newest(residual, seconds, now, budget):
                return self._shortened(shorter, now)
        return findings

    def _search_newest(
        self, residual: Floats, seconds: float | None, now: float, budget: Budget
    ) -> Findings | None:
        t = residual[0]
        if not (seconds and (window := self._open_window(residual[:, t > t[-1] - seconds], now))):
            return None
        # The known peaks are left out, since a line on one of them would not count.
        return self._sort(quick_fit(window, budget), PeakFinder(self.settings), False, now)

    def _shortened(self, shorter: Findings, now: float) -> Findings:
        if shorter.kinds.of(Kind.ISOLATED):
            self.peaks.forget()
        self.lifecycle.restart_on_moving_tone(shorter.fit.window.t[0], now)
        return shorter

    def _open_window(self, samples: Floats, now: float) -> Window | None:
        while (gap := self.schedule.long_gap(samples[0])) is not None:
            self.lifecycle.skip_gap(gap)
        return self.schedule.window(samples, now)
