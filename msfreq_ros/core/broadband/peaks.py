"""Find broad peaks: a sea, a resonance, motors that cross. Each is reported as one tone."""

import math
from itertools import pairwise

import numpy as np
from scipy.fft import ifft, next_fast_len

from msfreq_ros.core.arrays import TAU, Floats, local_maxima
from msfreq_ros.core.broadband.smoothing import CELLS_PER_SIGMA, Cells, smooth
from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.records import BroadPeak
from msfreq_ros.core.shape import Shape
from msfreq_ros.core.window import APART_BINS, Window

# The taper fades the older half out, and this share of new samples in, which steadies the peak.
TAPERED = 0.2
# A peak stands this factor above the ground on both sides; less is a ripple in the noise.
PROMINENCE = 6.0
# The chance that noise lifts a peak so far above the ground on its clearer side, and on the other.
CLEARER_CHANCE, OTHER_CHANCE = 1e-7, 3e-3
# Low-passed noise is a plateau: all of it is clear of the ground above, and some top of it is clear
# of some valley below. A ship's roll has as few bins below it, so it must differ in shape: it falls
# by this factor within an octave, and is prominent over the mean between these shares of it.
STEEP_FALL, FOOT = 10.0, (0.2, 0.65)
# Swell and wind waves have only a dip between them. Where the user expects a further peak, a dip
# that noise makes with this chance will do on one side.
DIP_CHANCE = 0.25
# The width is weighted by this power of the plain and the smoothed spectrum, and the centre by
# twice that: steadier than the highest point, and nearer to it than the centroid.
SHARPENING = 1.5
# The weights stay within these cells of the top, so that a shoulder neither drags nor widens it.
NEAR = 3 * CELLS_PER_SIGMA
# The window's centre of weight is old. This newest share of it tells how far the peak has moved.
RECENT = 0.4
# The movement counts toward sigma up to this many widths. More comes from a lull.
MOST_WIDTHS = 2
# The envelope is drawn from a transform of at least this size, where the taper is above this.
FEWEST_POINTS, LEAST_TAPER = 64, 0.25
# A peak's top extends this many widths from its centre.
TOP_WIDTHS = 3


def find_peaks(window: Window, values: Floats, lowest: float, asked: int) -> list[BroadPeak]:
    """Return the band's broad peaks in the spectrum of `values`, from `lowest` bins up.

    Less evidence will do for a further one while more are `asked` for.
    """
    taper = _taper(window.x)
    spectrum, step = window.transform(values * taper / math.sqrt(taper @ taper + 1e-300))
    least_energy = window.least_energy * window.scale**2
    power = np.abs(spectrum) ** 2 + 1e-3 * least_energy
    cells = smooth(power, step, lowest)
    tops = _significant_tops(cells, asked)
    valleys = [cells.lowest_between(a, b) for a, b in pairwise([0, *tops, len(cells.bins) - 1])]
    peaks = []
    for (low, high), top in zip(pairwise(valleys), tops, strict=False):
        part, feet = slice(low, high + 1), cells.level[[low, high]]
        # Lines of a fit can cancel each other, so some of them can hold more than the signal.
        energy = 2 * (cells.level[part] - feet.min()) @ cells.widths[part]
        amplitude = math.sqrt(2 * min(energy / window.size, window.scale**2))
        centre, width = _centre_and_width(cells, part, top)
        if energy < least_energy or not window.band[0] <= centre <= window.band[1]:
            continue
        points = slice(int(cells.bins[low] / step), int(cells.bins[high] / step) + 1)
        cycles, moved, shape = _history(spectrum[points], step, centre)
        tone = Tone(
            centre / window.span,
            min(max(width, abs(moved)), MOST_WIDTHS * width) / window.span,
            amplitude,
            _newest_phase(window, values, centre),
            damping=_half_width(power[points], step, width) / centre,
        )
        reach_hz = (TOP_WIDTHS * width + APART_BINS) / window.span
        valleys_hz = cells.bins[low] / window.span, cells.bins[high] / window.span
        peaks.append(BroadPeak(tone, reach_hz, valleys_hz, math.sqrt(feet.prod()), cycles, shape))
    return peaks


def _taper(x: Floats) -> Floats:
    return np.sin(np.pi / 2 * np.minimum(np.minimum(1 + x, (1 - x) / (2 * TAPERED)), 1)) ** 2


def _significant_tops(cells: Cells, asked: int) -> list[int]:
    level, found = cells.level, list[int]()
    tops = local_maxima(level)
    tops = tops[level[tops] > PROMINENCE * level.min()]
    for top in tops[np.argsort(-level[tops])].tolist():
        below, above = (cells.chance_over_ground(top, side, PROMINENCE) for side in (-1, 1))
        if min(below, above) >= CLEARER_CHANCE:
            continue
        stands_alone = max(below, above) < OTHER_CHANCE and (
            below < CLEARER_CHANCE or _is_no_plateau(cells, top)
        )
        if stands_alone or (0 < len(found) < asked and _is_further_sea(cells, top, found)):
            found.append(top)
    return sorted(found)


def _is_no_plateau(cells: Cells, top: int) -> bool:
    foot = cells.mean_between(*np.multiply(FOOT, cells.bins[top]))
    return cells.fall_in_octave(top) > STEEP_FALL and cells.level[top] > PROMINENCE * foot


def _is_further_sea(cells: Cells, top: int, found: list[int]) -> bool:
    """One sea's acceleration has a flat tail with dips in it. Above a true sea, the level falls."""
    return cells.fall_in_octave(max(top, *found)) > PROMINENCE and all(
        cells.chance_over_dip(top, higher) < DIP_CHANCE for higher in found
    )


def _centre_and_width(cells: Cells, part: slice, top: int) -> tuple[float, float]:
    """The smoothed spectrum is steady, and the plain one sharp, so both weigh in."""
    bins, level = cells.bins[part], cells.level
    sharpened = (level[part] * cells.power[part] / level[top] ** 2) ** SHARPENING
    near = np.exp(-0.5 * ((np.arange(part.start, part.stop) - top) / NEAR) ** 2)
    weights = sharpened * near * cells.widths[part]
    centre = float((weights * sharpened) @ bins / (weights @ sharpened))
    return centre, math.sqrt(weights @ (bins - centre) ** 2 / weights.sum())


def _history(spectrum: Floats, step: float, centre: float) -> tuple[float, float, Shape]:
    """Return a peak's cycles, by how many bins it has lately moved, and its envelope's shape.

    Its part of the spectrum, transformed back, is its complex envelope over the window.
    """
    size = next_fast_len(max(2 * len(spectrum), FEWEST_POINTS))
    envelope = ifft(spectrum, size)[: math.ceil(size * step) + 1]
    power = np.abs(envelope / (np.abs(envelope).max() + 1e-300)) ** 2 + 1e-30
    cycles = centre * power.sum() ** 2 / (power @ power) / len(power)
    turns = envelope[1:] * envelope[:-1].conj()
    lately = turns[round((1 - RECENT) * len(turns)) :]
    moved = np.angle(lately.sum() * turns.sum().conj()) / TAU * size * step
    taper = _taper(np.linspace(-1, 1, len(power)))[1:]
    path = np.log(np.sqrt(power[1:]) / taper) + 1j * np.angle(turns).cumsum()
    return float(cycles), float(moved), Shape.of(path[taper > LEAST_TAPER])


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
