"""The one test at the exit: do the newest samples bear this tone out?

It sees only what a candidate claims, and nothing of how that was found. A tone that has stopped,
a track that has run away or drowned, and a lost shaft all fail it in the same way.
"""

import math
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import TAU, Floats
from msfreq_ros.core.numerics.waveform import waveforms
from msfreq_ros.core.numerics.window import ON_GRID_PERIODS
from msfreq_ros.core.stages.records import Candidate

# The log likelihood by which a tone must beat silence, or silence the tone.
DECISIVE_LOG_LIKELIHOOD = 20.0
# A tone that the whole window could not show with this log likelihood is lost in the noise.
MIN_WINDOW_LOG_LIKELIHOOD = 10.0
# Fewer samples than these, or than a cycle, fit any frequency.
MIN_SAMPLES = 8
# If this many times the samples that should decide do not, whichever side leads has won.
TEST_LENGTH_FACTOR = 3
# A line's sigma must be below this share of its frequency.
MAX_LINE_SIGMA_SHARE = 0.05
# A broad peak's width must be below this share of its frequency.
MAX_BROAD_SIGMA_SHARE = 0.4
# A line that gains or loses a factor of e in about a cycle is an event, and has no frequency.
MAX_DAMPING = 0.15
# Slow motion is a polynomial of up to so many terms.
MAX_TERMS = 6
# A broad peak may be quiet for this many times 1 / (2 pi sigma).
MAX_LULL_COHERENCE_TIMES = 12.0
# Its power over that time is summed over this many bins on each side of its frequency.
BINS_BESIDE = 2
# The peak has ceased if the sum is below this share of its own power.
MIN_RECENT_POWER_SHARE = 0.01


class Outcome(Enum):
    BORNE_OUT = "borne out"
    UNCERTAIN = "uncertain"  # it is there, but its frequency is not known well enough
    REFUTED = "refuted"


class Verdict(NamedTuple):
    candidate: Candidate
    outcome: Outcome

    @property
    def reason(self) -> str:
        """Why it is not borne out, in words for the user."""
        return _doubt(self.candidate) or "the newest samples no longer show it"


def verify(candidates: Sequence[Candidate], samples: Floats, now: float) -> list[Verdict]:
    """Test the candidates together. `samples` has rows of time and value."""
    ages, y = now - samples[0, ::-1], samples[1, ::-1]  # the newest first
    newest = ages[:MIN_SAMPLES].tolist()
    if not candidates or len(newest) < MIN_SAMPLES:
        return [Verdict(candidate, Outcome.REFUTED) for candidate in candidates]
    period = min(older - newer for newer, older in pairwise(newest))
    cycles = _cycles(candidates, ages)
    reaches = [_reach(*pair, ages, 0.5 / period) for pair in zip(candidates, cycles, strict=True)]
    ages = ages[: max(*reaches, MIN_SAMPLES)]
    lines = [c for c, reach in zip(candidates, reaches, strict=True) if reach and not c.broad]
    waves = _waveforms(lines, ages)
    slowest_hz = min((line.tone.frequency_hz for line in lines), default=0.0)
    rest = _detrended(y[: len(ages)] - np.add.reduce(waves), ages, period, slowest_hz)
    with_all = np.add.accumulate(rest * rest)
    without_each = iter(np.add.accumulate(np.square(rest + waves), axis=1))
    verdicts = []
    for candidate, cycle, reach in zip(candidates, cycles, reaches, strict=True):
        if not reach:
            present = False
        elif candidate.broad:
            present = _has_power(candidate, rest[:reach], ages[:reach])
        else:
            present = _beats_silence(candidate, cycle, next(without_each), with_all)
        verdicts.append(Verdict(candidate, _outcome(candidate, present)))
    return verdicts


def _outcome(candidate: Candidate, present: bool) -> Outcome:
    if not present:
        return Outcome.REFUTED
    return Outcome.UNCERTAIN if _doubt(candidate) else Outcome.BORNE_OUT


def _doubt(candidate: Candidate) -> str | None:
    tone = candidate.tone
    if not (candidate.broad or abs(tone.damping) < MAX_DAMPING):
        return "it stops or starts within a cycle"
    if (
        not tone.sigma_hz
        < (MAX_BROAD_SIGMA_SHARE if candidate.broad else MAX_LINE_SIGMA_SHARE) * tone.frequency_hz
    ):
        return "its frequency is too uncertain"
    return "too little of it has been seen" if candidate.tentative else None


def _reach(candidate: Candidate, cycle: int, ages: Floats, nyquist_hz: float) -> int:
    """Return how many samples it can take to decide; 0 if these could not bear it out."""
    tone, tones = candidate.tone, candidate.tones
    power = sum(part.amplitude * part.amplitude for part in tones) / 2
    evidence = power / (2 * max(candidate.noise, candidate.clutter) + 1e-300)  # per sample
    is_sound = 0 < tone.frequency_hz < nyquist_hz and math.isfinite(power + sum(tone))
    if not (is_sound and len(ages) * power > 2 * MIN_WINDOW_LOG_LIKELIHOOD * candidate.noise):
        return 0
    if candidate.broad:
        lull_s = min(MAX_LULL_COHERENCE_TIMES / (TAU * tone.sigma_hz + 1e-300), ages[-1] / 2)
        return max(int(ages.searchsorted(lull_s)), MIN_SAMPLES)
    return math.ceil(
        TEST_LENGTH_FACTOR * max(cycle, MIN_SAMPLES, DECISIVE_LOG_LIKELIHOOD / evidence)
    )


def _waveforms(lines: Sequence[Candidate], ages: Floats) -> Floats:
    """Return [line, sample]: each line taken back along its frequency, drift and damping."""
    if not lines:
        return np.empty((0, len(ages)))
    waves = waveforms([tone for line in lines for tone in line.tones], -ages)
    if len(waves) == len(lines):
        return waves
    return np.add.reduceat(waves, [0, *accumulate(len(line.tones) for line in lines[:-1])])


def _detrended(rest: Floats, ages: Floats, period: float, slowest_hz: float) -> Floats:
    """Take out slow motion, which can dwarf a tone. A term a cycle leaves the tones alone."""
    span = ages.item(-1) - ages.item(0)
    terms = max(min(round(span * slowest_hz), MAX_TERMS, len(ages) // MIN_SAMPLES + 1), 1)
    is_even = span < (len(ages) - 1 + ON_GRID_PERIODS) * period
    trends = _even_trends(len(ages), terms) if is_even else _trends(ages, terms)
    return rest - trends.dot(rest).dot(trends)


def _trends(t: Floats, terms: int) -> Floats:
    """Return orthonormal polynomials as [term, sample]."""
    return np.linalg.qr(np.vander((t - t[0]) / (t[-1] - t[0]) - 0.5, terms))[0].T.copy()


@lru_cache(maxsize=32)
def _even_trends(size: int, terms: int) -> Floats:
    return _trends(np.arange(size), terms)


def _beats_silence(line: Candidate, cycle: int, without: Floats, with_all: Floats) -> bool:
    """A sequential test, from the newest sample back to where one side has won.

    The arrays are running sums of the squared errors, without this line and with all lines.
    """
    noise = max(line.noise, line.clutter)
    for n in range(max(cycle, MIN_SAMPLES - 1), len(with_all)):
        squares = without.item(n)
        evidence = (squares - with_all.item(n)) / (2 * DECISIVE_LOG_LIKELIHOOD)
        # A knock is no proof that a tone has stopped, so silence must also beat what it leaves.
        if evidence > noise or evidence < -max(noise, squares / (n + 1)):
            return evidence > 0
    return bool(without[-1] > with_all[-1])


def _cycles(candidates: Sequence[Candidate], ages: Floats) -> list[int]:
    """Return how many samples each one's newest cycle holds."""
    ends = [ages.item(0) + 1 / (c.tone.frequency_hz or math.inf) for c in candidates]
    return ages.searchsorted(ends).tolist()


def _has_power(peak: Candidate, rest: Floats, ages: Floats) -> bool:
    """Whether more than noise has lately been around a broad peak's frequency."""
    tone, y = peak.tone, rest - rest.mean()
    hz = tone.frequency_hz + np.arange(-BINS_BESIDE, BINS_BESIDE + 1) / np.ptp(ages)
    spectrum = np.abs(np.exp(1j * TAU * np.outer(hz, ages)) @ y) ** 2 / len(y)
    power = 2 * (spectrum - 2 * peak.noise).sum() / len(y)
    return bool(power > MIN_RECENT_POWER_SHARE * tone.amplitude**2 / 2)
