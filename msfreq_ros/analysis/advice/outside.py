"""Find a signal's main oscillation, to derive a band or to warn that the band misses it."""

import numpy as np

from msfreq_ros.analysis.advice.offer import Offer
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.intake import are_usable

MAX_SAMPLES = 2**18
# A component with fewer cycles than this in the recording counts as drift.
MIN_CYCLES = 4
# The main oscillation is looked for in ranges whose upper edge is this multiple of the lower one.
RANGE_RATIO = 2.5
# Its spectrum must be this many times higher than in both neighbouring ranges, unlike that of drift
# or noise.
MIN_PROMINENCE = 4.0


def main_motion_hz(y: Floats, rate_hz: float) -> float | None:
    """Return the centre of the oscillation that holds over half of the power, if one does."""
    if len(y) < 16 * MIN_CYCLES:
        return None
    y = np.clip(y, *np.percentile(y, (1, 99)))  # spikes
    power = np.abs(np.fft.rfft((y - y.mean()) * np.hanning(len(y)))) ** 2
    sums = np.append(0, power.cumsum())
    starts = np.arange(MIN_CYCLES, len(power))
    edges = np.minimum(np.outer(RANGE_RATIO ** np.arange(-1, 3), starts).astype(int), len(power))
    parts = np.diff(sums[edges], axis=0)
    below, within, above = parts / np.maximum(np.diff(edges, axis=0), 1)
    powers = parts[1] * (within > MIN_PROMINENCE * np.maximum(below, above))
    if not powers.max() > power[MIN_CYCLES:].sum() / 2:
        return None
    bins = np.arange(*edges[1:3, powers.argmax()])
    median = bins[power[bins].cumsum().searchsorted(powers.max() / 2)]
    return float(median * rate_hz / len(y))


class OutsideBand:
    """Keeps the first samples of a recording, and offers a wider band if they call for one."""

    def __init__(self) -> None:
        self._values: list[Floats] = []
        self._count = 0

    def add(self, t: Floats, y: Floats) -> None:
        if self._count < MAX_SAMPLES:
            self._values.append(y[are_usable(t, y)])
            self._count += len(self._values[-1])

    def offer(self, settings: Settings, rate_hz: float) -> Offer | None:
        hz = main_motion_hz(np.concatenate(self._values), rate_hz)
        if not hz or settings.in_band(hz):
            return None
        name, edge = ("min_hz", hz / 2) if hz < settings.min_hz else ("max_hz", 1.5 * hz)
        return Offer(
            f"Most of the signal's oscillation lies outside the band, at about {hz:.3g} Hz. "
            "To include it",
            {name: float(f"{min(edge, 0.47 * rate_hz):.2g}")},
        )
