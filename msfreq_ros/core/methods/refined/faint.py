"""Add the faint tones that no single window shows, and replace those that a window's fit lags."""

from collections.abc import Sequence

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.conditioner import Conditioner
from msfreq_ros.core.stages.records import BroadPeak, Candidate
from msfreq_ros.core.stages.reporting.identity import SAME_TONE_SIGMAS
from msfreq_ros.core.stages.reporting.verification import (
    Outcome,
    Verdict,
    verdict_on_present,
    verify,
)
from msfreq_ros.core.stages.ridges.finder import RidgeFinder
from msfreq_ros.core.stages.ridges.ridge import Ridge
from msfreq_ros.core.stages.search.schedule import Schedule
from msfreq_ros.core.stages.tracking.tracker import Tracker

# A track's model leaves errors within this many bins.
SKIRT_BINS = 2 * MIN_SEPARATION_BINS


class FaintTones:
    """Merges the ridges with the other tones of one run of samples."""

    def __init__(
        self, settings: Settings, conditioner: Conditioner, tracker: Tracker, schedule: Schedule
    ) -> None:
        self._settings, self._conditioner = settings, conditioner
        self._tracker, self._schedule = tracker, schedule
        self._finder = RidgeFinder(settings, conditioner.period)

    def merged(
        self, verdicts: list[Verdict], peaks: Sequence[BroadPeak], now: float
    ) -> list[Verdict]:
        """Return the verdicts with those on the ridges. `peaks` are the known broad peaks."""
        finder, settings = self._finder, self._settings
        if not (finder.ridges or finder.is_due(now)):
            return verdicts
        # A track that is not strong stays in the residual, so that its ridge can take over.
        tracks = zip(self._tracker.tracks, self._tracker.hz, strict=True)
        strong = {track: hz for track, hz in tracks if self._tracker.is_strong(track)}
        if 0 < settings.tones <= sum(map(settings.in_band, strong.values())):
            return verdicts
        samples = self._schedule.counted(self._conditioner.samples(now))
        residual = self._tracker.residual(samples, strong)
        finder.see(residual, now, bool(strong))
        for ridge in finder.ridges:
            near = [verdict for verdict in verdicts if _is_on(ridge, verdict, now)]
            if not _is_needed(ridge, near, peaks, now):
                continue
            others = [verdict for verdict in verdicts if verdict not in near]
            candidate = ridge.candidate(residual, now)
            if candidate and not _is_echo(candidate, others, samples, now):
                verdicts = [*others, verdict_on_present(candidate)]
            elif ridge.is_clear:
                finder.end(ridge)
        return verdicts


def _is_on(ridge: Ridge, verdict: Verdict, now: float) -> bool:
    """Whether a tone that is present lies where the ridge is, or was half a window ago."""
    tone = verdict.candidate.tone
    distance = min(abs(tone.frequency_hz - ridge.hz(time)) for time in (ridge.time, now))
    bins = SKIRT_BINS if verdict.candidate.track else MIN_SEPARATION_BINS
    reach = bins / ridge.window_s + SAME_TONE_SIGMAS * tone.sigma_hz
    return distance < reach and verdict.outcome is not Outcome.REFUTED


def _is_needed(
    ridge: Ridge, near: Sequence[Verdict], peaks: Sequence[BroadPeak], now: float
) -> bool:
    """Whether the ridge shows a further tone, or knows better than the `near` ones where one is.

    A steady line or a broad peak is a mean over the window, and so lags a tone that moves.
    """
    if not ridge.moves:
        return not (near or any(peak.covers(ridge.hz(now)) for peak in peaks))
    return all(
        candidate.broad
        or (len(near) == 1 and not (candidate.track or candidate.tone.drift_hz_per_s))
        for candidate, _ in near
    )


def _is_echo(ridge: Candidate, others: Sequence[Verdict], samples: Floats, now: float) -> bool:
    """Whether the other lines explain a ridge, as they do the images that regular gaps make."""
    lines = [c for c, outcome in others if outcome is Outcome.CONFIRMED and not c.broad]
    if not any(line.strength > ridge.strength and not line.is_ridge for line in lines):
        return False
    return verify([ridge, *lines], samples, now)[0].outcome is Outcome.REFUTED
