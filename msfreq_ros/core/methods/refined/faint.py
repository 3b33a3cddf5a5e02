"""Add the faint tones that no single window shows, and replace those that a window's fit lags."""

import math
from collections.abc import Sequence

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.window import DYNAMIC_RANGE, MIN_SEPARATION_BINS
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
from msfreq_ros.core.stages.search.kinds import MINOR_AMPLITUDE_SHARE
from msfreq_ros.core.stages.search.schedule import Schedule
from msfreq_ros.core.stages.tracking.tracker import Tracker

# A ridge stands for a broad peak if it has this share of its amplitude, or half of its power.
MIN_PEAK_SHARE = 0.7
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
        if not ((finder.ridges or finder.is_due(now)) and self._conditioner.reaches_band):
            return verdicts
        # A track that is not strong stays in the residual, so that its ridge can take over.
        tracks = zip(self._tracker.tracks, self._tracker.hz, strict=True)
        strong = {track: hz for track, hz in tracks if self._tracker.is_strong(track)}
        if 0 < settings.tones <= sum(map(settings.in_band, strong.values())):
            return verdicts
        samples = self._schedule.counted(self._conditioner.samples(now))
        residual = self._tracker.residual(samples, strong)
        finder.see(residual, now, bool(strong))
        weakest = DYNAMIC_RANGE * samples[2].std() if finder.ridges and samples.size else 0.0
        for ridge in finder.ridges:
            near = [verdict for verdict in verdicts if _is_on(ridge, verdict, now)]
            if any(candidate.track in strong for candidate, _ in near):
                finder.end(ridge)
            least = max(_least_amplitude(ridge, near, peaks, now), weakest)
            if not (ridge.is_seen and ridge.amplitude > least):
                continue
            others = [verdict for verdict in verdicts if verdict not in near]
            candidate = ridge.candidate(residual, now)
            if candidate is None or _is_echo(candidate, others, samples, now):
                if ridge.is_clear:
                    finder.end(ridge)
            elif candidate.strength > least:
                verdicts = [*others, verdict_on_present(candidate)]
        return verdicts


def _is_on(ridge: Ridge, verdict: Verdict, now: float) -> bool:
    """Whether a tone that is present lies where the ridge is, or was half a window ago."""
    tone = verdict.candidate.tone
    distance = min(abs(tone.frequency_hz - ridge.hz(time)) for time in (ridge.time, now))
    bins = SKIRT_BINS if verdict.candidate.track else MIN_SEPARATION_BINS
    reach = bins / ridge.window_s + SAME_TONE_SIGMAS * tone.sigma_hz
    return distance < reach and verdict.outcome is not Outcome.REFUTED


def _least_amplitude(
    ridge: Ridge, near: Sequence[Verdict], peaks: Sequence[BroadPeak], now: float
) -> float:
    """Return the amplitude from which a ridge is reported, in place of the tones `near` it."""
    lines = [candidate for candidate, _ in near if not candidate.broad]
    if ridge.moves:
        # A steady line or a broad peak is a mean over the window, and so lags a tone that moves.
        is_known = any(x.track or x.tone.drift_hz_per_s or len(near) > 1 for x in lines)
    else:
        is_known = bool(near) or any(peak.covers(ridge.hz(now)) for peak in peaks)
    if is_known:
        return math.inf
    # A minor ridge may be a broad peak's harmonic that sampling has folded into the band.
    minor = [MINOR_AMPLITUDE_SHARE * peak.tone.amplitude for peak in peaks]
    return max([0, *minor, *(MIN_PEAK_SHARE * c.strength for c, _ in near if c.broad)])


def _is_echo(ridge: Candidate, others: Sequence[Verdict], samples: Floats, now: float) -> bool:
    """Whether the other lines explain a ridge, as they do the images that regular gaps make."""
    lines = [c for c, outcome in others if outcome is Outcome.CONFIRMED and not c.broad]
    if not any(line.strength > ridge.strength and not line.is_ridge for line in lines):
        return False
    return verify([ridge, *lines], samples, now)[0].outcome is Outcome.REFUTED
