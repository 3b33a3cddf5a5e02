"""What the estimator decided, and why, in words for the user."""

from collections import deque
from typing import NamedTuple

# If nobody takes the events, only this many of the newest are kept.
MAX_EVENTS = 1000


class Event(NamedTuple):
    time: float
    reason: str


class Journal:
    """Collects events. Each is stamped with `time`, which the engine sets at every tick."""

    def __init__(self) -> None:
        self.time = 0.0
        self._events: deque[Event] = deque(maxlen=MAX_EVENTS)

    def note(self, reason: str) -> None:
        self._events.append(Event(self.time, reason))

    def take(self) -> list[Event]:
        """Return the events since the last call, oldest first."""
        events = list(self._events)
        self._events.clear()
        return events
