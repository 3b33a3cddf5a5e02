"""Map publishers' wall-clock stamps on to simulated time."""

from collections.abc import Iterator

import numpy as np
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock

from msfreq_ros.core.numerics.arrays import Floats, History
from msfreq_ros.findings import Finding
from msfreq_ros.ros.inbox import Inbox
from msfreq_ros.ros.watchdogs import Progress

# A message waits this long for the /clock tick after it.
KEPT_S = 5.0
# Ticks closer than this add cost and jitter, but no information.
FINEST_S = 0.01
STALLED_S = 2.0


class SimClock:
    """Interpolates between /clock ticks, which are often far coarser than the samples."""

    def __init__(self, node: Node) -> None:
        self._inbox = Inbox(node, Clock, "/clock", reliable=False)
        self._ticks = History(KEPT_S, 2)
        self.known_until = -np.inf
        self._progress = Progress()

    def findings(self) -> Iterator[Finding]:
        if self._progress.idle_s < STALLED_S:
            return
        if self._progress.started:
            fact = "use_sim_time is set and /clock stands still."
            yield Finding("clock", fact, "Is the bag or simulator paused?")
        else:
            fact = "use_sim_time is set but nothing publishes /clock."
            yield Finding("clock", fact, "Play the bag with --clock.")

    def update(self) -> None:
        for data, info in self._inbox.take():
            wall = info["source_timestamp"] / 1e9
            if abs(wall - self.known_until) >= FINEST_S:
                if wall < self.known_until:
                    self._ticks = History(KEPT_S, 2)
                clock = deserialize_message(data, Clock).clock
                self.known_until = wall
                now = clock.sec + clock.nanosec / 1e9
                self._progress.see(now)
                self._ticks.append(np.array([wall]), np.array([now]))

    def convert(self, wall: Floats) -> Floats:
        """Return simulated times; NaN where the clock was unknown, stood still or jumped back."""
        walls, sims = self._ticks.after(-np.inf)
        if len(walls) < 2:
            return np.full(len(wall), np.nan)
        running = np.concatenate(((False,), np.diff(sims) > 0, (False,)))
        return np.where(running[walls.searchsorted(wall)], np.interp(wall, walls, sims), np.nan)

    def close(self) -> None:
        self._inbox.close()
