"""The node's topics. Those that need a setting exist only while it is set."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64, Float64MultiArray, String

from msfreq_ros.core.method import Tick
from msfreq_ros.core.settings import Settings
from msfreq_ros.pipeline.forecast import Forecast
from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.ros.forecast import forecast_to_message
from msfreq_ros.ros.tones import estimate_to_message

QUEUE_DEPTH = 10


class Outputs:
    """Publishes each tick on the node's topics."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._frequencies = node.create_publisher(Float64MultiArray, "~/frequencies", QUEUE_DEPTH)
        self._tones = node.create_publisher(Float64MultiArray, "~/tones", QUEUE_DEPTH)
        self._strongest_hz = node.create_publisher(Float64, "~/strongest_hz", QUEUE_DEPTH)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._statuses = node.create_publisher(String, "~/status", latched)
        self._rms = node.create_publisher(Float64, "~/rms", QUEUE_DEPTH)
        self._shaft: Any = None
        self._integral: Any = None
        self._forecast: Any = None

    def configure(self, settings: Settings, source: NodeSettings) -> None:
        self._shaft = self._switched(self._shaft, settings.orders, Float64, "~/shaft_hz")
        self._integral = self._switched(self._integral, settings.integrate, Float64, "~/integral")
        self._forecast = self._switched(
            self._forecast, source.forecast_s, Float64MultiArray, "~/forecast"
        )

    def publish(self, tick: Tick, rms: float | None, forecast: Forecast | None) -> None:
        estimate = tick.estimate
        if self._integral and forecast:
            self._integral.publish(Float64(data=float(forecast.values[0])))
        if rms is not None:
            self._rms.publish(Float64(data=rms))
        if tick.plain_hz is not None:
            self._frequencies.publish(Float64MultiArray(data=tick.plain_hz.tolist()))
        if tick.strongest_hz is not None:
            self._strongest_hz.publish(Float64(data=tick.strongest_hz))
        if self._shaft and estimate.shaft_hz is not None and not tick.is_vague:
            self._shaft.publish(Float64(data=estimate.shaft_hz))
        if self._forecast and forecast:
            self._forecast.publish(forecast_to_message(forecast))
        self._tones.publish(estimate_to_message(estimate))
        self._statuses.publish(String(data=estimate.status.value))

    def _switched(self, publisher: Any, wanted: object, message_type: Any, topic: str) -> Any:
        """Return a publisher if the topic is wanted. Otherwise destroy it and return None."""
        if wanted:
            return publisher or self._node.create_publisher(message_type, topic, QUEUE_DEPTH)
        if publisher:
            self._node.destroy_publisher(publisher)
        return None
