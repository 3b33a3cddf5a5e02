"""Offer a wider band if the signal's oscillation lies outside it."""

import numpy as np

from msfreq_ros.analysis.advice.offer import Offer
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.intake import are_usable
from msfreq_ros.pipeline.outside import edge_to_include, main_motion_hz, strongest_outside_hz

MAX_SAMPLES = 2**18


class OutsideBand:
    """Keeps the first samples of a recording, and offers a wider band if they call for one."""

    def __init__(self) -> None:
        self._values: list[Floats] = []
        self._count = 0

    def add(self, t: Floats, y: Floats) -> None:
        if self._count < MAX_SAMPLES:
            self._values.append(y[are_usable(t, y)])
            self._count += len(self._values[-1])

    def offer(self, settings: Settings, rate_hz: float, has_tones: bool) -> Offer | None:
        y = np.concatenate(self._values)
        hz, found = main_motion_hz(y, rate_hz), "Most of the signal's oscillation lies"
        if not hz or settings.in_band(hz):
            hz = None if has_tones else strongest_outside_hz(y, rate_hz, settings)
            found = "There is a peak"
        if not hz:
            return None
        name, edge_hz = edge_to_include(hz, rate_hz, settings)
        reason = f"{found} outside the band, at about {hz:.3g} Hz. To include it"
        return Offer(reason, {name: edge_hz})
