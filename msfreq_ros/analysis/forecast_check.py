"""Compare forecasts with what the recording went on to show."""

import math
from array import array
from collections import deque
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.stages.conditioning.intake import MAX_MAGNITUDE
from msfreq_ros.pipeline.pipeline import Pipeline


class ForecastScore(NamedTuple):
    ahead_s: float
    rms_error: float
    error_over_signal: float  # over the signal's standard deviation
    within_two_sigma: float


class ForecastCheck:
    """Takes a forecast at each tick, and checks it when the recording reaches that time.

    Each of the `rows` holds the seconds since the first sample, the forecast, its sigma and the
    true value. A recording does not contain its own integral, so with `integrate` the estimator's
    later value stands in for the true one.
    """

    def __init__(self, ahead_s: float, pipeline: Pipeline, integrates: bool) -> None:
        self._pipeline, self._integrates = pipeline, integrates
        self._ahead_s = ahead_s
        self._rows = array("d")
        self._open: deque[tuple[float, float, float]] = deque()

    @property
    def rows(self) -> Floats:
        return np.reshape(self._rows, (-1, 4))

    def check(self, t: Floats, y: Floats, newest_s: float, period: float) -> None:
        """Score the forecasts whose time these samples reach. Drop those that fall in a gap."""
        while self._open and not t[-1] < self._open[0][0] - period / 2 < t[-1] + 2 * self._ahead_s:
            row = self._open.popleft()
            nearest = np.abs(t - row[0]).argmin()
            if abs(t[nearest] - row[0]) <= period / 2 and abs(y[nearest]) < MAX_MAGNITUDE:
                scored = row[0] - t[-1] + newest_s, *row[1:]
                if not self._integrates:
                    self._rows.extend((*scored, y[nearest]))
                elif known := self._pipeline.forecast_at(np.array(row[:1])):
                    self._rows.extend((*scored, known[0].item()))

    def ask(self, newest: float, period: float) -> None:
        """Take a forecast for the sample that is about `ahead_s` after the time `newest`."""
        time = newest + max(round(self._ahead_s / period), 1) * period
        if known := self._pipeline.forecast_at(np.array([time])):
            self._open.append((time, known[0].item(), known[1].item()))

    def score(self) -> ForecastScore | None:
        _, values, sigmas, truth = self.rows.T
        if len(truth) < 2 or not truth.std():
            return None
        errors = np.abs(values - truth)
        rms = math.sqrt(np.mean(errors**2))
        return ForecastScore(
            self._ahead_s, rms, rms / float(truth.std()), float(np.mean(errors < 2 * sigmas))
        )
