"""Input that is not what it seems is read rightly or refused, and never published as a tone."""

import os
import re

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from support.rig import HZ, IMU, RATE_HZ, SETTINGS, imu, value

OTHER_HZ = 7, 20


def assert_refused(rig, node, said):
    rig.until(lambda: node.report and said in node.report.message)
    assert node.report.level == node.report.ERROR
    node.ticks(2)
    seen = len(node.estimates), len(node.frequencies)
    node.ticks(15)
    assert not any(len(estimate.ids) for estimate in node.estimates[seen[0] :])
    assert len(node.frequencies) == seen[1]


def joints(t, **efforts):
    header = imu(100 + t, 0.0).header
    return JointState(header=header, name=list(efforts), effort=list(efforts.values()))


def axes(t):
    return Float64MultiArray(data=[value(t), 0.0, 9.81])


@pytest.mark.parametrize(
    ("make", "kind", "field", "offered"),
    [
        (lambda t: joints(t, elbow=value(t), wrist=0.0), JointState, "effort", "effort[elbow]"),
        (lambda t: joints(t, **{"1": value(t), "2": 0.0}), JointState, "effort", "effort['1']"),
        (axes, Float64MultiArray, "data", "data[0]"),
    ],
)
def test_an_array_of_signals_is_refused_until_one_is_chosen(rig, make, kind, field, offered):
    node = rig.start(SETTINGS | {"field": field})
    rig.sensor(make, kind, live=kind is Float64MultiArray)
    assert_refused(rig, node, offered)
    assert not node.frequencies
    assert node.set(field=offered).successful
    node.locks_on(rtol=0.01)


def test_two_streams_that_share_each_stamp_are_refused(rig):
    def make(t):
        number = round(t * 2 * RATE_HZ)
        at = number // 2 / RATE_HZ
        return imu(100 + at, value(at, OTHER_HZ if number % 2 else HZ))

    node = rig.start()
    rig.sensor(make, rate_hz=2 * RATE_HZ, reliable=True)
    assert_refused(rig, node, "interleaved")
    assert not node.frequencies


@pytest.mark.parametrize("callbacks", ["", "1"], ids=["numbered", "not numbered"])
def test_a_second_publisher_matters_only_while_it_sends(rig, callbacks):
    node = rig.start(env=os.environ | {"MSFREQ_CALLBACKS": callbacks})
    rig.sensor()
    second = rig.sensor(None)
    node.locks_on()
    second.make = lambda t: imu(100.001 + t, value(t, OTHER_HZ))
    assert_refused(rig, node, "topic of its own")
    second.make = None
    node.locks_on()


def test_each_joint_may_have_a_publisher_of_its_own(rig):
    node = rig.start(SETTINGS | {"field": "effort[elbow]"})
    rig.sensor(lambda t: joints(t, elbow=value(t)), JointState)
    rig.sensor(lambda t: joints(t, wrist=value(t, OTHER_HZ)), JointState)
    node.counts("samples_received", 3 * RATE_HZ)
    node.locks_on()
    assert "topic of its own" not in node.log


def test_a_heading_about_north_is_unwrapped(rig):
    node = rig.start()
    rig.sensor(lambda t: imu(100 + t, 8 * (value(t) - 9.81) % 360))
    node.counts("samples_received", 2 * RATE_HZ)
    node.locks_on()
    rig.until(lambda: list(node.estimates[-1].amplitude) == pytest.approx([8, 4], rel=0.1))


def test_a_marker_for_no_data_is_a_gap(rig):
    def make(t):
        is_lost = np.random.default_rng(round(t * RATE_HZ)).random() < 0.1
        return imu(100 + t, -32768.0 if is_lost else float(round(200 * value(t))))

    node = rig.start()
    rig.sensor(make)
    node.locks_on()
    node.says('-32768 to mean "no data"')


def test_the_pauses_between_bursts_are_no_losses(rig):
    def make(t):
        burst, place = divmod(round(t * RATE_HZ), 8)
        return imu(100 + burst * 0.04 + place * 1e-5, value(t))

    node = rig.start(IMU | {"reliable": True})
    rig.sensor(make, reliable=True)
    node.counts("samples_received", 1200)
    assert node.values["samples_lost"] == "0"
    assert "samples lost" not in node.log


def test_topics_without_a_sigma_are_silent_while_a_line_is_uncertain(rig):
    def make(t):
        noise = 0.2 * np.random.default_rng(round(t * RATE_HZ)).standard_normal()
        return imu(100 + t, float(np.sin(2 * np.pi * 12 * t + 2 * int(t / 1.7)) + noise))

    def uncertain():
        lines = [e for e in node.estimates if e.locked and abs(e.damping[0]) < 0.001]
        return {e.frequency_hz[0] for e in lines if e.sigma_hz[0] > 0.01 * e.frequency_hz[0]}

    node = rig.start(IMU | {"tones": 1, "rate_hz": 50})
    rig.sensor(make)
    rig.until(lambda: len(uncertain()) > 5 and len(node.strongest) > 50)
    node.ticks(5)
    assert not uncertain() & {*node.strongest, *np.ravel(node.frequencies)}


def test_a_node_without_a_lock_names_the_peak_outside_its_band(rig):
    node = rig.start(IMU | {"min_hz": 25.0, "max_hz": 45.0})
    rig.sensor(lambda t: imu(100 + t, value(t, OTHER_HZ)))
    rig.until(lambda: node.report and "outside the band" in node.report.message)
    assert float(re.search(r"at about ([\d.]+) Hz", node.report.message)[1]) == pytest.approx(
        7, abs=0.5
    )
    assert node.set(min_hz=3.0).successful
    rig.until(lambda: "outside the band" not in node.report.message)
