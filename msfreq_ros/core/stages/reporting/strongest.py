"""Choose the one frequency for `~/strongest_hz`, without flickering between similar tones."""

import math
from collections.abc import Mapping

from msfreq_ros.core.estimate import Estimate

# A reported tone keeps its place until another is this many times as strong.
STRENGTH_HYSTERESIS = 1.25
# After a sudden change an amplitude overshoots, so it is smoothed over this many windows.
MEMORY_WINDOWS = 0.5


def strongest_id(strengths: Mapping[int, float], incumbent: int) -> int:
    """Return the `incumbent` id, unless its tone has ended or another is clearly stronger."""
    challenger = max(strengths, key=strengths.__getitem__)
    if (
        incumbent in strengths
        and strengths[challenger] <= STRENGTH_HYSTERESIS * strengths[incumbent]
    ):
        return incumbent
    return challenger


class Strongest:
    """Ranks tones by their recent amplitudes."""

    def __init__(self, window_s: float) -> None:
        self._memory_s = MEMORY_WINDOWS * window_s
        self.id, self._time = -1, 0.0
        self._strengths: dict[int, float] = {}  # by id

    def choose(self, estimate: Estimate) -> float | None:
        """Return the strongest tone's frequency while the estimate is locked."""
        elapsed_s = abs(estimate.time - self._time)
        self._time = estimate.time
        if not estimate.locked:
            return None
        kept = math.exp(-elapsed_s / self._memory_s)
        before = self._strengths
        ids = estimate.ids.tolist()
        self._strengths = {
            i: amplitude + kept * (before.get(i, amplitude) - amplitude)
            for i, amplitude in zip(ids, estimate.amplitude.tolist(), strict=True)
        }
        self.id = strongest_id(self._strengths, self.id)
        return estimate.frequency_hz.item(ids.index(self.id))
