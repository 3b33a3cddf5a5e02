"""The spectrum of a fit's residual, and the coloured noise floor that it shows.

Power is scaled so that white noise reads as its variance. A tone of energy E reads E / 2.
"""

from functools import cached_property

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats, Ints
from msfreq_ros.core.numerics.window import Window
from msfreq_ros.core.stages.search.sinusoids import STEADY_COEFFICIENTS, TREND, Sinusoids

# The noise floor is the mean of this many bins on each side, which is few enough to follow coloured
# noise.
SIDE_BINS = 10
# A side that 0 Hz or Nyquist cuts short is filled up to this many bins.
MIN_SIDE_BINS = 3
# The noise is red when its lowest bins exceed the next ones by this factor; 1 in 200 white
# windows do.
RED_RATIO = 3.0
# The lowest bins end at this one.
RED_NEAR_BINS = 6
# The next ones end at this one.
RED_FAR_BINS = 38


class Spectrum:
    """The residual's spectrum.

    A fit absorbs the noise near its tones. So the floor is averaged only over the *free* bins,
    whose noise the fit has not absorbed.
    """

    def __init__(self, window: Window, residual: Floats, model: Sinusoids) -> None:
        self.values, self.step = window.transform(residual)
        self.power = (self.values.real**2 + self.values.imag**2) / window.size
        self.bins = np.arange(len(self.power)) * self.step
        self._sum = self.power.cumsum() * self.step

        # Each coefficient absorbs half a bin of noise, around its tone.
        of_tones = model.modulation + STEADY_COEFFICIENTS
        absorbed = np.concatenate(((model.orders[TREND] + 1,), of_tones)) / 2
        starts = np.concatenate(((0,), model.bins)) - absorbed / 2
        taken = np.bincount(self.index(starts), absorbed, len(self.power)).cumsum()
        self._free = np.maximum.accumulate(np.maximum(self.bins - taken, 0))
        self.free_bins = float(self._free[-1])

    def index(self, bins: Floats) -> Ints:
        return np.minimum(np.maximum(bins / self.step + 0.5, 0), len(self.power) - 1).astype(int)

    def floor(self, bins: Floats, guard: float = 0.0) -> Floats:
        """Return the noise floor at these bins. It is the higher side's, so a slope is no peak."""
        below, above = self.sides(bins, guard)
        floor = np.maximum(below, above)
        if self.red:
            # Low frequencies have few bins below them: continue the 1 / f^2 law from above.
            _, walk = self._sides(bins, guard, (self.power * self.bins**2).cumsum() * self.step)
            floor = np.maximum(floor, (bins > 0) * walk / np.maximum(bins, 0.5) ** 2)
        return floor

    def sides(self, bins: Floats, guard: float = 0.0, side: float = SIDE_BINS) -> Floats:
        """Return the mean power below and above these frequencies, `guard` bins away."""
        return self._sides(bins, guard, self._sum, side)

    def _sides(self, bins: Floats, guard: float, total: Floats, side: float = SIDE_BINS) -> Floats:
        edges = self._free[self.index(bins)] + np.array(
            ((-guard - side,), (-guard,), (guard,), (guard + side,))
        )
        edges = np.minimum(np.maximum(edges, 0), self.free_bins)
        sums = np.interp(edges, self._free, total)
        sums[edges == 0] = 0
        widths, sums = edges[1::2] - edges[::2], sums[1::2] - sums[::2]
        # A side cut short by 0 Hz or Nyquist is filled up with the mean of both.
        missing = np.maximum(MIN_SIDE_BINS - widths, 0)
        mean = (sums[0] + sums[1]) / (widths[0] + widths[1] + 1e-9)
        return np.maximum((sums + missing * mean) / (widths + missing), 1e-30)

    @cached_property
    def red(self) -> bool:
        """Whether the noise rises toward 0 Hz, as that of a random walk does."""
        far = min(RED_FAR_BINS, self.free_bins)
        near = min(RED_NEAR_BINS, far / 3)
        low, both = np.interp((near, far), self._free, self._sum)
        return bool(low * (far - near) > RED_RATIO * (both - low) * near)
