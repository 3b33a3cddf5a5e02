"""A subscription that is emptied in bulk. This is the only module that uses rclpy's internals.

The executor spends far longer on each message than DDS does. So it is kept away from the
subscription, and a timer takes the serialised messages straight from the DDS queue.
"""

import os
import time
from collections import deque
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

# Half a second at 8 kHz. Beyond it DDS drops the oldest, so overload builds no backlog.
DEPTH = 4000
# A serialised message and rclpy's message info.
Letter = tuple[bytes, dict[str, Any]]


class _NeverRun(MutuallyExclusiveCallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False


class Inbox:
    """Falls back to ordinary callbacks where the internals differ, or MSFREQ_CALLBACKS is set."""

    def __init__(self, node: Node, message_type: Any, topic: str, reliable: bool) -> None:
        self._node = node
        self._queue: deque[Letter] = deque(maxlen=DEPTH)
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        self._details = (
            message_type,
            topic,
            self._receive,
            QoSProfile(depth=DEPTH, reliability=policy),
        )
        self.direct = not os.environ.get("MSFREQ_CALLBACKS")
        self._subscribe()

    def take(self) -> list[Letter]:
        """Return what has come since the last call."""
        if self.direct:
            try:
                return self._take_directly()
            except (AttributeError, TypeError, LookupError):
                self.close()
                self.direct = False
                self._subscribe()
        letters = list(self._queue)
        self._queue.clear()
        return letters

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def _subscribe(self) -> None:
        group = _NeverRun() if self.direct else None
        self._subscription = self._node.create_subscription(
            *self._details, callback_group=group, raw=True
        )

    def _take_directly(self) -> list[Letter]:
        handle, message_type = self._subscription.handle, self._details[0]
        letters: list[Letter] = []
        with handle:
            while len(letters) < DEPTH and (letter := handle.take_message(message_type, True)):
                letters.append(letter)
        if letters and "source_timestamp" not in letters[0][1]:
            raise LookupError("rclpy's message info has changed")
        return letters

    def _receive(self, data: bytes) -> None:
        self._queue.append((data, {"source_timestamp": time.time_ns()}))
