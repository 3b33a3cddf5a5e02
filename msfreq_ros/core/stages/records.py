"""The records that the stages hand each other. Values are in the signal's units.

A tone's *path* is its log amplitude + i phase over time, so the tone is the real part of exp(path).
A field named `noise` holds the noise floor beside a tone, as the variance of white noise of that
level.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.numerics.arrays import EMPTY, Floats
from msfreq_ros.core.numerics.shape import Shape
from msfreq_ros.core.numerics.window import Window


class Skirt(NamedTuple):
    """A tone's frequency and amplitude. Its model leaves small errors in the bins beside it."""

    hz: float
    strength: float


@dataclass(frozen=True, eq=False)
class Line:
    """A sinusoid that the search has fitted to a window."""

    tone: Tone  # at the newest sample
    mean_hz: float
    cycles: float  # in the window
    strength: float  # its RMS amplitude
    noise: float
    contrast: float  # its power over the noise floor
    path: Floats
    shape: Shape
    in_band: bool  # give or take a bin
    is_significant: bool  # it stands clear of the floor and of its neighbours
    is_steady: bool  # it needs neither an envelope nor a chirp
    has_lasted: bool  # it has kept its frequency for longer than a chance line would

    @property
    def skirt(self) -> Skirt:
        return Skirt(self.mean_hz, self.strength)


class Decomposition(NamedTuple):
    """A window's samples as a trend, plus lines, plus a residual."""

    window: Window
    lines: list[Line]
    trend: Floats
    residual: Floats
    offset: float  # the trend at the newest sample
    trend_order: int

    def residual_with(self, lines: Iterable[Line]) -> Floats:
        """Return the residual with these lines put back."""
        return self.residual + sum(np.exp(line.path).real for line in lines)


class BroadPeak(NamedTuple):
    """A peak of the spectrum that is no line."""

    tone: Tone
    reach_hz: float  # how far from the centre its top extends
    valleys_hz: tuple[float, float]  # where its flanks end
    noise: float  # at its foot
    cycles: float  # the number of cycles for which its power has lasted
    shape: Shape  # of its envelope, lately

    def covers(self, hz: float) -> bool:
        return abs(hz - self.tone.frequency_hz) < self.reach_hz


@dataclass(eq=False)
class Track:
    """Identifies one tone or shaft for as long as it is followed."""

    strength: float  # the amplitude, smoothed
    seed: Line | None = None  # a steady tone's fit, which is reported until new samples come
    noise: float = math.inf  # the floor beside it, which falls at once but rises slowly


class Candidate(NamedTuple):
    """A tone that could be reported."""

    tone: Tone
    strength: float  # its smoothed amplitude
    noise: float
    broad: bool = False  # it is a broad peak, which has a power but no waveform
    tentative: bool = False  # too little of it has been seen
    track: Track | None = None  # a tone keeps its id for as long as it keeps its track
    orders: tuple[Tone, ...] = ()  # if `tone` is a shaft's rate, the tones that it makes
    is_ridge: bool = False  # earlier windows have proved it, so this one need not

    @property
    def usual_noise(self) -> float:
        """The floor without what a track's own failure has just added to it."""
        return min(self.noise, self.track.noise) if self.track else self.noise

    @property
    def tones(self) -> tuple[Tone, ...]:
        return self.orders or (self.tone,)


# A forecast continues a drift or a damping for as long as it was measured over, which is this many
# times the track's time constant.
SLOPE_MEMORIES = 3


class Carried(NamedTuple):
    """A tone that a forecast continues. Its estimate rests mostly on the last `memory_s` seconds.

    `path` is its past at the `times`. If those are empty, the tone has been steady.
    """

    tone: Tone
    memory_s: float
    times: Floats = EMPTY
    path: Floats = EMPTY

    @property
    def slopes_last_s(self) -> float:
        return SLOPE_MEMORIES * self.memory_s
