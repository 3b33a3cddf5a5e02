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
from msfreq_ros.core.numerics.smoothing import CELLS_PER_SIGMA, MIN_PEAK_OVER_FLOOR, Cells, smooth
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS, Window
from msfreq_ros.core.stages.integration.floor import find_trough
from msfreq_ros.core.stages.records import BroadPeak

# The taper rises over the older half of the window, and falls over this share of the newest
# samples. That steadies the peak.
NEWEST_TAPER_SHARE = 0.2
# The false-alarm rate of a peak's height over the noise floor on its clearer side.
CLEARER_SIDE_FALSE_ALARM = 1e-7
# The false-alarm rate on its other side.
OTHER_SIDE_FALSE_ALARM = 3e-3
# The spectrum of low-passed noise is a plateau, whose ripples can pass both of those tests. A real
# peak near 0 Hz, such as a ship's roll, must also fall by this factor within an octave.
MIN_OCTAVE_FALL = 10.0
# Such a peak must also be prominent over the mean between these shares of its frequency.
FOOT_RANGE = (0.2, 0.65)
# Swell and wind waves have only a dip between them. If the user has asked for a further peak, the
# dip is tested with this false-alarm rate.
DIP_FALSE_ALARM = 0.25
# A second sea is told from a flat tail by the level between these multiples of its frequency.
OCTAVE_UP_RANGE = (1.6, 2.6)
# The level must have fallen there by this factor.
MIN_NEW_SEA_FALL = 6.0
# For a sea that was reported at the last tick, this factor is enough.
MIN_HELD_SEA_FALL = 4.0
# A sea's peak moves by less than this factor from tick to tick.
SAME_SEA_RATIO = 1.25
# Another sea replaces the reported one only if its peak is this many times as high.
TAKEOVER_RATIO = 2.0
# The width is a weighted mean, with the product of the plain and the smoothed spectrum to this
# power as its weights. The centre uses twice this power. It is then steadier than the highest
# point, and nearer to that point than the centroid is.
WEIGHT_EXPONENT = 1.5
# The weights fade within this many cells of the top, so that a shoulder neither shifts nor widens
# the peak.
WEIGHTED_CELLS = 3 * CELLS_PER_SIGMA
# The peak lags, because it is a mean over the window. This newest share of the window shows how far
# it has moved since.
RECENT_SHARE = 0.4
# That movement counts toward sigma up to this many widths. A larger one comes from a lull.
MAX_WIDTHS = 2
MIN_ENVELOPE_POINTS = 64
# The envelope is read only where the taper is above this.
MIN_TAPER = 0.25
# A peak's top extends this many widths from its centre.
TOP_WIDTHS = 3


class Wanted(NamedTuple):
    """What the user has asked for, and what was reported last."""

    tones: int  # a further peak needs less evidence while fewer than these are found
    integrate: int  # the peaks are those of the signal integrated this many times
    held_hz: Sequence[float]  # the last tick's peaks, which also need less evidence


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
        spectrum = spectrum * gains
        power = power * gains**2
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
        # The amplitude is limited to the signal's own. Fitted lines can cancel each other, so a
        # part of them can hold more power than the whole signal.
        amplitude = math.sqrt(2 * min(energy / window.size, window.scale**2))
        if energy < least_energy or not window.band[0] <= centre <= window.band[1]:
            continue
        points = slice(int(cells.bins[low] / step), int(cells.bins[high] / step) + 1)
        cycles, moved, shape = _envelope_facts(spectrum[points], step, centre)
        tone = Tone(
            centre / window.span,
            min(max(width, abs(moved)), MAX_WIDTHS * width) / window.span,
            amplitude,
            _newest_phase(window, values, centre),
            damping=_half_width(untapered[points], step, width) / centre,
        )
        reach_hz = (TOP_WIDTHS * width + MIN_SEPARATION_BINS) / window.span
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
    """Return the cells of the peaks that are unlikely to be noise, in rising order.

    With `integrate`, `cells` is the integral's spectrum and `measured` is the signal's own.
    """
    level = cells.level
    found = list[int]()
    tops = local_maxima(level)
    tops = tops[measured.level[tops] > MIN_PEAK_OVER_FLOOR * measured.level.min()]
    for top in tops[np.argsort(-level[tops])].tolist():
        # Below the first peak lies the sensor's noise, which is flat only before integration.
        below = (cells if found else measured).chance_over_floor(top, -1, MIN_PEAK_OVER_FLOOR)
        above = cells.chance_over_floor(top, 1, MIN_PEAK_OVER_FLOOR)
        if min(below, above) >= CLEARER_SIDE_FALSE_ALARM:
            continue
        stands_alone = max(below, above) < OTHER_SIDE_FALSE_ALARM and (
            below < CLEARER_SIDE_FALSE_ALARM or _stands_out_of_plateau(cells, top)
        )
        if stands_alone or (0 < len(found) < asked and _is_further_sea(cells, top, found, held)):
            found.append(top)
    return sorted(found)


def _stands_out_of_plateau(cells: Cells, top: int) -> bool:
    foot = cells.mean_between(*np.multiply(FOOT_RANGE, cells.bins[top]))
    return (
        cells.fall_in_octave(top) > MIN_OCTAVE_FALL
        and cells.level[top] > MIN_PEAK_OVER_FLOOR * foot
    )


def _is_further_sea(cells: Cells, top: int, found: list[int], held: Floats) -> bool:
    """Whether this peak is a second sea beside those `found`.

    The acceleration of a single sea has a flat tail with chance dips in it. Above a true sea, the
    spectrum falls.
    """
    last = max(top, *found)
    fall = cells.level[last] / cells.mean_between(*np.multiply(OCTAVE_UP_RANGE, cells.bins[last]))
    if _is_near(cells.bins[top], held) and not _is_near(cells.bins[top], cells.bins[found], 2):
        # A sea that was reported at the last tick needs no significant dip.
        return bool(fall > MIN_HELD_SEA_FALL)
    return fall > MIN_NEW_SEA_FALL and all(
        cells.chance_over_dip(top, x) < DIP_FALSE_ALARM for x in found
    )


def _held_top(cells: Cells, part: slice, top: int, held: Floats) -> tuple[slice, int]:
    """Return the part and the top to report, where two seas merge into one peak.

    The sea of the last tick is kept until the other one is clearly higher.
    """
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
    """Return a peak's centre and width in bins.

    The weights use both the smoothed spectrum, which is steady, and the plain one, which is sharp.
    """
    bins = cells.bins[part]
    level = cells.level
    sharpened = (level[part] * cells.power[part] / level[top] ** 2) ** WEIGHT_EXPONENT
    near = np.exp(-0.5 * ((np.arange(part.start, part.stop) - top) / WEIGHTED_CELLS) ** 2)
    weights = sharpened * near * cells.widths[part]
    centre = float((weights * sharpened) @ bins / (weights @ sharpened))
    return centre, math.sqrt(weights @ (bins - centre) ** 2 / weights.sum())


def _envelope_facts(spectrum: Floats, step: float, centre: float) -> tuple[float, float, Shape]:
    """Return a peak's number of cycles, its recent movement in bins, and its envelope's shape.

    The peak's part of the spectrum, transformed back, is its complex envelope over the window.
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

    Two lags are compared. At the first, the noise no longer correlates. At the second, the
    resonance's correlation has fallen to about a third.
    """
    lag = 0.4 / max(width, 1)
    turns = np.exp(1j * lag * step * np.arange(len(power)))
    first = abs(power @ turns)
    second = abs(power @ turns**3)
    return max(math.log((first + 1e-300) / (second + 1e-300)), 0) / (2 * lag)
