"""Notice a step in frequency that a track has ridden out.

Its slow filters would ring for several windows, and its measured errors stay as long too large. A
fit of the samples since the step is far better. A knock or a new tone upsets the forecasts just as
a step does, so the verdict waits until it is clear that the frequency has moved.
"""

from msfreq_ros.core.arrays import TAU
from msfreq_ros.core.search.sinusoids import APART_BINS
from msfreq_ros.core.tracking.bank import Bank, Jolt

# By then the search can start a new track at once, and the lock is kept.
WAITED_CYCLES = APART_BINS + 1
# Innovations that have gained this factor in power show a change that no filter could follow.
UNFOLLOWED = 2.0


class StepWatch:
    """Watches one phase channel."""

    def __init__(self) -> None:
        self._jolt: tuple[int, Jolt] | None = None  # and its block

    def stepped_at(self, bank: Bank, channel: int, block: int) -> int | None:
        """Call after each update. Returns the block of a step, once that is certain."""
        if self._jolt is None:
            if channel not in bank.jolts:
                return None
            self._jolt = block, bank.jolts[channel]
        (start, before), rate = self._jolt, float(bank.state[1, channel])
        if (block - start) * min(rate, before.rate) < TAU * WAITED_CYCLES:
            return None
        self._jolt = None
        moved = abs(rate - before.rate) > bank.slowest_speed
        # The start of a ramp moves it too, but is followed.
        return start if moved and bank.noise[channel] > UNFOLLOWED * before.noise else None
