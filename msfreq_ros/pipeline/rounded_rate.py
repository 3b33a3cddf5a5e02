"""Widen each sigma where a file has rounded its sample period, which scales every frequency."""

import math
from dataclasses import replace

import numpy as np

from msfreq_ros.core.method import Pole, Tick


def with_rate_sigma(tick: Tick, rate_sigma: float) -> Tick:
    """Return the tick with an error of this share of each frequency added to its sigma."""

    def widened(pole: Pole) -> Pole:
        return pole._replace(sigma_hz=math.hypot(pole.sigma_hz, rate_sigma * pole.frequency_hz))

    estimate = tick.estimate
    sigma_hz = np.hypot(estimate.sigma_hz, rate_sigma * estimate.frequency_hz)
    shaft_sigma_hz = float(sigma_hz[0] / estimate.orders[0]) if estimate.shaft_hz else None
    return tick._replace(
        estimate=replace(estimate, sigma_hz=sigma_hz, shaft_sigma_hz=shaft_sigma_hz),
        decays=[decay._replace(poles=list(map(widened, decay.poles))) for decay in tick.decays],
    )
