"""Test whether a signal was sampled at its stamps or at even times.

On the true times, a few sinusoids explain the signal better.
"""

import math

import numpy as np
from scipy.fft import next_fast_len, rfft

from msfreq_ros.core.numerics.arrays import TAU, Floats

MAX_TONES = 4
# One way of timing is clearly better if it leaves less unexplained by this factor.
MIN_RESIDUAL_RATIO = 1.2
# It must also be better by this much in -2 log likelihood.
MIN_EVIDENCE = 40.0
# The spectrum's grid has this many points in each cycle and in each bin. It must be fine, since
# bursts make false peaks within 1 % of the true one.
GRID_POINTS_PER_CYCLE = 16
MAX_GRID_POINTS = 2**20


def is_more_coherent(even: Floats, stamped: Floats, y: Floats, highest_hz: float) -> bool | None:
    """Whether y fits clearly better at the `even` times. Return None if neither is clear.

    Bursts can show frequencies above the Nyquist frequency of their mean rate. Those are searched
    up to `highest_hz`.
    """
    known = np.abs(y - np.nanmedian(y)) < 10 * np.nanmean(np.abs(y - np.nanmedian(y)))
    even, stamped, y = even[known], stamped[known], y[known]
    if len(y) < 8 * MAX_TONES or min(np.ptp(even), np.ptp(stamped)) <= 0:
        return None
    nyquist = 0.5 * (len(y) - 1) / np.ptp(even)
    y = (y - y.mean()) / np.ptp(y)
    gains = np.log(_misfits(stamped, y, max(nyquist, highest_hz)) / _misfits(even, y, nyquist))
    gain = gains[np.abs(gains).argmax()]
    return (
        bool(gain > 0)
        if abs(gain) > max(math.log(MIN_RESIDUAL_RATIO), MIN_EVIDENCE / len(y))
        else None
    )


def _misfits(t: Floats, y: Floats, highest_hz: float) -> Floats:
    """Return the residual energy after fitting a trend and one tone, then two tones, and so on."""
    x = (t - t.min()) / np.ptp(t)
    highest = highest_hz * np.ptp(t)  # in cycles per record, as all frequencies here
    points = min(
        math.ceil(GRID_POINTS_PER_CYCLE * highest), MAX_GRID_POINTS // GRID_POINTS_PER_CYCLE
    )
    size = next_fast_len(GRID_POINTS_PER_CYCLE * points, real=True)
    places = np.rint(x * points).astype(int)
    cycles = np.empty(0)
    rest = _fit(x, y, cycles)[0]
    misfits = []
    for _ in range(MAX_TONES):
        spectrum = np.abs(rfft(np.bincount(places, rest), size)[: round(highest * size / points)])
        cycles = np.append(cycles, spectrum.argmax() * points / size)
        for _ in range(2):
            cycles = cycles + _fit(x, y, cycles)[1]
        rest = _fit(x, y, cycles)[0]
        misfits.append(rest @ rest + 1e-7 * len(y))  # rounding errors must not decide
    return np.array(misfits)


def _fit(x: Floats, y: Floats, cycles: Floats) -> tuple[Floats, Floats]:
    """Return the residual of a trend and these tones, and a Gauss-Newton step for their cycles."""
    angles = TAU * np.outer(x - 0.5, cycles)
    sines, cosines = np.sin(angles), np.cos(angles)
    columns = np.hstack((sines, cosines, np.vander(x - 0.5, 3)))
    sizes = _solve(columns, y)
    rest = y - columns @ sizes
    n = len(cycles)
    slopes = TAU * (x - 0.5)[:, None] * (cosines * sizes[:n] - sines * sizes[n : 2 * n])
    return rest, np.clip(_solve(np.hstack((slopes, columns)), rest)[:n], -0.2, 0.2)


def _solve(columns: Floats, y: Floats) -> Floats:
    gram = columns.T @ columns
    return np.linalg.solve(gram + 1e-10 * len(y) * np.eye(len(gram)), columns.T @ y)
