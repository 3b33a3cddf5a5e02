"""Find short pieces of the signal that ring, at every scale, by a bank of matched filters.

This is cheap and lenient. A seed only says where a fit is worth trying.
"""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import TAU, Floats
from msfreq_ros.core.settings import Settings

# A piece is averaged down to this many points. The shortest piece has this many samples.
PIECE_POINTS = 24
# The lengths of pieces differ by this factor.
SCALE_STEP = math.sqrt(2)
# Pieces of one length start this share of it apart.
HOP_SHARE = 1 / 6
# There is a matched filter for each of these numbers of cycles in a piece, at each damping ratio.
FILTER_CYCLES = np.arange(2, 10.1, 0.25)
FILTER_DAMPINGS = 0, 0.07, 0.18
# A piece that is not of the shortest length is tested only up to this many cycles. Shorter pieces
# cover the higher frequencies.
MAX_LONG_PIECE_CYCLES = 3.5
# A piece is a seed if one damped sinusoid explains this share of it. The rest may be further modes.
MIN_EXPLAINED_SHARE = 0.65
# The sensor's noise is taken to be at most this many times the smallest residual of the shortest
# pieces.
NOISE_MARGIN = 10.0
# That smallest residual is taken over this many windows.
NOISE_MEMORY_WINDOWS = 12


class Seed(NamedTuple):
    """A piece of the signal that rings. `share` is the part of its energy that `pole` explains."""

    start: float
    end: float
    pole: complex  # -decay rate + i omega
    share: float


def _filters() -> tuple[Floats, Floats, Floats]:
    """Return a matrix that removes a straight line, the filters' poles, and the filters.

    Each filter is an orthonormal pair of columns, so that it matches any phase.
    """
    x = (np.arange(PIECE_POINTS) + 0.5) / PIECE_POINTS
    line = np.linalg.qr(np.vander(x, 2))[0]
    detrend = np.eye(PIECE_POINTS) - line @ line.T
    poles = np.outer(TAU * FILTER_CYCLES, 1j - np.array(FILTER_DAMPINGS)).ravel()
    waves = np.exp(np.outer(poles, x)) @ detrend
    pairs = [np.linalg.qr(np.column_stack((wave.real, wave.imag)))[0] for wave in waves]
    return detrend, poles, np.hstack(pairs)


_DETREND, _POLES, _PAIRS = _filters()


class SeedFinder:
    """Slides pieces of every length over the samples, and tests each with the matched filters."""

    def __init__(self, settings: Settings, period: float) -> None:
        shortest = PIECE_POINTS * period
        longest = min(FILTER_CYCLES[0] * SCALE_STEP / settings.min_hz, settings.window / 2)
        count = max(math.floor(math.log(longest / shortest, SCALE_STEP)), 0) + 1
        self._lengths = shortest * SCALE_STEP ** np.arange(count)
        hz = _POLES.imag / TAU / self._lengths[:, None]
        self._allowed = (hz > settings.min_hz / SCALE_STEP) & (hz < settings.max_hz * SCALE_STEP)
        self._allowed[1:] &= _POLES.imag <= TAU * MAX_LONG_PIECE_CYCLES
        self._seen, self._window_s = -math.inf, settings.window
        self._least_noise: dict[int, float] = {}  # by the window's number

    @property
    def noise(self) -> float:
        """An upper bound on the variance of the sensor's own noise, not counting hum."""
        return NOISE_MARGIN * min(self._least_noise.values())

    def take(self, t: Floats, y: Floats) -> list[Seed]:
        """Return the seeds that these samples have completed since the last call."""
        hops = HOP_SHARE * self._lengths
        firsts = np.floor(np.maximum(self._seen, t[0] + self._lengths) / hops).astype(int) + 1
        counts = np.maximum(np.floor(t[-1] / hops).astype(int) + 1 - firsts, 0)
        self._seen = float(t[-1])
        scales = np.repeat(np.arange(len(hops)), counts)
        if not len(scales):
            return []
        numbers = np.arange(len(scales)) + (firsts - counts.cumsum() + counts)[scales]
        ends = numbers * hops[scales]
        lengths = self._lengths[scales]
        recent = slice(max(t.searchsorted((ends - lengths).min()) - 1, 0), None)
        t, y = t[recent], y[recent] - y[-1]
        areas = np.concatenate(((0,), (np.diff(t) * y[1:]).cumsum()))
        edges = ends[:, None] + lengths[:, None] * np.linspace(-1, 0, PIECE_POINTS + 1)
        means = np.diff(np.interp(edges, t, areas)) * (PIECE_POINTS / lengths[:, None])
        pieces = means @ _DETREND
        squares = (pieces @ _PAIRS) ** 2
        totals = (pieces * pieces).sum(axis=1)
        explained = squares[:, ::2] + squares[:, 1::2]
        noise = (totals - explained.max(axis=1))[scales == 0].min(initial=np.inf) / PIECE_POINTS
        self._remember(noise)
        explained *= self._allowed[scales]
        shares = explained.max(axis=1) / (totals + 1e-300)
        poles = _POLES[explained.argmax(axis=1)] / lengths
        rings = shares > MIN_EXPLAINED_SHARE
        columns = (column[rings].tolist() for column in (ends - lengths, ends, poles, shares))
        return [Seed(*row) for row in zip(*columns, strict=True)]

    def _remember(self, noise: float) -> None:
        number = math.floor(self._seen / self._window_s)
        self._least_noise[number] = min(self._least_noise.get(number, math.inf), noise)
        recent = range(number + 1 - NOISE_MEMORY_WINDOWS, number + 1)
        self._least_noise = {n: least for n, least in self._least_noise.items() if n in recent}
