"""Publish samples in real time, with their own stamps."""

import math
import time
from collections.abc import Callable, Iterable

from rclpy.node import Node
from sensor_msgs.msg import FluidPressure

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.ros.inbox import QUEUE_DEPTH

# A subscriber needs this long after matching before it receives, and again to take the last
# samples.
SETTLE_S = 0.3
LONGEST_WAIT_S = 0.1


class Player:
    """Publishes samples as sensor_msgs/FluidPressure.

    ROS has no message for a stamped number. FluidPressure is one in all but name, and the node's
    default `field` finds its value.
    """

    def __init__(
        self, node: Node, topic: str, stop: object, wait: Callable[[float], object] = time.sleep
    ) -> None:
        self._publisher = node.create_publisher(FluidPressure, topic, QUEUE_DEPTH)
        self.topic = node.resolve_topic_name(topic)
        self._stop, self._wait = stop, wait

    def wait_for_subscriber(self, patience_s: float) -> bool:
        deadline = time.monotonic() + patience_s
        while not self._publisher.get_subscription_count():
            if self._stop or time.monotonic() > deadline:
                return False
            self._wait(LONGEST_WAIT_S / 5)
        self._wait_until(time.monotonic() + SETTLE_S)
        return True

    def play(self, blocks: Iterable[tuple[Floats, Floats]], speed: float = 1.0) -> int:
        """Publish until the blocks end or a stop is requested; return how many samples went out."""
        message = FluidPressure()
        sent = 0
        due = time.monotonic()
        previous = math.inf
        for t, y in blocks:
            for stamp, value in zip(t.tolist(), y.tolist(), strict=True):
                due += max(stamp - previous, 0) / speed
                previous = stamp
                self._wait_until(due)
                if self._stop:
                    return sent
                seconds = math.floor(stamp)
                message.header.stamp.sec = seconds
                message.header.stamp.nanosec = min(round((stamp - seconds) * 1e9), 999_999_999)
                message.fluid_pressure = value
                self._publisher.publish(message)
                sent += 1
        self._wait_until(time.monotonic() + SETTLE_S)
        return sent

    def _wait_until(self, due: float) -> None:
        while not self._stop and (left := due - time.monotonic()) > 0:
            self._wait(min(left, LONGEST_WAIT_S))
