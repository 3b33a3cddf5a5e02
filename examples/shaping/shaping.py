"""Shape a simulated arm's moves by the mode that msfreq_node measures on it, over DDS.

python examples/shaping/shaping.py
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from arm import MOVES, NOISE, PAYLOAD, RATE_HZ, REST_S, Arm, planned, true_mode
from rclpy import spin_once
from rclpy.node import Node
from sensor_msgs.msg import JointState
from shaper import shaped
from std_msgs.msg import Float64MultiArray

from msfreq_ros import estimate_from_message
from msfreq_ros.core.errors import UsageError
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.ros.demo import local
from msfreq_ros.ros.process import StopRequest

PRESET = Path(__file__).resolve().parents[2] / "config" / "ringdown.yaml"
PATIENCE_S = 30
Mode = tuple[float, float] | None


class Robot(Node):
    """Publishes the joint's effort in real time, and keeps the last mode that was locked."""

    def __init__(self) -> None:
        super().__init__("arm")
        self._joints = self.create_publisher(JointState, "signal", RATE_HZ)
        self.create_subscription(Float64MultiArray, "msfreq/tones", self._hear, 10)
        self.mode: Mode = None
        self.connected = False
        self._samples, self._start = 0, 0.0

    def publish(self, efforts: Floats) -> None:
        self._start = self._start or time.monotonic()
        for effort in efforts.tolist():
            spin_once(self, timeout_sec=0)
            time.sleep(max(self._start + self._samples / RATE_HZ - time.monotonic(), 0))
            self._samples += 1
            message = JointState(name=["shoulder"], effort=[effort])
            ns = 10**9 // RATE_HZ
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(
                self._samples * ns, 10**9
            )
            self._joints.publish(message)

    def _hear(self, message: Float64MultiArray) -> None:
        estimate = estimate_from_message(message)
        if estimate.locked:
            self.mode = float(estimate.frequency_hz[0]), float(estimate.damping[0])
        self.connected = self._joints.get_subscription_count() > 0


def command(move: int, mode: Mode) -> Floats:
    return shaped(planned(move), RATE_HZ, *mode) if mode else planned(move)


def residuals(mode_of: Callable[[int], Mode]) -> Floats:
    arm = Arm()
    for move in range(MOVES):
        arm.run(move, command(move, mode_of(move)))
    return np.array(arm.residuals)


def simulate(stop: StopRequest) -> None:
    robot = Robot()
    arm = Arm()
    deadline = time.monotonic() + PATIENCE_S
    while not (stop or robot.connected):
        if time.monotonic() > deadline:
            raise UsageError("The estimator node did not answer. Does DDS work on loopback here?")
        spin_once(robot, timeout_sec=0.1)
    unshaped, once, true = map(residuals, (lambda _: None, lambda _: true_mode(0), true_mode))
    print("Vibration left after each move, in % of that with no shaper.")
    print(f"{'move':>5}{'true Hz':>10}{'held Hz':>10}{'msfreq':>10}{'tuned once':>12}{'truth':>10}")
    robot.publish(NOISE * np.random.default_rng(1).standard_normal(round(REST_S * RATE_HZ)))
    for move in range(MOVES):
        if stop:
            return
        mode = robot.mode
        robot.publish(arm.run(move, command(move, mode)))
        ours, fixed, best = (
            100 * np.array([arm.residuals[move], once[move], true[move]]) / unshaped[move]
        )
        print(
            f"{move + 1:5}{true_mode(move)[0]:10.3f}{mode[0] if mode else np.nan:10.3f}"
            f"{ours:10.1f}{fixed:12.1f}{best:10.1f}{'  payload picked up' * (move == PAYLOAD)}",
            flush=True,
        )


def main() -> int:
    settings = "--params-file", str(PRESET), "-p", "field:=effort[shoulder]", "-p", "tones:=1"
    return local.run_beside(simulate, local.node_command({}, *settings))


if __name__ == "__main__":
    sys.exit(main())
