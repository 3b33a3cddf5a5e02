"""What a controller is wired to: one number, a threshold, angles, several axes, and C++."""

import subprocess

import cpp
import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from std_msgs.msg import Float64MultiArray
from support.rig import HZ, IMU, imu, on_three_axes
from support.signals import ROOT, TAU

from msfreq_ros import estimate_from_message


def two_tones(first, second):
    return lambda t: imu(100 + t, float(np.sin(TAU * t * np.array(HZ)) @ (first, second)))


def test_the_strongest_tone_changes_only_for_a_clearly_stronger_one(rig):
    node, sensor = rig.start(), rig.sensor(two_tones(0.5, 1))
    rig.until(lambda: node.strongest and abs(node.strongest[-1] - HZ[1]) < 0.05)
    for first, expected in (1.1, HZ[1]), (2, HZ[0]):
        sensor.make = two_tones(first, 1)
        rig.until(lambda a=first: abs(node.estimates[-1].amplitude[:1].sum() - a) < 0.01)
        node.ticks(10)
        assert node.strongest[-1] == pytest.approx(expected, abs=0.05)
    sensor.make = None
    node.becomes("stale")
    node.ticks(2)
    published = len(node.strongest)
    node.ticks(3)
    assert len(node.strongest) == published


def test_min_amplitude_keeps_a_filter_idle(rig):
    node = rig.start(IMU | {"tones": 0, "min_amplitude": 2.0})
    rig.sensor()
    node.becomes("no_signal")
    assert not node.strongest
    assert not node.frequencies
    assert node.set(min_amplitude=0.8).successful
    node.locks_on(HZ[:1])


def test_the_log_says_why_there_is_no_shaft(rig):
    node = rig.start(IMU | {"tones": 0, "orders": [1.0, 2.0], "min_hz": 4, "max_hz": 14})
    rig.sensor(lambda t: imu(100 + t, float(np.sin(TAU * 12 * t))))
    node.says("Two rates fit the orders alike")
    assert not node.frequencies


def test_one_yaml_serves_a_node_for_each_axis(rig):
    file = ROOT / "examples" / "three_axes" / "three_axes.yaml"
    nodes = [rig.start({}, "--params-file", file, name=f"msfreq_{axis}") for axis in "xyz"]
    rig.sensor(on_three_axes)
    for node, hz in zip(nodes, ([7], [9], HZ[:1]), strict=True):
        node.locks_on(hz)


@pytest.fixture(scope="module")
def print_tones(tmp_path_factory):
    if obstacle := cpp.obstacle():
        pytest.skip(obstacle)
    source = ROOT / "test" / "support" / "print_tones.cpp"
    program = cpp.compiled(source, tmp_path_factory.mktemp("cpp"))

    def print_tones(message, now_s):
        dim = message.layout.dim
        words = [d.label for d in dim] + [d.size for d in dim] + list(message.data)
        text = "\n".join(map(str, words))
        done = subprocess.run([program, str(now_s)], input=text, capture_output=True, text=True)
        return done.stdout.splitlines() if done.returncode == 0 else done.returncode

    return print_tones


def test_the_cpp_example_reads_the_nodes_messages(rig, print_tones):
    node, messages = rig.start(), []
    rig.node.create_subscription(Float64MultiArray, f"{node.name}/tones", messages.append, 100)
    rig.until(lambda: messages)
    assert print_tones(messages[0], 0) == ["warming_up 0"]

    rig.sensor()
    rig.until(lambda: estimate_from_message(messages[-1]).locked)
    message, e = messages[-1], estimate_from_message(messages[-1])
    verdict, *rows = print_tones(message, e.time + 0.1)
    assert verdict == "locked 1"
    expected = np.c_[
        e.ids, e.frequency_hz, e.sigma_hz, e.amplitude, e.phase, e.drift_hz_per_s, e.damping
    ]
    np.testing.assert_array_equal(np.loadtxt(rows), expected)
    assert print_tones(message, e.time + 1)[0] == "locked 0"
    message.data = np.reshape(message.data, (-1, 9))[:, :6].ravel().tolist()
    message.layout.dim[1].size = 6
    recorded, expected[:, 5:] = estimate_from_message(message), np.nan
    np.testing.assert_array_equal(np.loadtxt(print_tones(message, e.time)[1:]), expected)
    np.testing.assert_array_equal(
        np.c_[recorded.frequency_hz, recorded.damping], expected[:, [1, 6]]
    )
    message.layout.dim[0].label = "forecast time_s=1.0"
    assert print_tones(message, 1) == 2
