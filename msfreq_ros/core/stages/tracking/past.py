"""What a track's past tells of it."""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.shape import MAX_TONE_FADING, Shape, bends

# A second steady tone bends the path round and round. This share of the bends turns one way.
MIN_CIRCULAR_SHARE = 0.9
# This many points show any beat that a filter could follow.
BEAT_POINTS = 128
# Their transform is padded by this factor.
BEAT_PADDING = 4


class Past(NamedTuple):
    """A track's path at these times, and what all the tracks left of the samples."""

    times: Floats
    path: Floats
    rest: Floats

    def beats(self) -> bool:
        """Whether a second steady tone has circled this one, for a whole turn at least."""
        departures = bends(self.path[:: len(self.path) // BEAT_POINTS + 1])
        power = np.abs(np.fft.fft(departures, 2 * BEAT_PADDING * BEAT_POINTS)) ** 2
        one_way = max(power[: len(power) // 2], power[: len(power) // 2 : -1], key=np.sum)
        turns = one_way.argmax() * len(departures) / len(power)
        return bool(turns >= 1 and one_way.sum() > MIN_CIRCULAR_SHARE * power.sum())

    def failure_time(self) -> float:
        """Return from when it has explained under half of what it used to, or minus infinity.

        A tone that was already fading has not changed then. It may be two that beat, or noise.
        """
        wave = np.exp(self.path).real
        amplitude = np.median(np.exp(self.path.real[: len(wave) // 2 + 1]))
        # With the carrier in it, so that a sound track does not seem to fail at each zero crossing.
        usual = (amplitude * np.cos(self.path.imag)) ** 2
        surplus = np.nan_to_num(wave * (wave + 2 * self.rest) - usual / 2, nan=-np.inf)
        onset = int(surplus.cumsum().argmax())
        has_failed = onset < len(wave) - 1
        is_abrupt = Shape.of(self.path[: onset + 1]).swell < MAX_TONE_FADING
        return float(self.times[onset]) if has_failed and is_abrupt else -math.inf
