"""Look for ring-downs at any frequency, to offer that method and to derive its band."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from msfreq_ros.analysis.advice.offer import Offer
from msfreq_ros.analysis.ticks import replay
from msfreq_ros.core.engine import Engine
from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.method import Decay
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.period import typical_period
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.sample_rate import lowest_rate_hz

# Bands of this width are tried one below the other, each lower by that factor, down to where the
# samples hold so many cycles.
BAND_WIDTH, BAND_STEP, FEWEST_CYCLES = 40.0, 16.0, 10
TOP_SHARE = 0.4  # of the sample rate
TICKS_PER_WINDOW = 4
# The band reaches this factor beyond the modes, which a payload may move.
MARGIN = 2.5
# Unless that method is asked for, only so many samples are looked at. And only if, cut into so many
# pieces, the loud tenth has that many times the variance of the quiet tenth.
GLANCE, PIECES, CONTRAST = 2**16, 100, 20.0
# A recording is made of ring-downs if they fill this share of it.
FILLED = 0.15
FLAGS = {"method": "ringdown"}


class Ringing(NamedTuple):
    hz: list[float]  # of the modes that were locked at some time
    decays: int
    share: float  # of the time
    top_hz: float

    @property
    def band(self) -> dict[str, float]:
        low = min(self.hz) / MARGIN if self.hz else self.top_hz / BAND_WIDTH
        return {"min_hz": low, "max_hz": min(max(self.hz, default=math.inf) * MARGIN, self.top_hz)}

    @property
    def offer(self) -> Offer:
        return Offer(
            f"The signal rings down, at about {np.median(self.hz):.3g} Hz. For its modes and their "
            "damping, held from one decay to the next",
            FLAGS,
        )


def find_ringing(t: Floats, y: Floats, low_hz: float = 0, high_hz: float = math.inf) -> Ringing:
    steps = np.diff(t)
    period = typical_period(steps[steps > 0])
    top_hz = high = min(TOP_SHARE * lowest_rate_hz(steps[steps > 0]), high_hz)
    hz, decays, slowest = (
        list[float](),
        list[Decay](),
        max(FEWEST_CYCLES / (len(t) * period), low_hz),
    )
    while high > slowest:
        low = max(high / BAND_WIDTH, slowest / 2, low_hz)
        more_hz, more_decays = _modes_in_band(t, y, period, low, high)
        hz, decays, high = hz + more_hz, max(decays, more_decays, key=_seconds), high / BAND_STEP
    return Ringing(hz, len(decays), _seconds(decays) / (len(t) * period), top_hz)


def ringing_at_a_glance(t: Floats, y: Floats) -> Ringing | None:
    """Return the ringing if the start of these samples is made of ring-downs."""
    t, y = t[:GLANCE], y[:GLANCE]
    if len(y) < 4 * PIECES or not np.diff(t).max() > 0:
        return None
    pieces = y[: len(y) // PIECES * PIECES].reshape(PIECES, -1)
    quiet, loud = np.percentile(pieces.var(axis=1), (10, 90))
    if loud <= CONTRAST * quiet:
        return None
    ringing = find_ringing(t, y)
    return ringing if ringing.hz and ringing.share > FILLED else None


def _modes_in_band(
    t: Floats, y: Floats, period: float, low: float, high: float
) -> tuple[list[float], list[Decay]]:
    settings = Settings.parse({**FLAGS, "min_hz": low, "max_hz": high})
    modes, decays = dict[int, float](), dict[int, Decay]()
    interval = min(settings.window, len(t) * period / 4) / TICKS_PER_WINDOW
    with suppress(SettingsError):  # the samples are too few for this band
        for _, _, tick in replay(Engine(settings), [(t, y)], interval):
            estimate = tick.estimate
            modes |= dict(zip(estimate.ids.tolist(), estimate.frequency_hz.tolist(), strict=True))
            decays |= {decay.number: decay for decay in tick.decays}
    return list(modes.values()), list(decays.values())


def _seconds(decays: list[Decay]) -> float:
    return sum(decay.end - decay.start for decay in decays)
