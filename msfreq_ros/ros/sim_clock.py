"""Map publishers' wall-clock stamps on to simulated time."""

import numpy as np
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock

from msfreq_ros.core.numerics.arrays import Floats, History
from msfreq_ros.ros.inbox import Inbox

# A message waits this long for the /clock tick after it.
KEPT_S = 5.0
# Ticks closer than this add cost and jitter, but no information.
FINEST_S = 0.01


class SimClock:
    """Interpolates between /clock ticks, which are often far coarser than the samples."""

    def __init__(self, node: Node) -> None:
        self._inbox = Inbox(node, Clock, "/clock", reliable=False)
        self._ticks = History(KEPT_S, 2)
        self.known_until = -np.inf
        self.now: float | None = None

    def update(self) -> None:
        for data, info in self._inbox.take():
            wall = info["source_timestamp"] / 1e9
            if abs(wall - self.known_until) >= FINEST_S:
                if wall < self.known_until:
                    self._ticks = History(KEPT_S, 2)
                clock = deserialize_message(data, Clock).clock
                self.known_until = wall
                self.now = clock.sec + clock.nanosec / 1e9
                self._ticks.append(np.array([wall]), np.array([self.now]))

    def convert(self, wall: Floats) -> Floats:
        """Return simulated times; NaN where the clock was unknown, stood still or jumped back."""
        walls, sims = self._ticks.after(-np.inf)
        if len(walls) < 2:
            return np.full(len(wall), np.nan)
        running = np.concatenate(((False,), np.diff(sims) > 0, (False,)))
        return np.where(running[walls.searchsorted(wall)], np.interp(wall, walls, sims), np.nan)

    def close(self) -> None:
        self._inbox.close()
