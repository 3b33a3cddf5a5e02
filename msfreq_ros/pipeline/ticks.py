"""Regroup a recording's samples into ticks, on the recording's own clock."""

from collections.abc import Iterable, Iterator

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.stages.conditioning.intake import MAX_MAGNITUDE

# This is half the node's rate. No controller is waiting, and the tones are followed just as well.
REPLAY_TICKS_PER_WINDOW = 5


def regrouped(blocks: Iterable[tuple[Floats, Floats]], interval: float) -> Iterator[Floats]:
    """Yield the samples of each `interval` seconds, as rows of time and value."""
    held: Floats = np.empty((2, 0))
    origin = None
    for t, y in blocks:
        held = np.hstack((held, np.array((t, y))[:, np.abs(t) < MAX_MAGNITUDE]))
        if held.shape[1]:
            origin = held[0, 0] if origin is None else origin
            slots = np.floor((held[0] - origin) / interval + 1e-6)
            *whole, held = np.hsplit(held, np.flatnonzero(np.diff(slots)) + 1)
            yield from whole
    if held.shape[1]:
        yield held
