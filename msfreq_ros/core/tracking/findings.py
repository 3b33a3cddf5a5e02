"""What a search has to report beside the tracks."""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.arrays import Bools
from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.search.shapes import Lines
from msfreq_ros.core.search.sinusoids import APART_BINS
from msfreq_ros.core.tracking.confirmation import Verdict
from msfreq_ros.core.tracking.roster import Candidate

# A fit's frequency is trusted once its sigma is below this share of it. On less than a cycle
# several tones pass for one, so only near-exact data decide.
PRECISE = 0.03
PRECISE_WITHIN_A_CYCLE = 1e-4


class Findings(NamedTuple):
    offset: float | None
    candidates: list[Candidate]
    tracked: Bools  # which lines were given a track
    untracked_hz: list[float]
    needs_watching: bool  # the band holds something that only the search can follow

    def expired(self) -> "Findings":
        """Return what still holds at a tick without a search."""
        return Findings(None, [], self.tracked, self.untracked_hz, False)

    def merged(
        self, offset: float | None, tracked: list[Candidate]
    ) -> tuple[float, list[Candidate]]:
        """Add the tracks' tones. A track born just now may have been spoken for."""
        newborn = [candidate.track for candidate in self.candidates]
        if offset is None or self.candidates:
            offset = self.offset
        return offset or 0.0, self.candidates + [c for c in tracked if c.track not in newborn]


NOTHING = Findings(None, [], np.zeros(0, dtype=bool), [], False)


def gather(
    lines: Lines, verdict: Verdict, tracks: list[object], counting: bool, full: bool
) -> Findings:
    """`tracks` holds each line's new track or None. `full` says that the window has filled."""
    fit, window = lines.fit, lines.fit.window
    tracked, candidates = np.array([track is not None for track in tracks], dtype=bool), []
    # The fit is the better judge of a new and steady tone, and a track of any other.
    for n in np.flatnonzero(
        verdict.believed & ~(tracked & (lines.modulated | verdict.vouched))
    ).tolist():
        tone, strength = lines.tones[n], math.sqrt(2 * fit.energies[n] / window.size) * window.scale
        # On few cycles, an envelope or a chirp may just as well be a second tone.
        must_repeat = counting or (lines.modulated[n] and not full)
        trusted = _is_precise(tone, window.span) and (not must_repeat or lines.repeated[n])
        candidates.append(Candidate(tone, strength, trusted, False, tracks[n]))
    for hump in verdict.humps:
        tone = hump.as_tone(window, verdict.broadband)
        candidates.append(Candidate(tone, tone.amplitude, hump.centre > APART_BINS, True))
    watching = verdict.unexplained or bool((fit.in_band & ~tracked & ~lines.minor).any())
    untracked_hz = lines.hz[verdict.believed & ~tracked].tolist()
    return Findings(lines.offset, candidates, tracked, untracked_hz, watching)


def _is_precise(tone: Tone, span: float) -> bool:
    share = PRECISE if tone.frequency_hz * span >= 1 else PRECISE_WITHIN_A_CYCLE
    return tone.sigma_hz < share * tone.frequency_hz
