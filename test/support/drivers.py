"""Streams as faulty and as honest drivers stamp them. Each holds one tone."""

from typing import NamedTuple

import numpy as np

from support.signals import TAU, noise, times


class Stream(NamedTuple):
    stamps: np.ndarray
    sampled: np.ndarray  # when the sensor truly sampled
    hz: float
    band: dict
    said: str
    copies: int = 1

    @property
    def values(self):
        y = np.sin(TAU * self.hz * self.sampled) + noise(self.sampled, 0.03)
        return y[np.arange(len(y)) // self.copies * self.copies]


def band(low, high, window_s):
    return {"min_hz": low, "max_hz": high, "window_s": window_s}


_T = times(12, 200)
_PAUSES = _T + 1.37 * np.searchsorted([3, 3.3, 3.6], _T)
_EVEN = times(20, 100)
_COARSE = np.ceil(_EVEN * 250 - 1e-6) / 250
_BURSTS = (0.83 * np.arange(24)[:, None] + times(0.1)).ravel()
_STRAYS = _T + 4294.967 * np.isin(np.arange(len(_T)), (900, 1100, 1101, 1500))
_SIMULATED = np.cumsum(0.9 + 0.1 * np.sin(TAU * _T / 9)) / 200
_JITTERY = _T + np.random.default_rng(0).uniform(0, 3e-3, len(_T))

STREAMS = {
    "dropouts": Stream(_PAUSES, _PAUSES, 23, band(5, 60, 1), "header stamps"),
    "strays": Stream(_STRAYS, _T, 23, band(5, 60, 1), "jumped and came back"),
    "true steps": Stream(_COARSE, _COARSE, 31, band(5, 45, 1), "rounded: taking them as they are"),
    "rounded": Stream(_COARSE, _EVEN, 31, band(5, 45, 1), "rounded: spacing"),
    "true bursts": Stream(_BURSTS, _BURSTS, 83, band(20, 300, 0.08), "in bursts: taking them"),
    "late bursts": Stream(
        _BURSTS, np.arange(2400) * 0.0083, 7.3, band(2, 40, 4), "in bursts: spacing"
    ),
    "coarse clock": Stream(
        np.floor(_SIMULATED * 10) / 10, _SIMULATED, 7, band(2, 20, 2), "repeated: spacing"
    ),
    "jitter": Stream(_JITTERY, _T, 43, band(5, 60, 1), "jittery: spacing"),
    "copies": Stream(_T, _T, 6, band(2, 80, 1), "values repeat", copies=7),
}
