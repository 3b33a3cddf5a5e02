"""Find the peaks in spectrograms whose frames double in length from one *rung* to the next.

A tone that moves shows on the short rungs, and a faint or a slow one on the long rungs. A column of
a spectrogram is the mean of a few frames, so that noise makes no peaks.
"""

import math
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft

from msfreq_ros.core.numerics.arrays import Floats, Ints

SHORTEST_FRAME = 32
LONGEST_FRAME = 2**16
# A column has this many frames, which overlap by half.
COLUMN_FRAMES = 8
# The frames are padded to this multiple of their length.
PADDING = 2
# Of each piece of the recording, a rung looks at this many evenly spaced columns.
EVEN_COLUMNS = 24
# It also looks at this many of the loudest, so that it misses no short event.
LOUD_COLUMNS = 4
# A peak must have this many cycles in a frame.
MIN_CYCLES = 3
# It must stand this far above the valleys on both sides.
PROMINENCE_DB = 10.0
# It must stand this far above the median level on each side.
OVER_LEVEL_DB = 7.0
# That level is taken over this many times the peak's width, and at least this many padded bins.
LEVEL_WIDTHS = 3
MIN_LEVEL_BINS = 24
# It is taken no further than this factor in frequency.
LEVEL_RATIO = 3
MAX_PEAKS_IN_COLUMN = 12
# A peak that stands this far above the level counts even if it is seen once.
CLEAR_DB = 16.0
# A lesser one may be a knock or a manoeuvre. It must last for this many columns in a row.
RECURRING_COLUMNS = 3
# It recurs in a column that has a peak within this factor.
RECURRING_RATIO = 1.3
# And it must stand this far above the level in half of its own column's frames.
USUAL_DB = 5.0
# A peak is steady if it has this share of its mean power in every frame. Noise rarely does that.
STEADY_SHARE = 0.35


class Peak(NamedTuple):
    hz: float
    power: float  # the mean over the column's frames of its top, wherever that has moved
    over_level_db: float
    is_usual: bool  # whether most of the column's frames have it
    is_steady: bool

    @property
    def is_clear(self) -> bool:
        return self.over_level_db > CLEAR_DB


class PeakColumn(NamedTuple):
    weight: float  # how many columns it stands for
    peaks: list[Peak]


@dataclass
class Rung:
    frame_s: float
    columns: list[PeakColumn] = field(default_factory=list)

    def trusted(self) -> list[PeakColumn]:
        """Return the columns, each with only those peaks that are no accidents."""
        needed = min(RECURRING_COLUMNS, len(self.columns))

        def lasts(peak: Peak, number: int) -> bool:
            later = self.columns[number + 1 : number + needed]
            earlier = self.columns[max(number - needed, 0) : number][::-1]
            return 1 + _recurrences(peak, later) + _recurrences(peak, earlier) >= needed

        return [
            PeakColumn(
                weight, [p for p in peaks if p.is_clear or (p.is_usual and lasts(p, number))]
            )
            for number, (weight, peaks) in enumerate(self.columns)
        ]


class Ladder:
    """Takes a recording piece by piece, and keeps only the peaks between two frequencies."""

    def __init__(self, low_hz: float, high_hz: float) -> None:
        self._low_hz, self._high_hz = low_hz, high_hz
        self._rungs: dict[int, Rung] = {}  # by the samples in a frame

    @property
    def rungs(self) -> list[Rung]:
        """The shortest frames first."""
        return [self._rungs[size] for size in sorted(self._rungs)]

    def add(self, y: Floats, period: float) -> None:
        """Take even samples."""
        longest = min(2 * (len(y) // (COLUMN_FRAMES + 1)), LONGEST_FRAME)
        sizes = [SHORTEST_FRAME << n for n in range((longest // SHORTEST_FRAME).bit_length())]
        if not self._rungs and sizes and longest > sizes[-1]:
            sizes.append(longest)  # a short recording has no samples to spare
        for size in sizes:
            powers = frame_powers(y, size)
            hz = np.fft.rfftfreq(PADDING * size, period)
            is_wanted = (hz >= max(self._low_hz, PADDING * MIN_CYCLES * hz[1])) & (
                hz <= self._high_hz
            )
            rung = self._rungs.setdefault(size, Rung(size * period))
            for first, weight in sorted(_choose_columns(powers[:, is_wanted].sum(axis=1)).items()):
                frames = powers[first : first + COLUMN_FRAMES]
                rung.columns.append(PeakColumn(weight, _peaks(frames, hz, is_wanted)))


def frame_powers(y: Floats, size: int) -> Floats:
    """Return [frame, padded bin]. A steady tone's top is its variance, whatever the size."""
    frames = sliding_window_view(y, size)[:: size // 2]
    ramp = np.arange(size) - (size - 1) / 2
    frames = frames - frames.mean(axis=1)[:, None] - np.outer(frames @ ramp / (ramp @ ramp), ramp)
    taper = np.hanning(size + 1)[:-1]
    powers: Floats = 2 * np.abs(rfft(frames * taper / taper.sum(), PADDING * size)) ** 2
    return powers


def decibels(power: Floats) -> Floats:
    levels: Floats = 10 * np.log10(power + 1e-10 * power.max() + 1e-300)
    return levels


def _recurrences(peak: Peak, columns: list[PeakColumn]) -> int:
    """Count in how many of the next columns the peak goes on."""
    low_hz, high_hz = peak.hz / RECURRING_RATIO, peak.hz * RECURRING_RATIO
    has_it = (any(low_hz < p.hz < high_hz for p in c.peaks) for c in columns)
    return sum(takewhile(bool, has_it))


def _choose_columns(loudness: Floats) -> dict[int, float]:
    """Return the weight of each chosen column by its first frame, given each frame's power."""
    count = math.ceil(len(loudness) / COLUMN_FRAMES)
    firsts = np.linspace(0, len(loudness) - COLUMN_FRAMES, count).astype(int)
    by_loudness = firsts[np.argsort(-np.add.reduceat(loudness, firsts))]
    chosen = dict.fromkeys(by_loudness[:LOUD_COLUMNS].tolist(), 1.0)
    others: Ints = np.sort(by_loudness[LOUD_COLUMNS:])
    even = np.linspace(0, len(others) - 1, min(EVEN_COLUMNS, len(others))).astype(int)
    return chosen | {int(first): len(others) / len(even) for first in others[even]}


def _peaks(frames: Floats, hz: Floats, is_wanted: Floats) -> list[Peak]:
    from scipy import signal  # slow to import, and needless when the settings are given

    db = decibels(frames.mean(axis=0))
    places = signal.find_peaks(db, prominence=PROMINENCE_DB)[0]
    places = places[is_wanted[places]]
    places = np.sort(places[np.argsort(-db[places])[:MAX_PEAKS_IN_COLUMN]])
    peaks = []
    for at, left, right in zip(places, *signal.peak_widths(db, places)[2:], strict=True):
        # Ripples of noise stand above their own dips, but not above the median beside them.
        reach = max(round(LEVEL_WIDTHS * (right - left)), MIN_LEVEL_BINS)
        below = db[max(at - reach, at // LEVEL_RATIO) : at]
        level_db = max(np.median(below), np.median(db[at : min(at + reach, LEVEL_RATIO * at)]))
        if db[at] > level_db + OVER_LEVEL_DB:
            tops = frames[:, math.ceil(left) : math.floor(right) + 1].max(axis=1)
            is_usual = np.median(tops) > 10 ** ((level_db + USUAL_DB) / 10)
            is_steady = tops.min() > STEADY_SHARE * tops.mean()
            peaks.append(Peak(hz[at], tops.mean(), db[at] - level_db, is_usual, is_steady))
    return peaks
