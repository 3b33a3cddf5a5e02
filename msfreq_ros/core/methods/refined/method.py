"""The default method. Its stages meet here, and in the modules beside this one.

Tracks follow the known tones. The search fits lines to the residual that the tracks leave, and
gives each line a kind. Whatever is no line is searched for broad peaks. Every tone must then pass
the same verification before it is reported. Ridges add the tones that are too faint for all that.
"""

from typing import ClassVar

from msfreq_ros.core.ledger import Ledger
from msfreq_ros.core.method import Tick
from msfreq_ros.core.methods.refined.faint import FaintTones
from msfreq_ros.core.methods.refined.lifecycle import Lifecycle
from msfreq_ros.core.methods.refined.searching import Searcher
from msfreq_ros.core.methods.refined.sorting import Findings
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.waveform import advanced
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.broadband.finder import PeakFinder, peak_candidates
from msfreq_ros.core.stages.conditioning.conditioner import Conditioner, decimation_factor
from msfreq_ros.core.stages.records import Candidate, Carried
from msfreq_ros.core.stages.reporting.reporter import Reporter
from msfreq_ros.core.stages.reporting.verification import (
    Outcome,
    Verdict,
    verdict_on_present,
    verify,
)
from msfreq_ros.core.stages.search.finder import LineFinder
from msfreq_ros.core.stages.search.kinds import Kind
from msfreq_ros.core.stages.search.schedule import Schedule
from msfreq_ros.core.stages.tracking.gains import SPAN_TIME_CONSTANTS
from msfreq_ros.core.stages.tracking.tracker import Tracker


class RefinedMethod:
    """Finds and follows the tones in one run of samples."""

    holds_modes: ClassVar[bool] = False

    def __init__(self, settings: Settings, period: float, ledger: Ledger) -> None:
        self._settings = settings
        factor = decimation_factor(settings, period)
        self.conditioner = Conditioner(settings, period, factor, ledger.counters)
        self._tracker = Tracker(self.conditioner.period, settings.window)
        self._schedule = Schedule(settings, self.conditioner.reach)
        lines = LineFinder(settings.window)
        self._peaks = PeakFinder(settings)
        self._faint = FaintTones(settings, self.conditioner, self._tracker, self._schedule)
        self._lifecycle = Lifecycle(
            self._tracker, self._schedule, lines, ledger.journal, settings.is_sea_band
        )
        self._searcher = Searcher(
            settings,
            self.conditioner,
            self._tracker,
            self._schedule,
            lines,
            self._peaks,
            self._lifecycle,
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
                self._findings, self._searched_at = self._searcher.search(now), now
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
        if self._settings.may_be_machine:
            verdicts = self._faint.merged(verdicts, self._peaks.known(now), now)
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
        self._reporter.note_ended(verdicts, now)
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

    def _has_news(self, now: float) -> bool:
        """Whether a search could find more. Ticks may come faster than the decimated samples."""
        if not self._findings or self._schedule.is_due(now):
            return True
        return bool(self.conditioner.samples(now, self._findings.fit.window.t[-1]).size)

    def _as_of(self, now: float, found: list[Candidate]) -> list[Candidate]:
        elapsed_s = now - self._searched_at
        return [c._replace(tone=advanced(c.tone, elapsed_s)) for c in found] if elapsed_s else found

    def _start(self, findings: Findings, now: float) -> None:
        """Remember the broad peaks, and give each isolated line a track."""
        self._peaks.remember(findings.peaks, now, self._schedule.is_full(now))
        if isolated := findings.kinds.of(Kind.ISOLATED):
            others_hz = [line.mean_hz for line in findings.kinds.of(Kind.FITTED)]
            self._lifecycle.start_tracks(findings.fit, isolated, others_hz, now)
