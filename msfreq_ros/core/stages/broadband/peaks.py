"""Find broad peaks: a sea, a resonance, motors that cross. Each is reported as one tone."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.fft import ifft, next_fast_len

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.numerics.arrays import TAU, Floats, local_maxima
from msfreq_ros.core.numerics.shape import Shape
from msfreq_ros.core.numerics.smoothing import CELLS_PER_SIGMA, PROMINENCE, Cells, smooth
from msfreq_ros.core.numerics.window import APART_BINS, Window
from msfreq_ros.core.stages.integration.floor import find_trough
from msfreq_ros.core.stages.records import BroadPeak

# The taper fades the older half out, and this share of new samples in, which steadies the peak.
NEWEST_TAPER_SHARE = 0.2
# The false-alarm rate of a peak's height over the noise floor on its clearer side.
CLEARER_CHANCE = 1e-7
# The false-alarm rate on its other side.
OTHER_CHANCE = 3e-3
# Low-passed noise is a plateau, whose ripples pass both tests. A real peak near 0 Hz, such as a
# ship's roll, is told from it by falling by this factor within an octave.
MIN_OCTAVE_FALL = 10.0
# Such a peak must also be prominent over the mean between these shares of its frequency.
FOOT_RANGE = (0.2, 0.65)
# Swell and wind waves have only a dip between them. Where the user expects a further peak, a dip
# that noise makes with this chance will do on one side.
DIP_CHANCE = 0.25
# A second sea is told from a flat tail by the level between these multiples of its frequency.
OCTAVE_UP_RANGE = (1.6, 2.6)
# The level must have fallen there by this factor.
MIN_NEW_SEA_FALL = 6.0
# For a sea that was reported at the last tick, this factor is enough.
MIN_HELD_SEA_FALL = 4.0
# A sea's peak moves by less than this factor from tick to tick.
SAME_SEA_RATIO = 1.25
# Another sea takes its place only with a peak this many times as high.
TAKEOVER_RATIO = 2.0
# The width is weighted by this power of the plain and the smoothed spectrum, and the centre by
# twice that: steadier than the highest point, and nearer to it than the centroid.
WEIGHT_EXPONENT = 1.5
# The weights stay within these cells of the top, so that a shoulder neither drags nor widens it.
WEIGHTED_CELLS = 3 * CELLS_PER_SIGMA
# The window's centre of weight is old. This newest share of it tells how far the peak has moved.
RECENT_SHARE = 0.4
# The movement counts toward sigma up to this many widths. More comes from a lull.
MAX_WIDTHS = 2
MIN_ENVELOPE_POINTS = 64
# The envelope is read only where the taper is above this.
MIN_TAPER = 0.25
# A peak's top extends this many widths from its centre.
TOP_WIDTHS = 3


class Wanted(NamedTuple):
    tones: int  # less evidence will do for a further peak while more are asked for
    integrate: int  # the peaks are those of the signal integrated so many times
    held_hz: Sequence[float]  # the peaks of the last tick, for which less will do too


def find_peaks(window: Window, values: Floats, lowest: float, wanted: Wanted) -> list[BroadPeak]:
    """Return the band's broad peaks in the spectrum of `values`, from `lowest` bins up.

    A peak of the integral is given as the tone that would integrate to it.
    """
    taper = _taper(window.x)
    spectrum, step = window.transform(values * taper / math.sqrt(taper @ taper + 1e-300))
    least_energy = window.least_energy * window.scale**2
    power = np.abs(spectrum) ** 2 + 1e-3 * least_energy
    cells = measured = smooth(power, step, lowest)
    gains: Floats | float = 1.0
    if wanted.integrate:
        if (trough := find_trough(measured, wanted.integrate)) is None:
            return []
        gains = np.maximum(step * np.arange(len(power)), measured.bins[trough]) ** -wanted.integrate
        spectrum, power = spectrum * gains, power * gains**2
        cells = smooth(power, step, lowest)
    held = np.multiply(wanted.held_hz, window.span)
    tops = _significant_tops(cells, measured, wanted.tones, held)
    valleys = [cells.lowest_between(a, b) for a, b in pairwise([0, *tops, len(cells.bins) - 1])]
    # Under a rising taper a knock seems to ring on, so damping is read without one.
    untapered = np.abs(window.transform(values)[0] * gains) ** 2 if tops else power
    peaks = []
    for (low, high), top in zip(pairwise(valleys), tops, strict=False):
        part = slice(low, high + 1)
        centre, width = _centre_and_width(cells, *_held_top(cells, part, top, held))
        above_feet = cells.level[part] - cells.level[[low, high]].min()
        energy = 2 * above_feet @ cells.widths[part] * centre ** (2 * wanted.integrate)
        # Lines of a fit can cancel each other, so some of them can hold more than the signal.
        amplitude = math.sqrt(2 * min(energy / window.size, window.scale**2))
        if energy < least_energy or not window.band[0] <= centre <= window.band[1]:
            continue
        points = slice(int(cells.bins[low] / step), int(cells.bins[high] / step) + 1)
        cycles, moved, shape = _history(spectrum[points], step, centre)
        tone = Tone(
            centre / window.span,
            min(max(width, abs(moved)), MAX_WIDTHS * width) / window.span,
            amplitude,
            _newest_phase(window, values, centre),
            damping=_half_width(untapered[points], step, width) / centre,
        )
        reach_hz = (TOP_WIDTHS * width + APART_BINS) / window.span
        valleys_hz = cells.bins[low] / window.span, cells.bins[high] / window.span
        noise = math.sqrt(measured.level[[low, high]].prod())
        peaks.append(BroadPeak(tone, reach_hz, valleys_hz, noise, cycles, shape))
    return peaks


def _taper(x: Floats) -> Floats:
    return (
        np.sin(np.pi / 2 * np.minimum(np.minimum(1 + x, (1 - x) / (2 * NEWEST_TAPER_SHARE)), 1))
        ** 2
    )


def _significant_tops(cells: Cells, measured: Cells, asked: int, held: Floats) -> list[int]:
    level, found = cells.level, list[int]()
    tops = local_maxima(level)
    tops = tops[measured.level[tops] > PROMINENCE * measured.level.min()]
    for top in tops[np.argsort(-level[tops])].tolist():
        # The floor below the first peak is the sensor's, which is flat only as measured.
        below = (cells if found else measured).chance_over_ground(top, -1, PROMINENCE)
        above = cells.chance_over_ground(top, 1, PROMINENCE)
        if min(below, above) >= CLEARER_CHANCE:
            continue
        stands_alone = max(below, above) < OTHER_CHANCE and (
            below < CLEARER_CHANCE or _is_no_plateau(cells, top)
        )
        if stands_alone or (0 < len(found) < asked and _is_further_sea(cells, top, found, held)):
            found.append(top)
    return sorted(found)


def _is_no_plateau(cells: Cells, top: int) -> bool:
    foot = cells.mean_between(*np.multiply(FOOT_RANGE, cells.bins[top]))
    return cells.fall_in_octave(top) > MIN_OCTAVE_FALL and cells.level[top] > PROMINENCE * foot


def _is_further_sea(cells: Cells, top: int, found: list[int], held: Floats) -> bool:
    """One sea's acceleration has a flat tail with dips in it. Above a true sea, the level falls."""
    last = max(top, *found)
    fall = cells.level[last] / cells.mean_between(*np.multiply(OCTAVE_UP_RANGE, cells.bins[last]))
    if _is_near(cells.bins[top], held) and not _is_near(cells.bins[top], cells.bins[found], 2):
        return bool(
            fall > MIN_HELD_SEA_FALL
        )  # a sea that was there at the last tick needs only some dip
    return fall > MIN_NEW_SEA_FALL and all(
        cells.chance_over_dip(top, x) < DIP_CHANCE for x in found
    )


def _held_top(cells: Cells, part: slice, top: int, held: Floats) -> tuple[slice, int]:
    """Where two seas make one peak, stay with the last tick's until the other is clearly higher."""
    if _is_near(cells.bins[top], held):
        return part, top
    others = part.start + local_maxima(cells.level[part])
    for other in others[np.argsort(-cells.level[others])].tolist():
        is_apart = not _is_near(cells.bins[other], cells.bins[[top]], 2)
        is_held = is_apart and _is_near(cells.bins[other], held)
        if is_held and TAKEOVER_RATIO * cells.level[other] > cells.level[top]:
            dip = cells.lowest_between(*sorted((top, other)))
            return (slice(dip, part.stop) if other > top else slice(part.start, dip + 1)), other
    return part, top


def _is_near(bins: float, others: Floats, widths: float = 1) -> bool:
    return bool((np.abs(np.log(others / bins)) < widths * math.log(SAME_SEA_RATIO)).any())


def _centre_and_width(cells: Cells, part: slice, top: int) -> tuple[float, float]:
    """The smoothed spectrum is steady, and the plain one sharp, so both weigh in."""
    bins, level = cells.bins[part], cells.level
    sharpened = (level[part] * cells.power[part] / level[top] ** 2) ** WEIGHT_EXPONENT
    near = np.exp(-0.5 * ((np.arange(part.start, part.stop) - top) / WEIGHTED_CELLS) ** 2)
    weights = sharpened * near * cells.widths[part]
    centre = float((weights * sharpened) @ bins / (weights @ sharpened))
    return centre, math.sqrt(weights @ (bins - centre) ** 2 / weights.sum())


def _history(spectrum: Floats, step: float, centre: float) -> tuple[float, float, Shape]:
    """Return a peak's cycles, by how many bins it has lately moved, and its envelope's shape.

    Its part of the spectrum, transformed back, is its complex envelope over the window.
    """
    size = next_fast_len(max(2 * len(spectrum), MIN_ENVELOPE_POINTS))
    envelope = ifft(spectrum, size)[: math.ceil(size * step) + 1]
    power = np.abs(envelope / (np.abs(envelope).max() + 1e-300)) ** 2 + 1e-30
    cycles = centre * power.sum() ** 2 / (power @ power) / len(power)
    turns = envelope[1:] * envelope[:-1].conj()
    lately = turns[round((1 - RECENT_SHARE) * len(turns)) :]
    moved = np.angle(lately.sum() * turns.sum().conj()) / TAU * size * step
    taper = _taper(np.linspace(-1, 1, len(power)))[1:]
    path = np.log(np.sqrt(power[1:]) / taper) + 1j * np.angle(turns).cumsum()
    return float(cycles), float(moved), Shape.of(path[taper > MIN_TAPER])


def _newest_phase(window: Window, values: Floats, centre: float) -> float:
    angle = np.pi * centre * (window.x - window.now)
    last_cycles = values * np.exp((angle - angle[-1]) / TAU)
    return math.atan2(last_cycles @ np.cos(angle), last_cycles @ np.sin(angle))


def _half_width(power: Floats, step: float, width: float) -> float:
    """Return a resonance's half width in bins, from how fast its autocorrelation decays.

    The first lag is past the noise. By the second, the correlation has fallen to about a third.
    """
    lag = 0.4 / max(width, 1)
    turns = np.exp(1j * lag * step * np.arange(len(power)))
    first, second = abs(power @ turns), abs(power @ turns**3)
    return max(math.log((first + 1e-300) / (second + 1e-300)), 0) / (2 * lag)
