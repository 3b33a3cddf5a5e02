"""The default method. This is the one place where its stages meet.

Tracks follow the known tones. The search fits lines to the residual that the tracks leave, and
gives each line a kind. Whatever is no line is searched for broad peaks. Every tone must then pass
the same verification before it is reported.
"""

from itertools import islice
from typing import ClassVar

from msfreq_ros.core.ledger import Ledger
from msfreq_ros.core.method import Tick
from msfreq_ros.core.methods.refined.faint import FaintTones
from msfreq_ros.core.methods.refined.lifecycle import Lifecycle
from msfreq_ros.core.methods.refined.sorting import Findings, sort
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.waveform import advanced
from msfreq_ros.core.numerics.window import Window
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.broadband.finder import PeakFinder, peak_candidates
from msfreq_ros.core.stages.conditioning.conditioner import Conditioner, decimation_factor
from msfreq_ros.core.stages.records import Candidate, Carried, Decomposition
from msfreq_ros.core.stages.reporting.reporter import Reporter
from msfreq_ros.core.stages.reporting.verification import (
    Outcome,
    Verdict,
    verdict_on_present,
    verify,
)
from msfreq_ros.core.stages.search.budget import MAX_FITS, Budget
from msfreq_ros.core.stages.search.finder import Change, LineFinder, Request, quick_fit
from msfreq_ros.core.stages.search.kinds import BROADBAND, TONES, Kind
from msfreq_ros.core.stages.search.scales import shorter_spans
from msfreq_ros.core.stages.search.schedule import Schedule
from msfreq_ros.core.stages.tracking.gains import SPAN_TIME_CONSTANTS
from msfreq_ros.core.stages.tracking.tracker import Tracker

# A tick tries at most this many shorter windows on a broad peak.
MAX_SHORTER_FITS = 2


class RefinedMethod:
    """Finds and follows the tones in one run of samples."""

    holds_modes: ClassVar[bool] = False

    def __init__(self, settings: Settings, period: float, ledger: Ledger) -> None:
        self._settings = settings
        factor = decimation_factor(settings, period)
        self.conditioner = Conditioner(settings, period, factor, ledger.counters)
        self._tracker = Tracker(self.conditioner.period, settings.window)
        self._schedule = Schedule(settings, self.conditioner.reach)
        self._lines = LineFinder(settings.window)
        self._peaks = PeakFinder(settings)
        # A sea's chance lines last for windows on end, and would pass for faint tones.
        is_machine = not (settings.integrate or settings.is_sea_band)
        self._faint = (
            FaintTones(settings, self.conditioner, self._tracker, self._schedule)
            if is_machine
            else None
        )
        self._lifecycle = Lifecycle(
            self._tracker, self._schedule, self._lines, ledger.journal, settings.is_sea_band
        )
        self._reporter = Reporter(settings, self.conditioner, ledger)
        self._findings: Findings | None = None  # of the last search
        self._searched_at = 0.0
        self._untracked: list[Candidate] = []  # the last tick's lines that have no track

    def push(self, t: Floats, y: Floats) -> None:
        """Drop spikes, decimate, and slide the window."""
        self.conditioner.process(t, y)

    def tick(self, now: float, time: float) -> Tick:
        self._follow(now)
        tracked, offset = self._tracker.candidates, self._tracker.offset
        verdicts = self._verify_tracks(now)
        self._end(verdicts, now)
        if self._needs_search(now):
            if self._has_news(now):
                self._findings, self._searched_at = self._search(now), now
                if self._findings:
                    self._start(self._findings, now)
            findings = self._findings
            offset = findings.fit.offset if findings else self._tracker.offset
            found = self._as_of(now, findings.candidates) if findings else []
            candidates = found + self._tracker.candidates
            if candidates != tracked:
                verdicts = self._verify(candidates, now)
                self._lifecycle.end_failed(verdicts, now)
            verdicts = self._sea_behind(verdicts, now) or verdicts
        verdicts = self._with_faint_tones(verdicts, now)
        self._untracked = [
            c
            for c, outcome in verdicts
            if outcome is Outcome.CONFIRMED and not (c.track or c.broad)
        ]
        return self._reporter.report(verdicts, offset, now, time, self._schedule.is_full(now))

    def carried(self, now: float) -> list[Carried]:
        """Return the lines of the latest estimate, in the band or not, for a forecast."""
        memory_s = self._settings.window / SPAN_TIME_CONSTANTS
        return [Carried(line.tone, memory_s) for line in self._untracked] + self._tracker.carried()

    @property
    def _fitted(self) -> list[Candidate]:
        """The last search's tones that have no track."""
        return self._findings.kinds.candidates() if self._findings else []

    def _follow(self, now: float) -> None:
        fitted_hz = [line.tone.frequency_hz for line in self._fitted if not line.tentative]
        if gap := self._tracker.follow(self.conditioner.samples(now), fitted_hz, now):
            self._lifecycle.end_at_gap(gap)

    def _verify(self, candidates: list[Candidate], now: float) -> list[Verdict]:
        return verify(candidates, self.conditioner.samples(now), now)

    def _verify_tracks(self, now: float) -> list[Verdict]:
        if self._tracker.explains_newest():
            return [verdict_on_present(candidate) for candidate in self._tracker.candidates]
        return self._verify(self._tracker.candidates, now)

    def _end(self, verdicts: list[Verdict], now: float) -> None:
        """End the tracks that failed and, where a search is due anyway, those that seem unfit."""
        self._lifecycle.end_failed(verdicts, now)
        self._schedule.observe(self.conditioner.samples(now), self._tracker.power)
        if self._schedule.is_due(now):
            self._lifecycle.end_unfit()

    def _needs_search(self, now: float) -> bool:
        watching = self._findings and self._findings.need_watching
        return bool(self._schedule.is_due(now) or watching or not self._tracker.tracks)

    def _sea_behind(self, verdicts: list[Verdict], now: float) -> list[Verdict]:
        """Return the verdicts on a sea's peaks, if all lines that stood for them have failed."""
        is_lost = not any(outcome is Outcome.CONFIRMED for _, outcome in verdicts)
        if not (is_lost and self._settings.is_sea_band and self._findings):
            return []
        return self._verify(self._as_of(now, peak_candidates(self._findings.peaks, ())), now)

    def _with_faint_tones(self, verdicts: list[Verdict], now: float) -> list[Verdict]:
        if not self._faint:
            return verdicts
        return self._faint.merged(verdicts, self._peaks.known(now), now)

    def _has_news(self, now: float) -> bool:
        """Whether a search could find more. Ticks may come faster than the decimated samples."""
        if not self._findings or self._schedule.is_due(now):
            return True
        return bool(self.conditioner.samples(now, self._findings.fit.window.t[-1]).size)

    def _as_of(self, now: float, found: list[Candidate]) -> list[Candidate]:
        elapsed_s = now - self._searched_at
        return [c._replace(tone=advanced(c.tone, elapsed_s)) for c in found] if elapsed_s else found

    def _search(self, now: float) -> Findings | None:
        """Fit lines to the tracks' residual, and sort them by kind.

        The fit is repeated if it reveals an abrupt change, a spike, or a line right beside a track.
        If the budget runs out first, the search goes on at the next tick.
        """
        budget = Budget()
        for _ in range(MAX_FITS):
            residual = self._tracker.residual(self.conditioner.samples(now))
            fit = self._fit(residual, now, budget)
            if fit is None:
                return None
            if isinstance(fit, Change):
                self._lifecycle.restart_at_change(fit.time, now)
            elif not self.conditioner.discard_spikes(fit.window.t, fit.residual, fit.window.scale):
                findings = self._sort(fit, now)
                # A track with a line right beside it has not explained its part of the spectrum.
                crowded = self._tracker.beside(findings.kinds.of(*TONES, *BROADBAND))
                if not crowded:
                    self._lines.drop(fit, findings.not_carried)
                    return self._find_moving_tone(findings, residual, now, budget)
                self._lifecycle.end_crowded(crowded)
            if not budget.affords_search:
                break
        self._lifecycle.postpone_search()
        return None

    def _start(self, findings: Findings, now: float) -> None:
        """Remember the broad peaks, and give each isolated line a track."""
        self._peaks.remember(findings.peaks, now, self._schedule.is_full(now))
        if isolated := findings.kinds.of(Kind.ISOLATED):
            others_hz = [line.mean_hz for line in findings.kinds.of(Kind.FITTED)]
            self._lifecycle.start_tracks(findings.fit, isolated, others_hz, now)

    def _fit(self, residual: Floats, now: float, budget: Budget) -> Decomposition | Change | None:
        window = self._open_window(residual, now)
        in_band = sum(map(self._settings.in_band, self._tracker.hz))
        broadband_s = self._peaks.broadband_s(now)
        request = Request(
            tones=max(self._settings.tones - in_band, 0),
            is_due=self._schedule.is_due(now),
            is_broadband=broadband_s is not None,
            is_full=self._schedule.is_full(now),
            may_be_sea=self._settings.is_sea_band,
            skips_white=not self._settings.integrate,
            budget=budget,
        )
        if window and request.is_due:
            self._schedule.searched(window, broadband_s)
        return self._lines.refit(window, request)

    def _sort(self, fit: Decomposition, now: float) -> Findings:
        return sort(
            fit,
            self._tracker.skirts(),
            self._peaks,
            self._settings,
            now,
            self._schedule.is_full(now),
        )

    def _find_moving_tone(
        self, findings: Findings, residual: Floats, now: float, budget: Budget
    ) -> Findings:
        """Shorten the window if the newest samples contradict its broad peaks, or are one line."""
        peaks, t = findings.peaks, residual[0]
        if not peaks or self._settings.integrate:
            return findings
        values = findings.fit.residual_with(findings.kinds.of(*BROADBAND))
        spans = shorter_spans(findings.fit.window, values, peaks, self._settings.is_sea_band)
        for seconds, contradicts in islice(spans, MAX_SHORTER_FITS):
            if window := self._open_window(residual[:, t > t[-1] - seconds], now):
                # The known peaks are left out, since a line on one of them would not count.
                fit, no_peaks = quick_fit(window, budget), PeakFinder(self._settings)
                shorter = sort(fit, self._tracker.skirts(), no_peaks, self._settings, now, False)
                if contradicts or shorter.kinds.of(Kind.ISOLATED):
                    self._peaks.forget()
                    self._lifecycle.restart_on_moving_tone(window.t[0], now)
                    return shorter
        return findings

    def _open_window(self, samples: Floats, now: float) -> Window | None:
        while (gap := self._schedule.long_gap(samples[0])) is not None:
            self._lifecycle.skip_gap(gap)
        return self._schedule.window(samples, now)
