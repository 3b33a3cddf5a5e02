"""Turn a fit into the tones that could be reported: its lines and its humps."""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.arrays import Bools, Floats
from msfreq_ros.core.changes import stopped_tones
from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.fit import Fit
from msfreq_ros.core.humps import Hump, find_humps
from msfreq_ros.core.significance import contrast
from msfreq_ros.core.sinusoids import AMPLITUDES
from msfreq_ros.core.window import Window

# A hump with less than this share of the energy of the lines on it is only their skirt.
SKIRT = 0.08
# Chance peaks of a sea reach up to this power over the floor beside them. A line stands higher.
CLEAR_LINE = 150.0
# A line is on a hump where the floor is this many times the hump's base.
RAISED = 3.0
# What the envelope of a changing tone leaves over: this near and this weak, a line is a sideband.
SIDEBAND_BINS = 5.0
SIDEBAND_ENERGY = 0.02
# A frequency is trusted once its sigma is below this share of it. On less than a cycle several
# tones pass for one, so only near-exact data decide.
PRECISE = 0.03
PRECISE_WITHIN_A_CYCLE = 1e-4
# On fewer cycles than this, an envelope or chirp may just as well be a second tone.
MODULATED_CYCLES = 3.0


class Candidate(NamedTuple):
    tone: Tone
    strength: float  # RMS amplitude over the window
    trusted: bool
    broad: bool


def find_candidates(
    fit: Fit, tones: int, expected_humps: int, full: bool
) -> tuple[float, list[Candidate]]:
    """Return the offset and the candidates. `full` says that the window has filled."""
    offset, lines = fit.newest()
    real = ~stopped_tones(fit) & ~_sidebands(fit)
    humps: list[Candidate] = []
    if _humps_could_matter(fit, tones):
        absorbed, humps = _humps(fit, expected_humps)
        real &= ~absorbed
    window = fit.window
    strengths = np.sqrt(2 * fit.energies / window.size) * window.scale
    found = []
    for line, strength, modulation, is_real in zip(
        lines.T.tolist(), strengths.tolist(), fit.model.modulation.tolist(), real, strict=True
    ):
        if is_real:
            tone = Tone(*line)
            trusted = _is_trusted(tone, window, modulation > 0 and not full)
            found.append(Candidate(tone, strength, trusted, broad=False))
    return offset, found + humps


def _is_trusted(tone: Tone, window: Window, may_be_several: bool) -> bool:
    cycles = tone.frequency_hz * window.span
    if may_be_several and cycles < MODULATED_CYCLES:
        return False
    return tone.sigma_hz < tone.frequency_hz * (PRECISE if cycles >= 1 else PRECISE_WITHIN_A_CYCLE)


def _sidebands(fit: Fit) -> Bools:
    changing = fit.model.modulation > 1
    if not changing.any():
        return changing
    near = np.abs(fit.model.bins[:, None] - fit.model.bins) < SIDEBAND_BINS
    return (near & changing & (fit.energies[:, None] < SIDEBAND_ENERGY * fit.energies)).any(axis=1)


def _humps_could_matter(fit: Fit, tones: int) -> bool:
    """False when the lines asked for each dwarf all that is left, which saves the search."""
    low, high = fit.window.band
    dwarfing = SKIRT * fit.energies * 2 > fit.residual @ fit.residual
    return (
        not 0
        < tones
        <= np.count_nonzero(dwarfing & (fit.model.bins > low) & (fit.model.bins < high))
    )


def _humps(fit: Fit, expected: int) -> tuple[Bools, list[Candidate]]:
    """Return which lines are only chance peaks of a hump, and the humps with those put back."""
    absorbed = np.zeros(fit.model.count, dtype=bool)
    humps = find_humps(fit.window, fit.residual, expected)
    for hump in humps:
        unclear = _lines_on(fit, hump) & (contrast(fit) < CLEAR_LINE)
        if not _is_skirt(fit, hump, ~absorbed):
            absorbed |= unclear
    broadband = fit.residual + fit.waveforms[1:][absorbed].sum(axis=0)
    if absorbed.any():
        humps = find_humps(fit.window, broadband, expected)
    return absorbed, [
        _as_candidate(fit.window, hump, broadband)
        for hump in humps
        if not _is_skirt(fit, hump, ~absorbed)
    ]


def _lines_on(fit: Fit, hump: Hump) -> Bools:
    bins = fit.model.bins
    return (bins > hump.low) & (bins < hump.high) & (fit.noise[AMPLITUDES] > RAISED * hump.base)


def _is_skirt(fit: Fit, hump: Hump, lines: Bools) -> bool:
    return bool(hump.energy < SKIRT * fit.energies[lines & _lines_on(fit, hump)].sum())


def _as_candidate(window: Window, hump: Hump, values: Floats) -> Candidate:
    """A hump has the amplitude of a sinusoid of its power, and the phase of its last cycles."""
    angle = np.pi * hump.centre * (window.x - window.now)
    weighted = values * np.exp((angle - angle[-1]) / (2 * np.pi))
    phase = math.atan2(weighted @ np.cos(angle), weighted @ np.sin(angle))
    amplitude = math.sqrt(2 * hump.energy / window.size) * window.scale
    tone = Tone(hump.centre / window.span, hump.width / window.span, amplitude, phase)
    return Candidate(tone, amplitude, trusted=hump.centre > MODULATED_CYCLES, broad=True)
