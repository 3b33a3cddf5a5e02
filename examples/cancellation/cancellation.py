"""Measure an actuator's path, and then cancel a machine's tones through msfreq_node.

python examples/cancellation/cancellation.py --plot cancellation.png
"""

import argparse
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from machine import CHANGE_S, LIMIT, RATE_HZ, STEP_S, Machine
from rclpy import spin_once
from rclpy.node import Node
from results import CUT_S, DURATION_S, Log, draw, score
from sensor_msgs.msg import FluidPressure
from std_msgs.msg import Float64MultiArray

from msfreq_ros import Canceller, estimate_from_message, measure_path
from msfreq_ros.core.errors import UsageError
from msfreq_ros.ros.demo import local
from msfreq_ros.ros.process import StopRequest, run_program

HERE = Path(__file__).resolve().parent
PATIENCE_S = 30
MEASURED_S = 4.0
TAPS = 160


def measure(machine: Machine) -> np.ndarray:
    """Send random commands while the machine runs. They end a second before time zero."""
    t = np.arange(-(MEASURED_S + 1) * RATE_HZ, 0) / RATE_HZ
    commands = np.random.default_rng(1).uniform(-LIMIT / 4, LIMIT / 4, len(t)) * (t < -1)
    errors = [machine.step(*both) for both in zip(t, [0, *commands[:-1]], strict=True)]
    return measure_path(commands, errors, TAPS)


class Loop:
    """The controller's side of the loop, which talks to the node over DDS."""

    def __init__(self, node: Node, path: np.ndarray) -> None:
        self.canceller = Canceller(RATE_HZ, path, LIMIT)
        self.is_connected = False
        self._publisher = node.create_publisher(FluidPressure, "msfreq/signal", RATE_HZ)
        node.create_subscription(Float64MultiArray, "msfreq/tones", self._receive, 10)

    def step(self, t: float, error: float) -> float:
        command, disturbance = self.canceller.step(t, error)
        if not CUT_S[0] <= t < CUT_S[1]:  # the link to the node fails for a while
            message = FluidPressure(fluid_pressure=disturbance)  # a stamped number
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(t * 1e9), 10**9)
            self._publisher.publish(message)
        return command

    def _receive(self, message: Float64MultiArray) -> None:
        self.canceller.follow(estimate_from_message(message))
        self.is_connected = self._publisher.get_subscription_count() > 0


def simulate(stop: StopRequest, plot: Path | None) -> None:
    node, machine = Node("machine"), Machine()
    loop = Loop(node, measure(machine))
    deadline = time.monotonic() + PATIENCE_S
    while not stop and not loop.is_connected:
        if time.monotonic() > deadline:
            raise UsageError("The estimator's node did not answer. Does DDS work on loopback here?")
        spin_once(node, timeout_sec=0.1)
    print(
        f"The path is measured. The speed steps at {STEP_S:g} s, the link is cut from "
        f"{CUT_S[0]:g} to {CUT_S[1]:g} s, and the path changes at {CHANGE_S:g} s."
    )
    rows, statuses, command = [], ["idle"], 0.0
    start = time.monotonic()
    for t in (np.arange(round(DURATION_S * RATE_HZ)) / RATE_HZ).tolist():
        if stop:
            return
        spin_once(node, timeout_sec=0)
        time.sleep(max(start + t - time.monotonic(), 0))
        command = loop.step(t, machine.step(t, command))
        rows.append((t, machine.vibration, machine.residual, command))
        statuses.append(str(loop.canceller.status))
        if statuses[-1] != statuses[-2]:
            print(f"{t:6.2f} s  {statuses[-1]}", flush=True)
    log = Log(*np.transpose(rows))
    print("msfreq: " + ", ".join(f"{key} {value:.3g}" for key, value in score(log).items()))
    if plot:
        draw(plot, log, np.array(statuses[1:]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="where to save the figure")
    parser.add_argument("--launched", action="store_true", help="the node is already running")
    parser.add_argument("--ros-args", nargs=argparse.REMAINDER)
    arguments = parser.parse_args()
    body = partial(simulate, plot=arguments.plot)
    if arguments.launched:
        return run_program(body)
    params = "--params-file", str(HERE / "cancellation.yaml")
    return local.run_beside(body, local.node_command({}, *params, "-r", "signal:=msfreq/signal"))


if __name__ == "__main__":
    sys.exit(main())
