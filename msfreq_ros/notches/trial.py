"""Tell a resonance of the loop from a disturbance, by what becomes of a tone once it is notched.

The loop itself keeps a resonance going, so a notch makes it die away at once. A disturbance goes on
regardless, and often moves.
"""

import math
from dataclasses import dataclass

# A resonance dies away within this many cycles.
TRIAL_CYCLES = 50
# The estimates are given at least this long to show that.
MIN_TRIAL_S = 1.0
# It has died away when its amplitude is below this share of its peak.
DIED_SHARE = 0.25
# Fewer estimates than this may be of a chance line.
MIN_SIGHTINGS = 3
# Its frequency stays within this factor.
MAX_TRAVEL_RATIO = 1.05


@dataclass(slots=True)
class Trial:
    """Watches one tone from the estimate on which it got its notch."""

    start_s: float
    hz: float  # where the tone was strongest, which is where it is known best
    has_died: bool = False
    has_moved: bool = False
    _peak: float = 0.0
    _sightings: int = 0

    def see(self, time: float, hz: float, amplitude: float) -> None:
        self._sightings += 1
        if amplitude > self._peak:
            self._peak, self.hz = amplitude, hz
        self.has_moved |= abs(math.log(hz / self.hz)) > math.log(MAX_TRAVEL_RATIO)
        is_soon = abs(time - self.start_s) < max(TRIAL_CYCLES / self.hz, MIN_TRIAL_S)
        is_faint = amplitude < DIED_SHARE * self._peak and self._sightings >= MIN_SIGHTINGS
        self.has_died = is_faint and is_soon and not self.has_moved
