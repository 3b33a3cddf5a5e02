"""What the estimator returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from msfreq_ros.core.numerics.arrays import TAU, Floats, Ints


class Status(str, Enum):
    """How far an estimate can be trusted. Only the node reports STALE."""

    WARMING_UP = "warming_up"
    LOCKED = "locked"
    PARTIAL = "partial"
    NO_SIGNAL = "no_signal"
    STALE = "stale"

    def __str__(self) -> str:
        return self.value


class Tone(NamedTuple):
    """One sinusoid at the time of the newest sample."""

    frequency_hz: float
    sigma_hz: float
    amplitude: float
    phase: float
    id: int = -1
    drift_hz_per_s: float = 0.0
    damping: float = 0.0
    order: float = 0.0  # 0 for a tone that is no shaft's order


@dataclass(frozen=True, eq=False)
class Estimate:
    """The tones at `time`, in order of rising frequency.

    The arrays are read-only and have one entry for each tone. The signal is `offset + sum(amplitude
    * sin(omega * (t - time) + phase))`.
    """

    time: float
    status: Status
    frequency_hz: Floats
    sigma_hz: Floats
    amplitude: Floats
    phase: Floats
    ids: Ints
    offset: float
    drift_hz_per_s: Floats
    damping: Floats
    orders: Floats
    shaft_hz: float | None
    shaft_sigma_hz: float | None

    @property
    def locked(self) -> bool:
        """Whether a controller may act on this estimate."""
        return self.status is Status.LOCKED

    @property
    def omega(self) -> Floats:
        """The frequencies in rad/s."""
        return TAU * self.frequency_hz

    def predict(self, t: ArrayLike) -> Floats:
        """Return the signal at the times `t`, in seconds; the result has the shape of `t`."""
        ahead = np.asarray(t, dtype=float)[..., None] - self.time
        return self.offset + np.sin(ahead * self.omega + self.phase) @ self.amplitude


def assemble(
    time: float, status: Status, tones: Sequence[Tone] = (), offset: float = 0.0
) -> Estimate:
    """Build an Estimate from tones in any order."""
    tones = sorted(tones)
    # NumPy converts named tuples slowly, so it is given the columns.
    table = np.array([*zip(*tones, strict=True)], dtype=float).reshape(len(Tone._fields), -1)
    ids = table[4].astype(int)
    table.flags.writeable = ids.flags.writeable = False
    hz, sigma, amplitude, phase, _, drift, damping, orders = table
    shaft: Sequence[float | None] = None, None
    if tones and tones[0].order > 0:
        shaft = [float(value / tones[0].order) for value in tones[0][:2]]
    columns = hz, sigma, amplitude, phase, ids, offset, drift, damping, orders
    return Estimate(time, status, *columns, shaft[0], shaft[1])
