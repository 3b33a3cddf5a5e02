"""Inputs, outputs and operation."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import Vector3
from rcl_interfaces.srv import DescribeParameters, GetParameters
from sensor_msgs.msg import JointState, Temperature
from std_msgs.msg import Float64, Float64MultiArray
from std_srvs.srv import Trigger
from support.rig import HZ, IMU, RATE_HZ, SETTINGS, imu, value

from msfreq_ros import estimate_from_message, forecast_from_message
from msfreq_ros.pipeline.settings import ALL_OPTIONS
from msfreq_ros.ros.node import LAUNCH_FLAG


def test_float64_by_arrival(rig):
    node = rig.start(SETTINGS)
    rig.sensor(lambda t: Float64(data=value(t)), Float64, reliable=True)
    node.locks_on(rtol=0.01)
    node.says("no header")
    assert "Settings: min_hz=2.0, max_hz=40.0" in node.log
    node.says("Status: locked")


@pytest.mark.parametrize("callbacks", ["", "1"])
def test_a_field_of_a_best_effort_imu(rig, callbacks):
    node = rig.start(env=os.environ | {"MSFREQ_CALLBACKS": callbacks})
    rig.sensor()
    node.locks_on(rtol=0.001)
    node.counts("samples_received", 2 * RATE_HZ)
    assert ("ordinary callbacks" in node.log) == bool(callbacks)
    assert node.report.level == node.report.OK
    assert float(node.values["sample_rate_hz"]) == pytest.approx(RATE_HZ)
    assert {"samples_rejected", "samples_lost", "resets"} <= node.values.keys()
    estimate = node.estimates[-1]
    ahead = estimate.time + np.array([0.01, 0.05])
    assert estimate.locked
    np.testing.assert_allclose(estimate.predict(ahead), [value(t - 100) for t in ahead], atol=0.1)


def test_a_field_called_y_is_not_true(rig):
    node = rig.start(SETTINGS, "-p", "field:=y")
    rig.sensor(lambda t: Vector3(y=value(t)), Vector3)
    node.locks_on(rtol=0.01)
    assert node.set(time_source="header").successful  # a stamp_field may follow
    rig.until(lambda: node.report and "must wait" in node.report.message)
    assert "no header" in node.report.message


def test_a_yaw_that_swings_about_south(rig):
    def make(t):
        message, yaw = imu(100 + t, 0.0), np.pi + 0.1 * (value(t) - 9.81)
        message.orientation.z, message.orientation.w = np.sin(yaw / 2), np.cos(yaw / 2)
        return message

    node = rig.start(SETTINGS | {"field": "orientation.yaw"})
    rig.sensor(make)
    node.locks_on()
    rig.until(lambda: node.estimates and node.estimates[-1].locked)
    assert node.estimates[-1].amplitude[0] == pytest.approx(0.1, rel=0.2)


def test_a_stamped_array_is_a_block_of_samples(rig):
    def make(t):
        position = [value(t + n / RATE_HZ) for n in range(10)]
        return JointState(header=imu(100 + t, 0.0).header, name=["a"], position=position)

    node = rig.start(SETTINGS | {"field": "position[:]"})
    rig.sensor(make, JointState, rate_hz=RATE_HZ / 10)
    node.locks_on(rtol=0.001)
    node.counts("samples_received", RATE_HZ)


def test_the_papers_method_with_an_infinite_window_from_yaml(rig, tmp_path):
    lines = "min_hz: 2, max_hz: 4e1, tones: 2, method: finite_time, window_s: .inf, gamma: [1, 2]"
    (tmp_path / "p.yaml").write_text(f"/**:\n  ros__parameters: {{{lines}}}\n")
    node = rig.start({"field": IMU["field"]}, "--params-file", tmp_path / "p.yaml")
    rig.sensor(lambda t: imu(100 + t, value(t, noise=0)))
    node.locks_on(rtol=1e-5)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_exits_quietly(rig, number):
    node = rig.start()
    rig.sensor()
    node.locks_on()
    node.process.send_signal(number)
    assert node.process.wait(20) == 0
    # Cyclone DDS says by itself that loopback has no multicast.
    ours = [line for line in node.log.splitlines() if "multicast" not in line]
    assert all(line.startswith(("[INFO]", "[WARN]")) for line in ours)


def test_settings_change_atomically_or_not_at_all(rig):
    node = rig.start()
    rig.sensor()
    node.locks_on()
    for change, reason in (
        ({"tones": 1, "min_hz": 50}, "must be below max_hz"),
        ({"tones": 1, "max_hz": 150}, "Nyquist"),
        ({"tones": 1, "field": "linear_acceleration.w"}, "linear_acceleration.z"),
        ({"max_hz": 150}, "Lower max_hz below 100"),
        ({"min_hz": 150}, "Lower min_hz below 100"),
        ({"window_s": 0.05}, "too few samples"),
        ({"field": "linear_acceleration.w"}, "linear_acceleration.z"),
        ({"stamp_field": "when"}, "neither a number nor a time"),
        ({"window_s": "long"}, "a number"),
        ({"tones": 99}, "too many"),
        ({"field": "a..b"}, "not a field path"),
    ):
        result = node.set(**change)
        assert not result.successful
        assert reason in result.reason
    assert node.call(GetParameters, "get_parameters", names=["tones"]).values[0].integer_value == 2
    assert node.set(rate_hz=30).successful
    node.locks_on()
    node.says("Reading")
    assert node.log.count("Reading") == 1  # the old settings went on throughout
    assert node.set(min_hz=8, tones=1).successful
    assert not node.set(max_hz=150).successful  # the sensor's rate is not forgotten
    node.locks_on(HZ[1:])


def test_settings_for_a_sensor_that_is_yet_to_come_are_accepted(rig):
    node, sensor = rig.start(), rig.sensor()
    node.locks_on()
    rig.unplug(sensor)
    node.becomes("stale")
    rig.until(lambda: node.set(field="temperature").successful)
    assert node.set(max_hz=150).successful
    # It has stamps, since a busy machine cannot keep arrival times even at this rate.
    rig.sensor(
        lambda t: Temperature(header=imu(100 + t, 0.0).header, temperature=value(t)),
        Temperature,
        rate_hz=400,
    )
    node.locks_on()


def test_a_blank_unsets_a_parameter(rig):
    node = rig.start(IMU | {"method": "gradient"})
    assert node.set(method="").successful
    rig.until(lambda: node.log.count("Settings:") == 2)
    assert "gradient" not in node.log.split("Settings:")[-1]


def test_a_file_loaded_one_value_at_a_time_ends_up_whole(rig):
    node = rig.start(IMU | {"min_hz": 2, "max_hz": 8, "tones": 1})
    rig.sensor()
    node.locks_on(HZ[:1])
    assert node.set(min_hz=9).successful
    rig.until(lambda: node.report and "min_hz must wait" in node.report.message)
    node.locks_on(HZ[:1])
    assert node.set(max_hz=40).successful
    node.locks_on(HZ[1:])
    rig.until(lambda: node.report.level == node.report.OK)
    assert node.log.count("must wait") == 1
    assert "Waiting for data" not in node.log[node.log.index("must wait") :]


def test_launch_arguments_win_over_every_section_and_qos_overrides_are_not_ignored(rig, tmp_path):
    named = {"field": "angular_velocity.x", "qos_overrides./signal.subscription.depth": 5}
    (tmp_path / "p.yaml").write_text(
        f"/**:\n  ros__parameters: {SETTINGS}\n"
        f"{rig.namespace}/msfreq:\n  ros__parameters: {named}\n"
    )
    handed = "--", LAUNCH_FLAG, json.dumps({"field": IMU["field"]})
    node = rig.start({}, "--params-file", tmp_path / "p.yaml", *handed)
    rig.sensor()
    node.locks_on()
    assert "qos_overrides are not applied" in node.log


def test_orders_publish_the_shaft_and_all_columns(rig):
    node, shafts = rig.start(IMU | {"orders": [1.0, 2.4], "min_hz": 3, "max_hz": 8}), []
    rig.node.create_subscription(
        Float64, f"{node.name}/shaft_hz", lambda m: shafts.append(m.data), 9
    )
    sensor = rig.sensor()
    node.locks_on()
    node.counts("samples_received", 3 * RATE_HZ)
    rig.until(lambda: len(shafts) > 10 and node.estimates[-1].locked)
    plain = node.estimates[-1]
    assert (shafts[-1], plain.shaft_hz) == pytest.approx((5, 5), rel=0.005)
    assert list(plain.orders) == [1, 2.4]
    assert plain.damping == pytest.approx([0, 0], abs=0.01)
    assert node.set(extra_columns=True).successful  # as in a stored YAML
    node.ticks(3)
    assert list(node.estimates[-1].ids) == list(plain.ids)
    assert not node.set(orders=[2.0, 2.0]).successful
    sensor.make = None
    node.becomes("stale")
    node.ticks(2)
    published = len(shafts)
    node.ticks(5)
    assert len(shafts) == published


def test_the_forecast_comes_true_and_stops_with_the_data(rig):
    node, messages = rig.start(IMU | {"forecast_s": 0.2}), []
    rig.node.create_subscription(Float64MultiArray, f"{node.name}/forecast", messages.append, 9)
    sensor = rig.sensor()
    node.locks_on()
    node.counts("samples_received", 3 * RATE_HZ)
    rig.until(lambda: len(messages) > 20)
    rows, columns = messages[-1].layout.dim
    assert columns.label == "time_s,value,sigma"
    t, values, sigmas = np.reshape(messages[-1].data, (rows.size, 3)).T
    assert t[-1] - forecast_from_message(messages[-1]).times[0] == pytest.approx(0.2)
    np.testing.assert_allclose(values, [value(at - 100, noise=0) for at in t], atol=0.06)
    assert 0.015 < sigmas.min() <= sigmas.max() < 0.1
    sensor.make = None
    node.becomes("stale")
    published = len(messages)
    node.ticks(5)
    assert len(messages) == published


def test_every_parameter_has_a_descriptor(rig):
    described = rig.start().call(DescribeParameters, "describe_parameters", names=list(ALL_OPTIONS))
    assert [d.description for d in described.descriptors] == [o.help for o in ALL_OPTIONS.values()]


def test_reset_forgets(rig):
    node = rig.start()
    rig.sensor()
    node.locks_on()
    node.ticks(2)
    old_ids = set(node.estimates[-1].ids)
    assert node.call(Trigger, "reset").success
    node.counts("resets", 1)
    node.locks_on()
    assert not old_ids & set(node.estimates[-1].ids)


def test_two_nodes_share_one_yaml_and_stay_independent(rig, tmp_path):
    (tmp_path / "p.yaml").write_text(f"/**:\n  ros__parameters: {IMU}\n")
    yaml = "--params-file", tmp_path / "p.yaml"
    port, starboard = rig.start({}, *yaml, inside="/port"), rig.start({}, *yaml, name="other")
    rig.sensor(lambda t: imu(100 + t, value(t, (7, 20))), topic="port/signal")
    rig.sensor()
    port.locks_on((7, 20))
    starboard.locks_on()


def printed_in_place_of_spinning(code):
    """Run the node's `main` up to where it would start ROS."""
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    setup = (
        f"from msfreq_ros.ros import node; node.run_program = lambda _: exec({code!r}); node.main()"
    )
    return subprocess.check_output([sys.executable, "-c", setup], env=environment, text=True)


def test_the_node_needs_no_plotting_or_bag_library():
    code = "import sys, msfreq_ros.ros.estimator_node; print(*sys.modules)"
    assert not {"matplotlib", "rosbags", "tqdm"} & set(printed_in_place_of_spinning(code).split())


@pytest.mark.skipif(not Path("/proc").is_dir(), reason="counts threads in /proc")
def test_blas_starts_no_threads():
    code = "import os, msfreq_ros.core.estimator; print(len(os.listdir('/proc/self/task')))"
    assert printed_in_place_of_spinning(code) == "1\n"


def test_another_topics_message_is_refused():
    with pytest.raises(ValueError, match="~/tones"):
        estimate_from_message(Float64MultiArray(data=[1.0]))
