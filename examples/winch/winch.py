"""Hold a load still under a heaving hull, by the forecast that msfreq_node sends over DDS.

python examples/winch/winch.py [SEED]

The simulation waits for each of the node's ticks, so it runs as fast as the node can.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from compensation import FADE_S, fixed_filter, load_motion, trusted_share
from geometry_msgs.msg import Quaternion, Vector3
from hull import END_S, RATE_HZ, SLAM_S, TURN_S, Voyage, sail
from rclpy import spin_once
from rclpy.node import Node
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64, Float64MultiArray

from msfreq_ros import estimate_from_message, forecast_from_message
from msfreq_ros.core.errors import UsageError
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.ros.demo import local
from msfreq_ros.ros.process import StopRequest

PRESET = Path(__file__).resolve().parents[2] / "config" / "heave_imu.yaml"
PATIENCE_S = 30
# The winch starts once the node has a whole window, and is scored once it has faded in.
START_S = 300
# The preset ticks at 10 Hz. Before the winch starts, longer ticks save time.
TICK_SAMPLES = RATE_HZ // 10
WARM_UP_TICK_SAMPLES = 2 * RATE_HZ
# A forecast reaches the winch this many samples after the newest one in it.
LATENCY_SAMPLES = 3


class Vessel(Node):
    """Publishes the IMU, and keeps the latest forecast."""

    def __init__(self, voyage: Voyage) -> None:
        super().__init__("vessel")
        self._voyage = voyage
        self._quaternions = voyage.orientation.as_quat()
        self._imu = self.create_publisher(Imu, "signal", WARM_UP_TICK_SAMPLES)
        self.create_subscription(Float64MultiArray, "msfreq/tones", self._hear_tones, 10)
        self.create_subscription(Float64MultiArray, "msfreq/forecast", self._hear_forecast, 10)
        self.create_subscription(Float64, "msfreq/rms", self._hear_rms, 10)
        self.forecast: Any = None
        self.rms = 0.0
        self._estimate: Any = None
        self.wait_until(lambda: self._estimate and self._imu.get_subscription_count())

    def publish(self, start: int, end: int) -> None:
        """Send these samples, and wait until the node has ticked on them."""
        for number in range(start, end):
            message = Imu()
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod((number + 1) * 10**9 // RATE_HZ, 10**9)
            x, y, z = self._voyage.acceleration[number]
            message.linear_acceleration = Vector3(x=x, y=y, z=z)
            x, y, z, w = self._quaternions[number]
            message.orientation = Quaternion(x=x, y=y, z=z, w=w)
            self._imu.publish(message)
        due = (end - 0.5) / RATE_HZ
        if end < START_S * RATE_HZ:
            self.wait_until(lambda: self._estimate.time > due)
        else:
            self.wait_until(lambda: self.rms and self.forecast and self.forecast.times[0] > due)

    def wait_until(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            if time.monotonic() > deadline:
                raise UsageError("The estimator node did not answer. Does DDS work on loopback?")
            spin_once(self, timeout_sec=0.1)

    def _hear_tones(self, message: Float64MultiArray) -> None:
        self._estimate = estimate_from_message(message)

    def _hear_rms(self, message: Float64) -> None:
        self.rms = message.data

    def _hear_forecast(self, message: Float64MultiArray) -> None:
        self.forecast = forecast_from_message(message)


def simulate(stop: StopRequest) -> None:
    voyage = sail(int(sys.argv[1]) if len(sys.argv) > 1 else 0)
    vessel = Vessel(voyage)
    sent = 0
    heave, rate = np.zeros((2, len(voyage.t)))
    sigma, rms = np.full(len(voyage.t), np.inf), np.ones(len(voyage.t))
    events = f"a slam at {SLAM_S} s and a turn at {TURN_S} s"
    print(f"Sailing for {END_S} s of simulated time, with {events}.", flush=True)
    while sent < len(voyage.t):
        if stop:
            return
        count = TICK_SAMPLES if sent >= START_S * RATE_HZ else WARM_UP_TICK_SAMPLES
        vessel.publish(sent, sent + count)
        sent += count
        if sent >= START_S * RATE_HZ:
            cycles = slice(sent + LATENCY_SAMPLES, sent + LATENCY_SAMPLES + TICK_SAMPLES)
            due = voyage.t[cycles] + 1 / RATE_HZ
            heave[cycles], rate[cycles], sigma[cycles] = vessel.forecast.at(due)
            rms[cycles] = vessel.rms
    ours = load_motion(voyage, heave, rate, trusted_share(sigma, rms))
    report(voyage, ours, np.abs(heave - voyage.imu_heave) / sigma)


def report(voyage: Voyage, ours: Floats, sigmas_off: Floats) -> None:
    """Print the load's motion. The fixed filter gets the corner that is best for this sea."""
    steady = (voyage.t > START_S + FADE_S + 1) & (voyage.t < SLAM_S)
    parts = steady, (voyage.t >= SLAM_S) & (voyage.t < TURN_S), voyage.t >= TURN_S
    peers = (load_motion(voyage, *fixed_filter(voyage, hz)) for hz in np.geomspace(0.003, 0.04, 12))
    fixed = min(peers, key=lambda motion: motion[steady].std())
    unaided = voyage.sheave_heave
    print("The load's motion: its RMS as a share of that with no compensation, and its worst.")
    print(f"{'':16}{'steady sea':>18}{'after the slam':>20}{'in the turn':>20}")
    for name, motion in ("no compensation", unaided), ("fixed filter", fixed), ("msfreq", ours):
        motion = motion - motion[steady].mean()
        cells = (
            f"{motion[part].std() / unaided[part].std():10.1%}{np.abs(motion[part]).max():7.2f} m"
            for part in parts
        )
        print(f"{name:15}", *cells)
    worst = ", ".join(f"{sigmas_off[part].max():.1f}" for part in parts)
    print(f"In those three parts, the heave's error was at most {worst} times its sigma.")


def main() -> int:
    settings = "--params-file", str(PRESET), "-p", "reliable:=true", "-p", "rate_hz:=200.0"
    return local.run_beside(simulate, local.node_command({}, *settings))


if __name__ == "__main__":
    sys.exit(main())
