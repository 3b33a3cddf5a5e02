"""The node's topics. Those that need a setting exist only while it is set."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64, Float64MultiArray, String

from msfreq_ros.core.method import Tick
from msfreq_ros.core.settings import Settings
from msfreq_ros.pipeline.forecast import Forecast
from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.pipeline.topics import Array, contents
from msfreq_ros.ros.tones import array_to_message

QUEUE_DEPTH = 10


class Outputs:
    """Publishes each tick on the node's topics."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publishers: dict[str, Any] = {}
        for name in "frequencies", "tones":
            self._switch(name, Float64MultiArray, True)
        for name in "strongest_hz", "rms":
            self._switch(name, Float64, True)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publishers["status"] = node.create_publisher(String, "~/status", latched)

    def configure(self, settings: Settings, source: NodeSettings) -> None:
        self._switch("shaft_hz", Float64, settings.orders)
        self._switch("integral", Float64, settings.integrate)
        self._switch("forecast", Float64MultiArray, source.forecast_s)

    def publish(self, tick: Tick, rms: float | None, forecast: Forecast | None) -> None:
        for name, content in contents(tick, rms, forecast, "integral" in self._publishers):
            publisher = self._publishers[name]
            if isinstance(content, Array):
                publisher.publish(array_to_message(content))
            else:
                publisher.publish(publisher.msg_type(data=content))

    def _switch(self, name: str, message_type: Any, wanted: object) -> None:
        if wanted and name not in self._publishers:
            publisher = self._node.create_publisher(message_type, f"~/{name}", QUEUE_DEPTH)
            self._publishers[name] = publisher
        elif not wanted and name in self._publishers:
            self._node.destroy_publisher(self._publishers.pop(name))
