"""A joint that is knocked twice and then rests."""

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from support.rig import imu, value
from support.signals import ROOT, TAU


def joint(t, knocks):
    angles = TAU * 7.3 * np.maximum(t - np.array(knocks), 0)
    effort = value(t, hz=(0, 0), noise=0.003) + np.exp(-0.08 * angles) @ np.sin(angles)
    return JointState(header=imu(100 + t, 0.0).header, name=["a", "b"], effort=[0.0, effort])


def test_a_mode_is_held_through_rest_and_silence_until_a_reset(rig):
    preset = "--params-file", ROOT / "config" / "ringdown.yaml"
    node, knocks = rig.start({"field": "effort[b]"}, *preset), []
    sensor = rig.sensor(lambda t: joint(t, knocks), JointState)
    node.counts("samples_received", 300)
    knocks += [sensor.t + 0.5, sensor.t + 2.5]
    rig.until(lambda: node.estimates[-1].time > 100 + knocks[-1] + 3)
    since = [e for e in node.estimates if e.time > 100 + knocks[0] + 1.5 and e.status != "stale"]
    assert {(e.status, *e.ids) for e in since} == {("locked", since[0].ids[0])}
    np.testing.assert_allclose(node.strongest, 7.3, rtol=0.01)
    assert since[-1].damping == pytest.approx([0.08], rel=0.05)
    assert since[-1].amplitude < 0.01

    working, sensor.make = sensor.make, None
    node.becomes("stale")
    sensor.make = working
    node.locks_on([7.3])
    assert node.call(Trigger, "reset").success
    node.becomes("warming_up")
    node.ticks(10)
    assert not len(node.estimates[-1].ids)
