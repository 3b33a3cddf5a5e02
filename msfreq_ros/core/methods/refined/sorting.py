"""Sort what a fit has found into tones and broad peaks.

The two depend on each other: a line on a broad peak may be no tone, and lines that are no tones are
a part of the peak.
"""

from collections.abc import Sequence
from typing import NamedTuple

from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.broadband.finder import PeakFinder, peak_candidates
from msfreq_ros.core.stages.records import BroadPeak, Candidate, Decomposition, Skirt
from msfreq_ros.core.stages.search.kinds import BROADBAND, TONES, Kind, Kinds, Scene


class Findings(NamedTuple):
    """A search's fit, the kind of each of its lines, and the broad peaks."""

    fit: Decomposition
    kinds: Kinds
    peaks: list[BroadPeak]

    @property
    def candidates(self) -> list[Candidate]:
        """The tones that get no track, and so are reported straight from the search."""
        return self.kinds.candidates() + peak_candidates(self.peaks, _skirts(self.kinds))

    @property
    def need_watching(self) -> bool:
        """Whether the band holds something without a track, so that every tick needs a search."""
        untracked = self.kinds.of(Kind.FITTED, Kind.UNREPEATED, *BROADBAND)
        return bool(self.peaks) or any(line.in_band for line in untracked)


def sort(
    fit: Decomposition,
    tracked: Sequence[Skirt],
    finder: PeakFinder,
    settings: Settings,
    now: float,
    is_full: bool,
    is_broadband: bool,
) -> Findings:
    """Give each line a kind, and find the broad peaks.

    A new peak can change the kinds of the lines on it. The peaks are then measured again.
    """
    is_young_sea = settings.is_sea_band and not is_full
    white_noise = fit.window.median_floor(fit.residual) if is_young_sea else 0.0
    scene = Scene(
        fit.lines,
        1 / fit.window.span,
        tracked,
        finder.known(now),
        [],
        settings,
        white_noise,
        is_full,
        is_broadband,
    )
    kinds = Kinds(scene)
    peaks = finder.find(fit, kinds.of(*BROADBAND), _skirts(kinds))
    if peaks and (again := Kinds(scene._replace(new_peaks=peaks))) != kinds:
        return Findings(fit, again, finder.find(fit, again.of(*BROADBAND), _skirts(again)))
    return Findings(fit, kinds, peaks)


def _skirts(kinds: Kinds) -> list[Skirt]:
    return [*kinds.scene.tracked, *(line.skirt for line in kinds.of(*TONES))]
