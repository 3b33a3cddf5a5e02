"""Sort what a fit has found into tones and broad peaks. Each has a say in what the other is."""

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
        """What is reported from the search, since it gets no track."""
        return self.kinds.candidates() + peak_candidates(self.peaks, _skirts(self.kinds))

    @property
    def need_watching(self) -> bool:
        """Whether the band holds something that only the search can follow."""
        untracked = self.kinds.of(Kind.FITTED, Kind.UNREPEATED, *BROADBAND)
        return bool(self.peaks) or any(line.in_band for line in untracked)


def sort(
    fit: Decomposition, tracked: Sequence[Skirt], finder: PeakFinder, settings: Settings, now: float
) -> Findings:
    """A new peak can claim further lines, and is then measured again with them."""
    scene = Scene(fit.lines, 1 / fit.window.span, tracked, finder.known(now), [], settings)
    kinds = Kinds(scene)
    peaks = finder.find(fit, kinds.of(*BROADBAND), _skirts(kinds))
    if peaks and (again := Kinds(scene._replace(new_peaks=peaks))) != kinds:
        return Findings(fit, again, finder.find(fit, again.of(*BROADBAND), _skirts(again)))
    return Findings(fit, kinds, peaks)


def _skirts(kinds: Kinds) -> list[Skirt]:
    return [*kinds.scene.tracked, *(line.skirt for line in kinds.of(*TONES))]
