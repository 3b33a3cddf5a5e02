"""Play the simulated sensor, and print the node's estimates beside the true frequencies."""

import time
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

from msfreq_ros.core.estimate import Estimate
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.ros.demo import simulator
from msfreq_ros.ros.process import StopRequest
from msfreq_ros.ros.tones import estimate_from_message

ROW_INTERVAL_S = 0.5
START_TIMEOUT_S = 30.0


class _Table:
    """Prints a row twice a second, and at each change of status or of the tones."""

    def __init__(self, start: float, step_s: float) -> None:
        self._start, self._step_s = start, step_s
        self._last: object = None
        print(f"{'time s':>7}   {'true Hz':<14} {'estimated Hz':<38} status", flush=True)

    def add(self, estimate: Estimate) -> None:
        elapsed = estimate.time - self._start
        state = elapsed // ROW_INTERVAL_S, estimate.status, estimate.ids.tolist()
        if elapsed >= 0 and state != self._last:
            self._last = state
            true = " ".join(f"{hz:6.3f}" for hz in simulator.true_hz(elapsed, self._step_s))
            pairs = zip(estimate.frequency_hz, estimate.sigma_hz, strict=True)
            found = "  ".join(f"{hz:7.3f} +- {sigma:.3f}" for hz, sigma in pairs)
            print(f"{elapsed:7.2f}   {true:<14} {found:<38} {estimate.status}", flush=True)


def show(seconds: float, stop: StopRequest) -> bool:
    """Play for this long. Return whether a node was listening."""
    import rclpy
    from std_msgs.msg import Float64MultiArray

    from msfreq_ros.ros.player import Player

    node: Any = rclpy.create_node("msfreq_demo")
    player = Player(node, "signal", stop, lambda wait_s: rclpy.spin_once(node, timeout_sec=wait_s))
    print(
        f"Two tones in noise, sampled at {simulator.SAMPLE_RATE_HZ} Hz, through DDS into the node."
    )
    print(f"Both step at {seconds / 2:g} s.\n", flush=True)
    if not player.wait_for_subscriber(START_TIMEOUT_S):
        return False
    start = time.time()
    table = _Table(start, seconds / 2)
    node.create_subscription(
        Float64MultiArray, "msfreq/tones", lambda tones: table.add(estimate_from_message(tones)), 10
    )

    def blocks() -> Iterator[tuple[Floats, Floats]]:
        for t, y in simulator.samples(start, seconds / 2):
            yield t[t < start + seconds], y[t < start + seconds]

    player.play(takewhile(lambda block: len(block[0]), blocks()))
    return True
