"""An FFT peak picker with the estimator's topics, to stand in its place."""

import sys
from collections import deque

import numpy as np
import rclpy
from machine import RATE_HZ
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import FluidPressure
from std_msgs.msg import Float64MultiArray

from msfreq_ros import Status
from msfreq_ros.core.estimate import Tone, assemble
from msfreq_ros.ros.process import StopRequest, run_program
from msfreq_ros.ros.tones import estimate_to_message

# The best of 0.15, 0.2, 0.25, 0.35, 0.5 and 1 s for this machine.
WINDOW_S = 0.2
BAND_HZ = 5.0, 60.0
TICK_S = 0.05
SILENT_TICKS = 5


def peaks(y: np.ndarray) -> list[Tone]:
    """The two highest peaks: Hann window, eightfold padding, parabolic interpolation."""
    level = np.log(np.abs(np.fft.rfft((y - y.mean()) * np.hanning(len(y)), 8 * len(y))) + 1e-12)
    step = RATE_HZ / (8 * len(y))
    at = np.arange(round(BAND_HZ[0] / step), round(BAND_HZ[1] / step))
    at = at[(level[at] > level[at - 1]) & (level[at] >= level[at + 1])]
    at = np.sort(at[np.argsort(-level[at])[:2]])
    left = level[at - 1]
    top = level[at]
    right = level[at + 1]
    hz = (at + (left - right) / (left - 2 * top + right) / 2) * step
    return [Tone(f, 0.0, 0.0, 0.0, number) for number, f in enumerate(hz)]


def spin(stop: StopRequest) -> None:
    node = rclpy.create_node("fft")
    publisher = node.create_publisher(Float64MultiArray, "~/tones", 10)
    samples: deque[float] = deque(maxlen=round(WINDOW_S * RATE_HZ))
    silent_ticks = 0

    def receive(message: FluidPressure) -> None:
        nonlocal silent_ticks
        samples.append(message.fluid_pressure)
        silent_ticks = 0

    def tick() -> None:
        nonlocal silent_ticks
        silent_ticks += 1
        if silent_ticks > SILENT_TICKS:
            samples.clear()
        tones = peaks(np.array(samples)) if len(samples) == samples.maxlen else []
        status = Status.LOCKED if len(tones) == 2 else Status.WARMING_UP
        publisher.publish(estimate_to_message(assemble(0.0, status, tones)))

    qos_profile_sensor_data.depth = RATE_HZ
    node.create_subscription(FluidPressure, "signal", receive, qos_profile_sensor_data)
    node.create_timer(TICK_S, tick)
    while not stop:
        rclpy.spin_once(node)


if __name__ == "__main__":
    sys.exit(run_program(spin))
