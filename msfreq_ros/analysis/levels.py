"""The RMS within the band over a whole recording."""

import math

from msfreq_ros.core.settings import Settings
from msfreq_ros.pipeline.pipeline import Pipeline


class Levels:
    """Averages the estimator's RMS. Each reading covers a window, so it takes two per window."""

    def __init__(self, settings: Settings) -> None:
        self._interval_s = settings.horizon / 2
        self._due_s = 0.0
        self._squares, self._count = 0.0, 0

    @property
    def rms(self) -> float | None:
        return math.sqrt(self._squares / self._count) if self._count else None

    def read(self, pipeline: Pipeline, elapsed_s: float) -> None:
        if elapsed_s >= self._due_s and (rms := pipeline.rms()) is not None:
            self._squares += rms * rms
            self._count += 1
            self._due_s = elapsed_s + self._interval_s
