"""The default method: search for tones, then track them.

Least squares finds the tones in whatever the tracks leave over. A tone that stands alone gets a
track, which follows it as fast as it is seen to wander. Close or weak tones stay with the fit of
the whole window, and what is no line at all is reported as one broad tone.
"""

import math
from collections.abc import Iterator

from msfreq_ros.core.arrays import Floats
from msfreq_ros.core.broadband.forecast import Line
from msfreq_ros.core.conditioning.conditioner import Conditioner, decimation_factor
from msfreq_ros.core.conditioning.intake import Counters
from msfreq_ros.core.estimate import Status, Tone
from msfreq_ros.core.search.aliases import folded_harmonics
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.tracking.confirmation import Confirmation
from msfreq_ros.core.tracking.findings import NOTHING, Findings, gather
from msfreq_ros.core.tracking.following import SPAN
from msfreq_ros.core.tracking.lookout import Lookout
from msfreq_ros.core.tracking.roster import Candidate, Roster
from msfreq_ros.core.tracking.tracker import Tracker


class RefinedMethod:
    """Estimates one run of samples."""

    def __init__(
        self, settings: Settings, period: float, counters: Counters, ids: Iterator[int]
    ) -> None:
        self._settings, self._period = settings, period
        factor = decimation_factor(settings, period)
        self.conditioner = Conditioner(settings, period, factor, counters)
        self._tracker = Tracker(self.conditioner.period, settings.window)
        self._lookout = Lookout(settings, self.conditioner, self._tracker)
        self._confirmation = Confirmation(settings)
        self._roster = Roster(settings, ids)
        self._found = NOTHING

    def push(self, t: Floats, y: Floats) -> None:
        """Drop spikes, decimate, and slide the window."""
        self.conditioner.process(t, y)

    def estimate(self, now: float) -> tuple[Status, list[Tone], float]:
        """Return the status, the tones and the offset at `now`, the newest sample's time."""
        self._follow(now)
        if self._found.needs_watching or self._lookout.is_due(now) or not self._tracker.hz:
            self._found = self._search(now)
        else:
            self._found = self._found.expired()
        return self._report(now, *self._found.merged(*self._tracker.newest(now)))

    def lines(self, now: float) -> list[Line]:
        """Return the lines of the latest estimate, in the band or not, for a forecast."""
        fitted = [c for c in self._found.candidates if c.trusted and not c.broad]
        lines = [Line(candidate.tone, self._settings.window / SPAN) for candidate in fitted]
        return lines + self._tracker.lines(now, [candidate.track for candidate in fitted])

    def _follow(self, now: float) -> None:
        """Bring the tracks up to now. Where one ends, the search takes over at once."""
        for loss in self._tracker.follow(self.conditioner.samples(now), self._found.untracked_hz):
            changed = loss.abrupt and not self._confirmation.is_on_hump(loss.hz)
            self._lookout.restart(loss.time if changed else -math.inf)
        if self._lookout.is_due(now) and (ended := self._tracker.review(now)):
            self._confirmation.vouch_for(ended)
            self._lookout.restart()

    def _search(self, now: float) -> Findings:
        """Fit the residual, decide which lines are real, and start tracks on those that can."""
        lookout, tracker, broadband = self._lookout, self._tracker, self._confirmation.has_humps
        lines = lookout.look(now, broadband)
        if lines is None:
            return NOTHING._replace(offset=self.conditioner.mean(now))
        full = lookout.is_full(now)
        verdict = self._confirmation.judge(lines, tracker.newest(now)[1], full)
        tracks = tracker.start(lines, verdict.trackable, verdict.believed)
        found = gather(lines, verdict, tracks, counting=not self._settings.tones, full=full)
        lookout.remember(lines.fit, verdict.worth_keeping, found.tracked)

        # A tone that wanders far looks like a hump, except in a shorter stretch.
        if verdict.unexplained:
            for recent in lookout.glance(now, lines.fit, broadband, verdict.broadband):
                if any(tracker.start(recent, recent.wandering & recent.fit.in_band, recent.alone)):
                    lookout.restart(recent.fit.window.t[0])
                    return NOTHING
        return found

    def _report(
        self, now: float, offset: float, candidates: list[Candidate]
    ) -> tuple[Status, list[Tone], float]:
        """Choose the strongest in the band, and give them their ids."""
        asked, full = self._settings.tones, self._lookout.is_full(now)
        tones = [candidate.tone for candidate in candidates]
        folded = folded_harmonics(tones, 1 / self._period, 1 / self._settings.window)
        genuine = [c for c, alias in zip(candidates, folded, strict=True) if not alias]
        chosen, all_trusted = self._roster.choose(genuine, now)
        # A count of the tones is not yet known while one of them is still in doubt.
        if not chosen or not (asked or all_trusted or full):
            return Status.NO_SIGNAL if full else Status.WARMING_UP, [], offset
        status = Status.LOCKED if len(chosen) >= asked else Status.PARTIAL
        return status, self.conditioner.undo_droop(chosen), offset
