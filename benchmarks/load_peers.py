"""The other processes of the node's benchmark: load_peers.py imu|blocks RATE_HZ, or idle."""

import struct
import sys
import time

import numpy as np
import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64MultiArray

from msfreq_ros.ros.process import StopRequest, run_program

BLOCK = 1000
MARKER = 1234.5


def one_second(rate_hz: int) -> list[float]:
    """Whole numbers of Hz, so that the second repeats without a seam."""
    angle = 2 * np.pi * np.outer(np.arange(rate_hz) / rate_hz, [47, 95, 180])
    return list(np.sin(angle) @ [1, 0.5, 0.3] + 9.81)


def publish(stop: StopRequest, kind: str, rate_hz: int, count: int) -> None:
    """Send `count` messages. Patching bytes keeps the publisher from being the bottleneck."""
    node = rclpy.create_node("load")
    publisher = node.create_publisher(Imu if kind == "imu" else Float64MultiArray, "signal", _qos())
    while not stop and not publisher.get_subscription_count():
        time.sleep(0.05)
    time.sleep(1)
    clean, rng = one_second(rate_hz if kind == "imu" else BLOCK), np.random.default_rng(0)
    noise = (0.08 * rng.standard_normal(100_003)).tolist()
    imu = Imu()
    imu.header.frame_id, imu.linear_acceleration.z = "imu_link", MARKER
    data = bytearray(serialize_message(imu))
    at, start = data.index(struct.pack("<d", MARKER)), time.time_ns()
    print("started", flush=True)
    for number in range(count):
        due = start + number * 10**9 // rate_hz
        if (early := due - time.time_ns()) > 0:
            time.sleep(early / 1e9)
        if stop:
            return
        if kind == "imu":
            struct.pack_into("<iI", data, 4, *divmod(due, 10**9))
            struct.pack_into("<d", data, at, clean[number % rate_hz] + noise[number % len(noise)])
            publisher.publish(bytes(data))
        else:
            publisher.publish(
                Float64MultiArray(data=(clean + 0.08 * rng.standard_normal(BLOCK)).tolist())
            )
    print(count / (time.time_ns() - start) * 1e9, flush=True)
    time.sleep(1)


def idle(stop: StopRequest) -> None:
    """The peer: a subscriber that does nothing."""
    node, executor = rclpy.create_node("idle"), rclpy.executors.SingleThreadedExecutor()
    node.create_subscription(Imu, "signal", lambda _: None, _qos())
    executor.add_node(node)
    node.create_timer(1.0, lambda: None)
    while not stop:
        executor.spin_once()


def _qos() -> QoSProfile:
    return QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)


if __name__ == "__main__":
    kind, *numbers = sys.argv[1:]
    sys.exit(
        run_program(idle if kind == "idle" else lambda s: publish(s, kind, *map(int, numbers)))
    )
