"""The `msfreq_simulator` executable: a noisy sensor with two tones that step every 10 s."""

import sys
import time
from collections.abc import Iterator
from itertools import count

import numpy as np

from msfreq_ros.core.numerics.arrays import TAU, Floats
from msfreq_ros.ros.process import StopRequest, run_program

SAMPLE_RATE_HZ = 200
STEP_S = 10.0
FREQUENCIES_HZ = np.array([[5.0, 12.0], [6.5, 15.0]])
AMPLITUDES = np.array([1.0, 0.5])
OFFSET = 9.81
NOISE_SIGMA = 0.1
# Settings that suit this signal.
SETTINGS = {"min_hz": 2.0, "max_hz": 40.0, "window_s": 2.0, "tones": 2}


def true_hz(elapsed: float | Floats, step_s: float) -> Floats:
    return FREQUENCIES_HZ[np.floor_divide(elapsed, step_s).astype(int) % len(FREQUENCIES_HZ)]


def samples(
    start: float, step_s: float, seed: int | None = None
) -> Iterator[tuple[Floats, Floats]]:
    """Yield the signal without end, a second at a time, stamped from `start`."""
    rng = np.random.default_rng(seed)
    phase = np.zeros((1, len(AMPLITUDES)))
    for second in count():
        t = second + np.arange(SAMPLE_RATE_HZ) / SAMPLE_RATE_HZ
        phase = phase[-1] % TAU + TAU * true_hz(t, step_s).cumsum(axis=0) / SAMPLE_RATE_HZ
        yield (
            start + t,
            OFFSET + np.sin(phase) @ AMPLITUDES + NOISE_SIGMA * rng.standard_normal(len(t)),
        )


def _publish(stop: StopRequest) -> None:
    from rclpy.node import Node

    from msfreq_ros.ros.player import Player

    node = Node("msfreq_simulator", start_parameter_services=False)
    player = Player(node, "signal", stop)
    first, second = FREQUENCIES_HZ.tolist()
    node.get_logger().info(f"Publishing {first} Hz and {second} Hz in turn on {player.topic}.")
    player.play(samples(time.time(), STEP_S))


def main() -> int:
    return run_program(_publish)


if __name__ == "__main__":
    sys.exit(main())
