"""A forecast at evenly spaced times, and the smooth curve through it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from msfreq_ros.core.numerics.arrays import Floats

# `at` reaches this share of a step beyond either end, for rounding and for clocks that differ.
MARGIN_STEPS = 0.1
# A forecast has this many rows for each cycle of the highest tone.
ROWS_PER_CYCLE = 10
MIN_ROWS = 10
MAX_ROWS = 200


def seconds_ahead(forecast_s: float | None, top_hz: float) -> Floats:
    """Return how far each of a forecast's times lies after the newest sample's, which is first."""
    if not forecast_s:
        return np.zeros(1)
    rows = np.clip(math.ceil(ROWS_PER_CYCLE * top_hz * forecast_s), MIN_ROWS, MAX_ROWS)
    return forecast_s * np.arange(rows + 1) / rows


@dataclass(frozen=True, eq=False)
class Forecast:
    """Values and sigmas at evenly spaced `times`, of which the first is the newest sample's."""

    times: Floats
    values: Floats
    sigmas: Floats

    def at(self, t: ArrayLike) -> tuple[Any, Any, Any]:
        """Return the value, its rate and its sigma, each in the shape of `t`.

        Outside the forecast's times, the value stands still and sigma is infinite.
        """
        elapsed = np.asarray(t, dtype=float) - self.times[0]
        knots = self._curve.x
        margin = MARGIN_STEPS * knots[1]
        nearest = np.clip(elapsed, -margin, knots[-1] + margin)
        is_inside = nearest == elapsed
        rate = np.where(is_inside, self._curve(nearest, 1), 0.0)
        sigma = np.where(is_inside, np.interp(nearest, knots, self.sigmas), math.inf)
        return self._curve(nearest)[()], rate[()], sigma[()]

    @cached_property
    def _curve(self) -> Any:
        from scipy.interpolate import CubicSpline  # slow to import, and only readers need it

        span = self.times[-1] - self.times[0]
        return CubicSpline(np.linspace(0, span, len(self.times)), self.values)
