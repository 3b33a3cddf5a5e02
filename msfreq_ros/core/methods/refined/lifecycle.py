"""The one place that starts and ends tracks and restarts the search. It notes each reason."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.journal import Journal
from msfreq_ros.core.stages.records import Decomposition, Line, Track
from msfreq_ros.core.stages.reporting.verification import Outcome, Verdict
from msfreq_ros.core.stages.search.finder import LineFinder
from msfreq_ros.core.stages.search.schedule import Schedule
from msfreq_ros.core.stages.tracking.follower import GAP_REASON
from msfreq_ros.core.stages.tracking.tracker import Tracker

# The samples that a strong track has explained would come back as a broad peak at its old
# frequency. So only this many cycles still count, or this many beats of the closest tones.
KEPT_CYCLES = 4


class Lifecycle:
    """Starts and ends tracks. An ended track's tone stays in the residual for the next search."""

    def __init__(
        self,
        tracker: Tracker,
        schedule: Schedule,
        lines: LineFinder,
        journal: Journal,
        is_sea_band: bool,
    ) -> None:
        self._is_sea_band = is_sea_band
        self._tracker, self._schedule, self._lines = tracker, schedule, lines
        self._journal = journal
        self.lost_strong_at = -math.inf  # when a strong track last failed

    def start_tracks(
        self, found: Decomposition, lines: Sequence[Line], others_hz: Sequence[float], now: float
    ) -> None:
        """Start a track on each line, and search again, since weaker lines may now show."""
        gap = self._tracker.start(found, lines, others_hz, now)
        strongest_first = sorted(lines, key=lambda line: -line.strength)
        self._schedule.note_tracks([line.tone.frequency_hz for line in strongest_first])
        self._schedule.restart(gap or -math.inf)
        outcome = "starts" if gap is None else "cannot start across a gap in the samples"
        for line in lines:
            self._journal.note(f"A track {outcome} at {line.tone.frequency_hz:.5g} Hz.")

    def end_at_gap(self, gap: float) -> None:
        self._end(dict.fromkeys(self._tracker.tracks, GAP_REASON), gap)

    def end_failed(self, verdicts: Sequence[Verdict], now: float) -> None:
        """End the tracks that were not confirmed, and search from when they began to fail."""
        failed = {
            verdict.candidate.track: verdict.reason
            for verdict in verdicts
            if verdict.candidate.track and verdict.outcome is not Outcome.CONFIRMED
        }
        if not failed:
            return
        pasts = self._tracker.pasts_of(failed)
        if self._is_sea_band and any(past.has_swelled() for past in pasts):
            self._end(failed)  # a wave group has passed, but the sea is the same
            return
        kept_since = -math.inf
        if any(map(self._tracker.is_strong, failed)):
            self.lost_strong_at = now
            kept_since = now - _kept_s([candidate.tone for candidate, _ in verdicts])
        failures = (past.failure_time() for past in pasts)
        self._end(failed, max(kept_since, pasts[0].surprise_time(), *failures))

    def end_unfit(self) -> None:
        """End the weakest tracks if there are too many, and those without a tone of their own."""
        tracker = self._tracker
        self._end(
            dict.fromkeys(tracker.surplus(), "there are too many tracks, and this is the weakest")
            | dict.fromkeys(tracker.beating(), "its amplitude beats, so it may be two tones")
            | dict.fromkeys(tracker.merged(), "it cannot be told from another track")
        )

    def end_crowded(self, tracks: Sequence[Track]) -> None:
        self._end(dict.fromkeys(tracks, "a line has appeared right beside it"))

    def restart_at_change(self, time: float, now: float) -> None:
        self._restart(time)
        self._journal.note(f"The search restarts: the signal changed {now - time:.3g} s ago.")

    def restart_on_moving_tone(self, time: float, now: float) -> None:
        self._schedule.skip_to(time)
        self._restart(-math.inf)
        self._journal.note(
            f"The search restarts: over the last {now - time:.3g} s, a broad peak has turned out "
            "to be a tone that moves."
        )

    def postpone_search(self) -> None:
        self._schedule.restart()
        self._journal.note("The search has used up this tick's budget, and goes on at the next.")

    def skip_gap(self, time: float) -> None:
        self._schedule.skip_to(time)
        self._journal.note("The search leaves out the samples before a long gap.")

    def _end(self, reasons: Mapping[Track, str], since: float = -math.inf) -> None:
        if not reasons:
            return
        for track, candidate in zip(self._tracker.tracks, self._tracker.candidates, strict=True):
            if track in reasons:
                hz = candidate.tone.frequency_hz
                self._journal.note(f"The track at {hz:.5g} Hz ends: {reasons[track]}.")
        self._tracker.end(reasons)
        self._restart(since)

    def _restart(self, since: float) -> None:
        self._schedule.restart(since)
        self._lines.forget()


def _kept_s(tones: Sequence[Tone]) -> float:
    hz = sorted(abs(tone.frequency_hz) for tone in tones)
    spacing_hz = min(higher - lower for lower, higher in pairwise([0.0, *hz]))
    return KEPT_CYCLES / spacing_hz if spacing_hz > 0 else math.inf
