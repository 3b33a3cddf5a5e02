"""Remember from tick to tick for how long each line has kept its frequency."""

from collections.abc import Sequence
from typing import NamedTuple

from msfreq_ros.core.estimate import Tone

# A line has kept its frequency while it stays within this many bins.
SAME_BINS = 0.2
# This many sigma are added to that margin.
SAME_SIGMAS = 4.0
# A line has *lasted* once it has kept its frequency for this many windows. The chance lines of a
# broad peak do not.
LASTING_WINDOWS = 2


class _Sighting(NamedTuple):
    hz: float
    sigma_hz: float
    time: float


class Persistence:
    """Remembers when each of the present lines was first seen at its frequency."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._first_sightings: list[_Sighting] = []

    def see(self, lines: Sequence[Tone], now: float) -> None:
        self._first_sightings = [self._first_sighting(line, now) for line in lines]

    def have_lasted(self, now: float) -> list[bool]:
        """Return which of the lines last seen have kept their frequencies for long."""
        return [now - s.time >= LASTING_WINDOWS * self._window_s for s in self._first_sightings]

    def _first_sighting(self, line: Tone, now: float) -> _Sighting:
        new = _Sighting(line.frequency_hz, line.sigma_hz, now)
        old = min(self._first_sightings, key=lambda old: abs(old.hz - new.hz), default=new)
        margin = SAME_BINS / self._window_s + SAME_SIGMAS * min(old.sigma_hz, new.sigma_hz)
        return old if abs(old.hz - new.hz) < margin else new
