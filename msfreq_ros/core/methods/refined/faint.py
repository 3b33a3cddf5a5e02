"""Add the faint tones that no single window shows, and replace those that a window's fit lags."""

from collections.abc import Sequence

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.records import BroadPeak
from msfreq_ros.core.stages.reporting.identity import SAME_TONE_SIGMAS
from msfreq_ros.core.stages.reporting.verification import Outcome, Verdict, verify
from msfreq_ros.core.stages.ridges.finder import RidgeFinder
from msfreq_ros.core.stages.ridges.ridge import Ridge

# The ridges are updated whenever this share of the window is new.
HOP = 0.19
# While all known tones have tracks, this is often enough.
IDLE_HOP = 0.95


class FaintTones:
    """Merges the ridges with the other tones of one run of samples."""

    def __init__(self, settings: Settings, period: float) -> None:
        self._settings = settings
        self._finder = RidgeFinder(settings, period)
        self._is_in_use = False

    def merged(
        self, verdicts: list[Verdict], samples: Floats, peaks: Sequence[BroadPeak], now: float
    ) -> list[Verdict]:
        """Return the verdicts with those on the ridges. `peaks` are the known broad peaks."""
        settings = self._settings
        tracked_hz = [c.tone.frequency_hz for c, _ in verdicts if c.track]
        if 0 < settings.tones <= sum(map(settings.in_band, tracked_hz)):
            return verdicts
        is_idle = not self._is_in_use and 0 < len(tracked_hz) == len(verdicts)
        self._finder.see(samples, now, IDLE_HOP if is_idle else HOP)
        self._is_in_use, ended = False, []
        for ridge in self._finder.ridges:
            near = [verdict for verdict in verdicts if _is_on(ridge, verdict, now)]
            if not _is_needed(ridge, near, peaks, now):
                continue
            self._is_in_use = True
            others = [verdict for verdict in verdicts if verdict not in near]
            if verdict := _verified(ridge, others, samples, now):
                verdicts = [*others, verdict]
            elif ridge.is_clear:
                ended.append(ridge)
        self._finder.end(ended)
        return verdicts


def _is_on(ridge: Ridge, verdict: Verdict, now: float) -> bool:
    """Whether a tone that is present lies where the ridge is, or was half a window ago."""
    tone = verdict.candidate.tone
    distance = min(abs(tone.frequency_hz - ridge.hz(time)) for time in (ridge.time, now))
    reach = MIN_SEPARATION_BINS / ridge.window_s + SAME_TONE_SIGMAS * tone.sigma_hz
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


def _verified(
    ridge: Ridge, others: Sequence[Verdict], samples: Floats, now: float
) -> Verdict | None:
    """Return the verdict on a ridge that is present. It may be no mere echo of the other lines."""
    if (candidate := ridge.candidate(samples, now)) is None:
        return None
    lines = [c for c, outcome in others if outcome is Outcome.CONFIRMED and not c.broad]
    verdict = verify([candidate, *lines], samples, now)[0]
    return None if verdict.outcome is Outcome.REFUTED else verdict
