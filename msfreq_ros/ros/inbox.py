"""A subscription that is emptied in bulk. This is the only module that uses rclpy's internals.

The executor spends far longer on each message than DDS does. So the executor never runs this
subscription, and a timer takes the serialised messages straight from the DDS queue.
"""

import os
import time
from collections import deque
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

# The queue holds half a second at 8 kHz. Beyond that DDS drops the oldest messages, so an overload
# builds no backlog.
QUEUE_DEPTH = 4000
# A serialised message and rclpy's message info.
Received = tuple[bytes, dict[str, Any]]


class _NeverRun(MutuallyExclusiveCallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False


class Inbox:
    """Collects a topic's serialised messages.

    It uses ordinary callbacks if rclpy's internals are not as expected, or MSFREQ_CALLBACKS is set.
    """

    def __init__(self, node: Node, message_type: Any, topic: str, reliable: bool) -> None:
        self._node = node
        self._queue: deque[Received] = deque(maxlen=QUEUE_DEPTH)
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        self._details = (
            message_type,
            topic,
            self._receive,
            QoSProfile(depth=QUEUE_DEPTH, reliability=policy),
        )
        self.direct = not os.environ.get("MSFREQ_CALLBACKS")
        self._subscribe()

    def take(self) -> list[Received]:
        """Return what has come since the last call."""
        if self.direct:
            try:
                return self._take_directly()
            except (AttributeError, TypeError, LookupError):
                self.close()
                self.direct = False
                self._subscribe()
        messages = list(self._queue)
        self._queue.clear()
        return messages

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def _subscribe(self) -> None:
        group = _NeverRun() if self.direct else None
        self._subscription = self._node.create_subscription(
            *self._details, callback_group=group, raw=True
        )

    def _take_directly(self) -> list[Received]:
        handle = self._subscription.handle
        message_type = self._details[0]
        messages: list[Received] = []
        with handle:
            while len(messages) < QUEUE_DEPTH and (
                message := handle.take_message(message_type, True)
            ):
                messages.append(message)
        if messages and "source_timestamp" not in messages[0][1]:
            raise LookupError("rclpy's message info has changed")
        return messages

    def _receive(self, data: bytes) -> None:
        self._queue.append((data, {"source_timestamp": time.time_ns()}))
