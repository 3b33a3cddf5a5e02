"""Test whether the newest samples confirm each candidate tone.

The test uses only the candidate's own figures, and not how it was found. So it catches a tone that
has stopped and a track that has diverged or sunk into the noise alike. The modes of `ringdown` are
not tested here, because they are held while the machine is silent. A shaft has its own scores.
"""

import math
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import TAU, Floats
from msfreq_ros.core.numerics.waveform import waveforms
from msfreq_ros.core.numerics.window import ON_GRID_PERIODS
from msfreq_ros.core.stages.records import Candidate
from msfreq_ros.core.stages.reporting.rivals import RIVAL_CYCLES, has_moved, may_have_moved

# A tone is confirmed or refuted once the log likelihood ratio between it and silence reaches this.
DECISIVE_LOG_LIKELIHOOD = 20.0
# A tone is lost in the noise if even the whole window cannot give it this log likelihood ratio.
MIN_WINDOW_LOG_LIKELIHOOD = 10.0
# The test uses at least this many samples, and at least a cycle. Fewer would fit any frequency.
MIN_SAMPLES = 8
# The test ends after this many times the samples that should decide it. The side that leads then
# wins.
TEST_LENGTH_FACTOR = 3
# A line's sigma must be below this share of its frequency.
MAX_LINE_SIGMA_SHARE = 0.05
# A broad peak's width must be below this share of its frequency.
MAX_BROAD_SIGMA_SHARE = 0.4
# A line that gains or loses a factor of e in about a cycle is an event, and has no frequency.
MAX_DAMPING = 0.15
# Slow motion is removed as a polynomial of up to this many terms.
MAX_TERMS = 6
# A broad peak may be quiet for this many of its coherence times, 1 / (2 pi sigma).
MAX_LULL_COHERENCE_TIMES = 12.0
# Its power over that time is summed over this many bins on each side of its frequency.
BINS_BESIDE = 2
# The peak has ceased if the sum is below this share of its own power.
MIN_RECENT_POWER_SHARE = 0.01


class Outcome(Enum):
    CONFIRMED = "confirmed"
    UNCERTAIN = "uncertain"  # it is there, but its frequency is not known well enough
    REFUTED = "refuted"


class Verdict(NamedTuple):
    candidate: Candidate
    outcome: Outcome

    @property
    def reason(self) -> str:
        """Why the tone is not confirmed, in words for the user."""
        return _doubt(self.candidate) or "the newest samples no longer show it"


def verify(candidates: Sequence[Candidate], samples: Floats, now: float) -> list[Verdict]:
    """Test the candidates together. `samples` has rows of time and value."""
    ages, y = now - samples[0, ::-1], samples[1, ::-1]  # the newest first
    newest = ages[:MIN_SAMPLES].tolist()
    if not candidates or len(newest) < MIN_SAMPLES:
        return [Verdict(candidate, Outcome.REFUTED) for candidate in candidates]
    period = min(older - newer for newer, older in pairwise(newest))
    cycles = _cycles(candidates, ages)
    lengths = [
        _samples_to_decide(*pair, ages, 0.5 / period)
        for pair in zip(candidates, cycles, strict=True)
    ]
    ages = ages[: max(*lengths, MIN_SAMPLES)]
    lines = [c for c, length in zip(candidates, lengths, strict=True) if length and not c.broad]
    waves = _waveforms(lines, ages)
    slowest_hz = min((line.tone.frequency_hz for line in lines), default=0.0)
    rest = _detrended(y[: len(ages)] - np.add.reduce(waves), ages, period, slowest_hz)
    with_all = np.add.accumulate(rest * rest)
    each_line = zip(waves, np.add.accumulate(np.square(rest + waves), axis=1), strict=True)
    verdicts = []
    for candidate, cycle, length in zip(candidates, cycles, lengths, strict=True):
        if not length:
            present = False
        elif candidate.broad:
            present = _has_power(candidate, rest[:length], ages[:length])
        else:
            wave, without = next(each_line)
            present = _beats_silence(candidate, cycle, without, with_all)
            present = present and not _has_moved(candidate, cycle, wave, rest, ages, with_all)
        verdicts.append(
            verdict_on_present(candidate) if present else Verdict(candidate, Outcome.REFUTED)
        )
    return verdicts


def verdict_on_present(candidate: Candidate) -> Verdict:
    return Verdict(candidate, Outcome.UNCERTAIN if _doubt(candidate) else Outcome.CONFIRMED)


def _doubt(candidate: Candidate) -> str | None:
    """Return why a tone that is present should not be reported, or None if it should."""
    tone = candidate.tone
    if not (candidate.broad or abs(tone.damping) < MAX_DAMPING):
        return "it stops or starts within a cycle"
    max_sigma_share = MAX_BROAD_SIGMA_SHARE if candidate.broad else MAX_LINE_SIGMA_SHARE
    if not tone.sigma_hz < max_sigma_share * tone.frequency_hz:
        return "its frequency is too uncertain"
    return "too little of it has been seen" if candidate.tentative else None


def _samples_to_decide(candidate: Candidate, cycle: int, ages: Floats, nyquist_hz: float) -> int:
    """Return how many samples the test may need, or 0 if the window cannot confirm the tone."""
    tone = candidate.tone
    power = tone.amplitude * tone.amplitude / 2
    evidence = power / (2 * candidate.noise + 1e-300)  # per sample
    is_sound = 0 < tone.frequency_hz < nyquist_hz and math.isfinite(power + sum(tone))
    is_lost = not len(ages) * power > 2 * MIN_WINDOW_LOG_LIKELIHOOD * candidate.noise
    if not is_sound or (is_lost and not candidate.is_ridge):
        return 0
    if candidate.broad:
        lull_s = min(MAX_LULL_COHERENCE_TIMES / (TAU * tone.sigma_hz + 1e-300), ages[-1] / 2)
        return max(int(ages.searchsorted(lull_s)), MIN_SAMPLES)
    return math.ceil(
        TEST_LENGTH_FACTOR * max(cycle, MIN_SAMPLES, DECISIVE_LOG_LIKELIHOOD / evidence)
    )


def _waveforms(lines: Sequence[Candidate], ages: Floats) -> Floats:
    """Return each line's waveform at these ages, as [line, sample]."""
    if not lines:
        return np.empty((0, len(ages)))
    return waveforms([line.tone for line in lines], -ages)


def _detrended(rest: Floats, ages: Floats, period: float, slowest_hz: float) -> Floats:
    """Remove slow motion, which can be far larger than a tone.

    The polynomial has at most one term for each cycle of the slowest tone, so it leaves the tones.
    """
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
    """Test the line against silence, from the newest sample back, until one of them has won.

    The arrays are running sums of the squared errors: without this line, and with all lines.
    """
    noise, usual = line.noise, line.usual_noise
    for n in range(max(cycle, MIN_SAMPLES - 1), len(with_all)):
        squares = without.item(n)
        evidence = (squares - with_all.item(n)) / (2 * DECISIVE_LOG_LIKELIHOOD)
        # A knock does not prove that a tone has stopped. So silence must win by a margin that grows
        # with its own errors.
        if evidence > noise or evidence < -max(usual, squares / (n + 1)):
            return evidence > 0
    return bool(without[-1] > with_all[-1])


def _has_moved(
    line: Candidate, cycle: int, wave: Floats, rest: Floats, ages: Floats, misfits: Floats
) -> bool:
    """`misfits` is the running sum of the squares of `rest`."""
    if line.is_ridge:
        return False
    n = min(max(RIVAL_CYCLES * cycle, MIN_SAMPLES), len(ages))
    noise, size = line.usual_noise, max(line.strength, line.tone.amplitude)
    return may_have_moved(misfits.item(n - 1), n, noise, size) and has_moved(
        line.tone.frequency_hz, wave[:n], rest[:n], ages[:n], noise, size
    )


def _cycles(candidates: Sequence[Candidate], ages: Floats) -> list[int]:
    """Return the number of samples in each candidate's newest cycle."""
    ends = [ages.item(0) + 1 / (c.tone.frequency_hz or math.inf) for c in candidates]
    return ages.searchsorted(ends).tolist()


def _has_power(peak: Candidate, rest: Floats, ages: Floats) -> bool:
    """Whether more than noise has lately been around a broad peak's frequency."""
    tone = peak.tone
    y = rest - rest.mean()
    hz = tone.frequency_hz + np.arange(-BINS_BESIDE, BINS_BESIDE + 1) / np.ptp(ages)
    spectrum = np.abs(np.exp(1j * TAU * np.outer(hz, ages)) @ y) ** 2 / len(y)
    power = 2 * (spectrum - 2 * peak.noise).sum() / len(y)
    return bool(power > MIN_RECENT_POWER_SHARE * tone.amplitude**2 / 2)
