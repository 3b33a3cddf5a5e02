"""Every estimate of a replay, as arrays."""

from array import array
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.estimate import Estimate, Status, Tone
from msfreq_ros.core.numerics.arrays import Floats, Ints

STATUSES = list(Status)
# The columns of `Ticks.rows`. Column 4 is the phase, which no summary uses.
TICK = 0
HZ = 1
SIGMA = 2
AMPLITUDE = 3
ID = 5
DRIFT = 6
DAMPING = 7
ORDER = 8


class Ticks(NamedTuple):
    times: Floats  # on the recording's clock
    elapsed_s: Floats  # since the recording's first sample; it rises even if the clock jumps back
    statuses: Ints  # indices into STATUSES
    rows: Floats  # one for each tone of each tick: the tick's index, and then a `Tone`'s fields

    @property
    def interval_s(self) -> float:
        return float(np.median(np.diff(self.elapsed_s))) if len(self.times) > 1 else 0.0

    def have(self, *statuses: Status) -> Floats:
        return np.isin(self.statuses, [STATUSES.index(status) for status in statuses])

    def elapsed_of(self, rows: Floats) -> Floats:
        seconds: Floats = self.elapsed_s[rows[:, TICK].astype(int)]
        return seconds

    def shaft_rows(self) -> Floats:
        """Return rows of tick index, shaft rate and sigma. Without `orders` there are no rows."""
        rows = self.rows[self.rows[:, ORDER] > 0]
        rows = rows[np.unique(rows[:, TICK], return_index=True)[1]]
        return np.column_stack((rows[:, TICK], rows[:, HZ : SIGMA + 1] / rows[:, ORDER, None]))


class TickLog:
    """Collects `Ticks` in little memory."""

    def __init__(self) -> None:
        self._ticks, self._rows = array("d"), array("d")
        self._count = 0

    def add(self, estimate: Estimate, elapsed_s: float) -> None:
        for row in zip(
            estimate.frequency_hz,
            estimate.sigma_hz,
            estimate.amplitude,
            estimate.phase,
            estimate.ids,
            estimate.drift_hz_per_s,
            estimate.damping,
            estimate.orders,
            strict=True,
        ):
            self._rows.extend((self._count, *row))
        self._ticks.extend((estimate.time, elapsed_s, STATUSES.index(estimate.status)))
        self._count += 1

    def ticks(self) -> Ticks:
        times, elapsed_s, statuses = np.reshape(self._ticks, (-1, 3)).T
        rows = np.reshape(self._rows, (-1, 1 + len(Tone._fields)))
        return Ticks(times, elapsed_s, statuses.astype(int), rows)
