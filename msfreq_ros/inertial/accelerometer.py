"""Turn an accelerometer's vectors into the one signal that is to be integrated."""

from collections.abc import Iterator

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.findings import Finding
from msfreq_ros.inertial.gravity import Gravity
from msfreq_ros.inertial.lean import Lean
from msfreq_ros.inertial.leveller import Leveller
from msfreq_ros.messages.batch import Batch

# An axis is clipped if it repeats a value of this many times the vector's usual length.
MIN_CLIPPED_LENGTHS = 1.5


class Accelerometer:
    """Gives the vectors' upward parts if they come with an orientation, and else their lengths."""

    def __init__(self, world_frame: str | None) -> None:
        self.lean = Lean()
        self._gravity = Gravity()
        self._leveller = Leveller(self._gravity, world_frame)
        self._last_vector: Floats | float = np.nan
        self._last_value = np.nan

    def findings(self) -> Iterator[Finding]:
        return self._leveller.findings()

    def values(self, batch: Batch) -> Floats:
        vectors, values = batch.vectors, batch.values
        if vectors is None or not len(vectors):
            return values
        self._gravity.add(vectors)
        if batch.orientations:
            values, sideways = self._leveller.split(vectors, batch.orientations)
            self.lean.add(np.where(batch.stamps > 0, batch.stamps, batch.arrivals), sideways)
        return self._with_faults_shown(vectors, values)

    def _with_faults_shown(self, vectors: Floats, values: Floats) -> Floats:
        """Repeat the value wherever the sensor is frozen or clips.

        The estimator knows those faults by their repeats, which a rotation or a length would hide.
        """
        before = np.roll(vectors, 1, axis=0)
        before[0] = self._last_vector
        repeats = vectors == before
        is_large = np.abs(vectors) > MIN_CLIPPED_LENGTHS * self._gravity.length
        is_held = repeats.all(axis=1) | (repeats & is_large).any(axis=1)
        values = np.append(self._last_value, values)
        is_held &= np.isfinite(values[:-1]) & np.isfinite(values[1:])
        shown = values[np.maximum.accumulate(np.arange(1, len(values)) * ~is_held)]
        self._last_vector, self._last_value = vectors[-1], shown[-1]
        return shown
