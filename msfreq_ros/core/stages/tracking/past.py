"""Examine a track's past: whether it follows two tones, and when it began to fail."""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import TAU, Floats
from msfreq_ros.core.numerics.change_point import first_louder
from msfreq_ros.core.numerics.shape import MAX_RIPPLE_BEND, MAX_TONE_FADING, Shape, bends

# Beside a second steady tone, a tone's log amplitude and phase trace a circle as the two beat. A
# single tone that wavers turns left as often as right. So this share of the turns must go one way.
MIN_CIRCULAR_SHARE = 0.9
# This many points show any beat that a filter could follow.
BEAT_POINTS = 128
# Their transform is padded by this factor.
BEAT_PADDING = 4
# A residual with less than this share of the tone's power says nothing about the tone.
NEGLIGIBLE_POWER_SHARE = 0.002


class Past(NamedTuple):
    """A track's path at these times, and the residual that all tracks together left there."""

    times: Floats
    path: Floats
    rest: Floats

    def beats(self) -> bool:
        """Whether a second steady tone has beaten with this one, for at least one whole beat."""
        departures = bends(self.path[:: len(self.path) // BEAT_POINTS + 1])
        power = np.abs(np.fft.fft(departures, 2 * BEAT_PADDING * BEAT_POINTS)) ** 2
        one_way = max(power[: len(power) // 2], power[: len(power) // 2 : -1], key=np.sum)
        turns = one_way.argmax() * len(departures) / len(power)
        return bool(turns >= 1 and one_way.sum() > MIN_CIRCULAR_SHARE * power.sum())

    def has_swelled(self) -> bool:
        """Whether the amplitude was already changing a cycle ago, as that of a wave group does."""
        before = self.path[self.path.imag < self.path.imag[-1] - TAU]
        return len(before) > 2 and Shape.of(before).swell > MAX_RIPPLE_BEND

    def surprise_time(self) -> float:
        """Return the time from which the residual is far larger, or else minus infinity."""
        negligible = NEGLIGIBLE_POWER_SHARE * np.exp(2 * np.median(self.path.real)) / 2
        first = first_louder(self.rest * self.rest + negligible)
        return -math.inf if first is None else float(self.times[first])

    def failure_time(self) -> float:
        """Return the time from which the track explains under half of its earlier power.

        Return minus infinity if it has not failed, or not abruptly. A tone that was already fading
        may be two tones that beat, or noise.
        """
        wave = np.exp(self.path).real
        amplitude = np.median(np.exp(self.path.real[: len(wave) // 2 + 1]))
        # The usual power includes the carrier, so that a good track does not seem to fail at each
        # zero crossing.
        usual = (amplitude * np.cos(self.path.imag)) ** 2
        surplus = np.nan_to_num(wave * (wave + 2 * self.rest) - usual / 2, nan=-np.inf)
        onset = int(surplus.cumsum().argmax())
        has_failed = onset < len(wave) - 1
        is_abrupt = Shape.of(self.path[: onset + 1]).swell < MAX_TONE_FADING
        return float(self.times[onset]) if has_failed and is_abrupt else -math.inf
