"""Run the real node in its own process, and talk to it over DDS."""

import math
import subprocess
import time
from itertools import count

import numpy as np
import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64, Float64MultiArray, String

from msfreq_ros import estimate_from_message
from msfreq_ros.ros.demo import local

HZ, RATE_HZ = (5.0, 12.0), 200
SETTINGS = {"min_hz": 2, "max_hz": 40, "window_s": 1.5, "tones": 2}
IMU = SETTINGS | {"field": "linear_acceleration.z"}
PATIENCE_S = 40
ASK_AGAIN_S = 5
_NUMBERS = count()


def value(t, hz=HZ, noise=0.02):
    ripple = noise * np.random.default_rng(round(abs(t) * 1e6)).standard_normal()
    return float(
        9.81 + np.sin(2 * np.pi * hz[0] * t) + 0.5 * np.sin(2 * np.pi * hz[1] * t) + ripple
    )


def imu(stamp, z):
    message = Imu()
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(stamp * 1e9), 10**9)
    message.linear_acceleration.z = z
    return message


def on_three_axes(t):
    message = imu(100 + t, value(t))
    acceleration = message.linear_acceleration
    acceleration.x, acceleration.y = (value(t, (hz, 0)) for hz in (7, 9))
    return message


class Sensor:
    """Publishes `make(t)` for every sample time that has come, unless it is None."""

    def __init__(self, node, make, message_type, topic, reliable, rate_hz):
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        self.publisher = node.create_publisher(
            message_type, topic, QoSProfile(depth=500, reliability=policy)
        )
        self.make, self.t, self._rate_hz = make, 0.0, rate_hz
        self._start, self._count = time.monotonic(), 0

    def catch_up(self):
        while self.t < time.monotonic() - self._start:
            self._publish(self.t)
            self._count += 1
            self.t = self._count / self._rate_hz

    def _publish(self, t):
        if self.make and (message := self.make(t)) is not None:
            self.publisher.publish(message)


class LiveSensor(Sensor):
    """Samples at the moment of publishing, for tests in which messages are timed by arrival.

    If the test's process is held up, this leaves a gap. A `Sensor` would send the old values late,
    and the arrival times would then be false.
    """

    def catch_up(self):
        now = time.monotonic() - self._start
        if self.t < now:
            self._publish(now)
            self.t = math.ceil(now * self._rate_hz) / self._rate_hz


class Watch:
    """Everything that one node has said."""

    def __init__(self, rig, name, process, log):
        self._rig, self.name, self.process, self._log = rig, name, process, log
        self.frequencies, self.estimates, self.statuses = [], [], []
        self.strongest, self.report, self.values = [], None, {}
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        listen = rig.node.create_subscription
        listen(
            Float64MultiArray,
            f"{name}/frequencies",
            lambda m: self.frequencies.append(list(m.data)),
            100,
        )
        listen(
            Float64MultiArray,
            f"{name}/tones",
            lambda m: self.estimates.append(estimate_from_message(m)),
            100,
        )
        listen(Float64, f"{name}/strongest_hz", lambda m: self.strongest.append(m.data), 100)
        listen(String, f"{name}/status", lambda m: self.statuses.append(m.data), latched)
        listen(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    @property
    def log(self):
        return self._log.read_text()

    def says(self, text):
        self._rig.until(lambda: text in self.log)

    def becomes(self, status):
        seen = len(self.statuses)
        self._rig.until(lambda: status in self.statuses[seen:])

    def ticks(self, number):
        seen = len(self.statuses)
        self._rig.until(lambda: len(self.statuses) >= seen + number)

    def locks_on(self, hz=HZ, rtol=0.005):
        seen = len(self.frequencies)

        def right(found):
            return len(found) == len(hz) and np.allclose(found, hz, rtol=rtol)

        self._rig.until(lambda: any(map(right, self.frequencies[seen:][-3:])))

    def counts(self, key, at_least):
        self._rig.until(lambda: float(self.values.get(key, -1)) >= at_least)

    def call(self, service_type, name, **request):
        """Ask until answered: Fast DDS drops a reply to a client that it has not yet discovered."""
        client = self._rig.node.create_client(service_type, f"{self.name}/{name}")
        self._rig.until(client.service_is_ready)
        replies, next_ask = [], time.monotonic()

        def answered():
            nonlocal next_ask
            if not replies and time.monotonic() >= next_ask:
                future = client.call_async(service_type.Request(**request))
                future.add_done_callback(replies.append)
                next_ask = time.monotonic() + ASK_AGAIN_S
            return bool(replies)

        self._rig.until(answered)
        return replies[0].result()

    def set(self, **values):
        parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        return self.call(
            SetParametersAtomically, "set_parameters_atomically", parameters=parameters
        ).result

    def _on_diagnostics(self, message):
        for report in message.status:
            if report.name.startswith(f"{self.name[1:]}:"):
                self.report, self.values = report, {v.key: v.value for v in report.values}


class Rig:
    """Each test has a namespace of its own."""

    def __init__(self, stack, folder):
        self._stack, self._folder = stack, folder
        self.namespace = f"/test{next(_NUMBERS)}"
        self.node = rclpy.create_node(
            "rig", namespace=self.namespace, start_parameter_services=False
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        stack.callback(self.node.destroy_node)
        stack.callback(self._executor.shutdown)
        self._sensors, self._logs = [], []

    def run(self, command, **popen):
        """Start a Python command; return it and the file of its output."""
        self._logs.append(self._folder / f"{len(self._logs)}.log")
        file = self._stack.enter_context(self._logs[-1].open("w"))
        child = local.child(command, stdout=file, stderr=subprocess.STDOUT, **popen)
        return self._stack.enter_context(child), self._logs[-1]

    def start(self, parameters=IMU, *arguments, name="msfreq", inside="", **popen):
        namespace = self.namespace + inside
        renames = ["-r", f"__ns:={namespace}"]
        if name != "msfreq":
            renames += ["-r", f"__node:={name}"]
        command = local.node_command(parameters, *renames, *map(str, arguments))
        return self.watch(f"{namespace}/{name}", *self.run(command, **popen))

    def watch(self, name, process, log):
        return Watch(self, name, process, log)

    def sensor(
        self,
        make=lambda t: imu(100 + t, value(t)),
        kind=Imu,
        topic="signal",
        reliable=False,
        rate_hz=RATE_HZ,
        live=False,
    ):
        sensor_class = LiveSensor if live else Sensor
        self._sensors.append(sensor_class(self.node, make, kind, topic, reliable, rate_hz))
        return self._sensors[-1]

    def unplug(self, sensor):
        self._sensors.remove(sensor)
        self.node.destroy_publisher(sensor.publisher)

    def until(self, condition, patience_s=PATIENCE_S):
        deadline = time.monotonic() + patience_s
        while not condition():
            if time.monotonic() > deadline:
                pytest.fail("Timed out.\n" + "\n".join(log.read_text() for log in self._logs))
            for sensor in self._sensors:
                sensor.catch_up()
            self._executor.spin_once(timeout_sec=0.001)
