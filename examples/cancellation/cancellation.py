"""Close the loop through msfreq_node, through an FFT peak picker, and on the true frequencies.

python examples/cancellation/cancellation.py --plot cancellation.png
"""

import argparse
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from canceller import Canceller
from fft_node import TICK_S
from machine import ACTUATOR_DELAY, ORDERS, RATE_HZ, STEP_S, Machine, shaft_hz
from rclpy import spin_once
from rclpy.node import Node
from results import CUT_S, DURATION_S, Log, draw, score
from sensor_msgs.msg import FluidPressure
from std_msgs.msg import Float64MultiArray

from msfreq_ros import Estimate, Status, estimate_from_message
from msfreq_ros.core.errors import UsageError
from msfreq_ros.core.estimate import Tone, assemble
from msfreq_ros.ros.demo import local
from msfreq_ros.ros.process import StopRequest, run_program

HERE = Path(__file__).resolve().parent
PATIENCE_S = 30


class Loop:
    """A machine and its controller."""

    connected = True

    def __init__(self) -> None:
        self._machine = Machine()
        self._controller = Canceller(RATE_HZ, ACTUATOR_DELAY)
        self._command, self._lower_hz = 0.0, np.nan
        self.rows: list[tuple[float, ...]] = []

    def step(self, t: float) -> None:
        error = self._machine.step(t, self._command)
        self._command, disturbance = self._controller.step(error)
        if not CUT_S[0] <= t < CUT_S[1]:  # the link to the estimator fails for a while
            self._send(t, disturbance)
        else:
            self._lower_hz = np.nan
        truth = self._machine.vibration, self._machine.residual
        self.rows.append((t, shaft_hz(t), self._lower_hz, *truth, self._command))

    def _send(self, t: float, disturbance: float) -> None:
        """Give the controller the true frequencies, as often as a node would give estimates."""
        if round(t * RATE_HZ) % round(TICK_S * RATE_HZ) == 0:
            tones = [Tone(order * shaft_hz(t), 0, 0, 0, n) for n, order in enumerate(ORDERS)]
            self._hear(assemble(t, Status.LOCKED, tones))

    def _hear(self, estimate: Estimate) -> None:
        self._controller.follow(estimate)
        self._lower_hz = estimate.frequency_hz[0] if estimate.locked else np.nan


class NodeLoop(Loop):
    """A loop through the estimator node of this name, over DDS."""

    def __init__(self, node: Node, name: str) -> None:
        super().__init__()
        self._publisher = node.create_publisher(FluidPressure, f"{name}/signal", RATE_HZ)
        node.create_subscription(Float64MultiArray, f"{name}/tones", self._receive, 10)
        self.connected = False

    def _send(self, t: float, disturbance: float) -> None:
        message = FluidPressure(fluid_pressure=disturbance)  # a stamped number
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(t * 1e9), 10**9)
        self._publisher.publish(message)

    def _receive(self, message: Float64MultiArray) -> None:
        self._hear(estimate_from_message(message))
        self.connected = self._publisher.get_subscription_count() > 0


def simulate(stop: StopRequest, plot: Path | None) -> None:
    node = Node("machine")
    loops = {"msfreq": NodeLoop(node, "msfreq"), "fft": NodeLoop(node, "fft"), "true": Loop()}
    deadline = time.monotonic() + PATIENCE_S
    while not stop and not all(loop.connected for loop in loops.values()):
        if time.monotonic() > deadline:
            raise UsageError("The estimator nodes did not answer. Does DDS work on loopback here?")
        spin_once(node, timeout_sec=0.1)
    print(f"Speed step at {STEP_S:g} s; link cut from {CUT_S[0]:g} to {CUT_S[1]:g} s.", flush=True)
    start = time.monotonic()
    for t in (np.arange(round(DURATION_S * RATE_HZ)) / RATE_HZ).tolist():
        if stop:
            return
        spin_once(node, timeout_sec=0)
        time.sleep(max(start + t - time.monotonic(), 0))
        for loop in loops.values():
            loop.step(t)
    logs = {name: Log(*np.transpose(loop.rows)) for name, loop in loops.items()}
    for name, log in logs.items():
        print(f"{name}: " + ", ".join(f"{key} {value:.3g}" for key, value in score(log).items()))
    if plot:
        draw(plot, logs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="where to save the figure")
    parser.add_argument(
        "--launched", action="store_true", help="the estimators are already running"
    )
    parser.add_argument("--ros-args", nargs=argparse.REMAINDER)
    arguments = parser.parse_args()
    body = partial(simulate, plot=arguments.plot)
    if arguments.launched:
        return run_program(body)
    params = "--params-file", str(HERE / "cancellation.yaml")
    node = local.node_command({}, *params, "-r", "signal:=msfreq/signal")
    peer = [str(HERE / "fft_node.py"), "--ros-args", "-r", "signal:=fft/signal"]
    return local.run_beside(body, node, peer)


if __name__ == "__main__":
    sys.exit(main())
