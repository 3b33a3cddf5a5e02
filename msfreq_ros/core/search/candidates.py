"""Turn a fit into the tones that could be reported: its lines and its humps."""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.arrays import Bools, Floats
from msfreq_ros.core.broadband.humps import Hump, find_humps
from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.search.artefacts import folded_harmonics, sidebands
from msfreq_ros.core.search.fit import Fit
from msfreq_ros.core.search.ghosts import have_ceased, stopped_tones
from msfreq_ros.core.search.significance import contrast
from msfreq_ros.core.search.sinusoids import AMPLITUDES
from msfreq_ros.core.search.window import Window

# A hump with less than this share of the energy of the lines on it is only their skirt.
SKIRT = 0.08
# Chance peaks of a sea reach up to this power over the floor beside them. A line stands higher.
CLEAR_LINE = 150.0
# Hysteresis: once a full window has shown a sea, lines need this many times the evidence.
KNOWN_SEA = 3.0
# A line is on a hump where the floor is this many times the hump's base.
RAISED = 3.0
# So many lines, this far apart, are a comb. What the model has no room for is more of it.
COMB_LINES, COMB_BINS = 10, 1.5
# A frequency is trusted once its sigma is below this share of it. On less than a cycle several
# tones pass for one, so only near-exact data decide.
PRECISE = 0.03
PRECISE_WITHIN_A_CYCLE = 1e-4
# Beyond this many cycles, knowing a wavering tone to a bin is as much as a window can tell.
MANY_CYCLES = 12.0
# On fewer cycles than this, an envelope or chirp may just as well be a second tone.
MODULATED_CYCLES = 3.0


class Candidate(NamedTuple):
    tone: Tone
    strength: float  # RMS amplitude over the window
    trusted: bool = True
    broad: bool = False
    hz_per_s: float = 0.0


class Context(NamedTuple):
    """What is known beyond the fit."""

    asked: int
    humps_hz: list[float]  # the humps in the band at the last tick
    decimation: int


class Verdict(NamedTuple):
    """Which of a fit's lines are no tones of their own, and the humps beside them."""

    false: Bools
    humps: list[Candidate]


def judge(fit: Fit, context: Context) -> Verdict:
    false = stopped_tones(fit) | sidebands(fit) | folded_harmonics(fit, context.decimation)
    if not _humps_could_matter(fit, context.asked):
        return Verdict(false, [])
    absorbed, humps = _humps(fit, context)
    return Verdict(false | absorbed, humps)


def find_candidates(fit: Fit, verdict: Verdict, full: bool) -> tuple[float, list[Candidate]]:
    """Return the offset and the candidates. `full` says that the window has filled."""
    window, found = fit.window, list(verdict.humps)
    offset, tones = fit.newest()
    columns = verdict.false, fit.energies, fit.model.bins
    for number, (false, energy, bins) in enumerate(
        zip(*(c.tolist() for c in columns), strict=True)
    ):
        if not false:
            tone, strength = tones[number], math.sqrt(2 * energy / window.size) * window.scale
            trusted = _is_trusted(tone, window, not full and fit.model.modulation[number] > 0)
            rate = (tone.frequency_hz - bins / window.span) / (window.now * window.span / 2)
            found.append(Candidate(tone, strength, trusted, False, rate))
    return offset, found


def _is_trusted(tone: Tone, window: Window, may_be_several: bool) -> bool:
    cycles = tone.frequency_hz * window.span
    if may_be_several and cycles < MODULATED_CYCLES:
        return False
    if cycles < 1:
        return tone.sigma_hz < PRECISE_WITHIN_A_CYCLE * tone.frequency_hz
    within_a_bin = cycles > MANY_CYCLES and tone.sigma_hz * window.span < 1
    return within_a_bin or tone.sigma_hz < PRECISE * tone.frequency_hz


def _humps_could_matter(fit: Fit, asked: int) -> bool:
    bins, (low, high) = fit.model.bins, fit.window.band
    if len(bins) >= COMB_LINES and np.diff(np.sort(bins)).min() > COMB_BINS:
        return False
    dwarfing = 2 * SKIRT * fit.energies > fit.residual_variance * fit.window.size
    return not 0 < asked <= np.count_nonzero(dwarfing & (bins > low) & (bins < high))


def _humps(fit: Fit, context: Context) -> tuple[Bools, list[Candidate]]:
    """Return which lines are only chance peaks of a hump, and the humps with those put back."""
    bins, expected = fit.model.bins, max(context.asked, len(context.humps_hz))

    def doubt(hump: Hump) -> float:
        known = any(hump.low < hz * fit.window.span < hump.high for hz in context.humps_hz)
        return KNOWN_SEA if known else 1.0

    def lines_on(hump: Hump) -> Bools:
        return (bins > hump.low) & (bins < hump.high) & (fit.noise[AMPLITUDES] > RAISED * hump.base)

    def is_skirt(hump: Hump, lines: Bools) -> bool:
        return bool(hump.energy < SKIRT / doubt(hump) * fit.energies[lines & lines_on(hump)].sum())

    # The trend has emptied the lowest bins, which must not count as a valley.
    lowest = (fit.model.orders[0] + 1) / 2
    absorbed = np.zeros(fit.model.count, dtype=bool)
    humps = find_humps(fit.window, fit.residual, lowest, expected)
    for hump in humps:
        if not is_skirt(hump, ~absorbed):
            absorbed |= lines_on(hump) & (contrast(fit) < CLEAR_LINE * doubt(hump))
    broadband = fit.residual + fit.waveforms[1:][absorbed].sum(axis=0)
    if absorbed.any():
        humps = find_humps(fit.window, broadband, lowest, expected)
    humps = [hump for hump in humps if not is_skirt(hump, ~absorbed)]
    if humps:
        on_top = [np.abs(bins - hump.centre) < 2 * hump.width + 1 for hump in humps]
        wholes = broadband + (np.array(on_top) & ~absorbed) @ fit.waveforms[1:]
        ceased = have_ceased(fit, wholes, np.array([hump.centre for hump in humps]))
        humps = [hump for hump, gone in zip(humps, ceased, strict=True) if not gone]
    return absorbed, [_as_candidate(fit.window, hump, broadband) for hump in humps]


def _as_candidate(window: Window, hump: Hump, values: Floats) -> Candidate:
    """A hump has the amplitude of a sinusoid of its power, and the phase of its last cycles."""
    angle = np.pi * hump.centre * (window.x - window.now)
    weighted = values * np.exp((angle - angle[-1]) / (2 * np.pi))
    phase = math.atan2(weighted @ np.cos(angle), weighted @ np.sin(angle))
    amplitude = math.sqrt(2 * hump.energy / window.size) * window.scale
    tone = Tone(hump.centre / window.span, hump.width / window.span, amplitude, phase)
    return Candidate(tone, amplitude, trusted=hump.centre > MODULATED_CYCLES, broad=True)
