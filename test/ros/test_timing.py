"""Badly and unusually stamped streams, on the real node."""

import os

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import Point
from rcl_interfaces.msg import Log
from rclpy.utilities import get_rmw_implementation_identifier
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from std_srvs.srv import Trigger
from support.drivers import STREAMS
from support.rig import HZ, IMU, RATE_HZ, SETTINGS, imu, value

# A piece of a stream is one burst long, so that a bursty stream is never cut within a burst.
PIECE_SAMPLES = 100


@pytest.mark.parametrize("name", STREAMS)
def test_each_driver_is_timed_right_and_the_cause_is_logged(rig, name):
    """Each piece is sent when the node has taken the last, so a slow machine misses no estimate."""
    stream = STREAMS[name]
    node = rig.start(stream.band | {"field": IMU["field"], "rate_hz": 50, "reliable": True})
    publisher = rig.sensor(None, reliable=True).publisher
    rig.until(lambda: publisher.get_subscription_count() and node.estimates)
    messages = list(map(imu, (100 + stream.stamps).tolist(), stream.values.tolist()))
    starts = range(0, len(messages), PIECE_SAMPLES)
    for start in starts:
        before = node.estimates[-1].time
        for message in messages[start : start + PIECE_SAMPLES]:
            publisher.publish(message)
        # Early on, the node may hold a piece back while it decides how to time the samples.
        if start >= len(messages) / 2:
            rig.until(lambda before=before: node.estimates[-1].time > before)
        node.ticks(2)
    node.counts("samples_received", 0.9 * len(messages))
    node.says(stream.said)

    halfway = 100 + np.median(stream.stamps)
    later = {e.time: e.frequency_hz for e in node.estimates if e.locked and e.time > halfway}
    assert len(later) > len(starts) / 4
    # Where the ticks cut the pieces is chance, so a single tick is allowed more than the median.
    for found in later.values():
        assert list(found) == pytest.approx([stream.hz], rel=0.03)
    assert np.median(list(later.values())) == pytest.approx(stream.hz, rel=0.005)
    assert node.values["resets"] == "0"


def test_a_reset_undoes_a_decision(rig):
    node = rig.start()
    sensor = rig.sensor(lambda t: imu(100 + round(t * RATE_HZ) // 8 * 0.04, value(t)))
    node.says("repeated")
    sensor.make = lambda t: imu(100 + t, value(t))
    node.ticks(2)
    assert node.call(Trigger, "reset").success
    rig.until(lambda: "header stamps.\n" in node.log[node.log.index("repeated") :])
    node.locks_on()


def lossy(make):
    return lambda t: make(t) if round(t * RATE_HZ) % 37 else None


def test_a_stamp_without_a_header_is_found_and_times_stay_on_the_arrival_clock(rig):
    node = rig.start(SETTINGS | {"field": "line"})
    rig.sensor(
        lossy(lambda t: Log(stamp=imu(20 + t, 0.0).header.stamp, line=round(1e4 * value(t)))), Log
    )
    node.says("their stamp values")
    node.locks_on(rtol=0.001)
    rig.until(lambda: node.estimates[-1].locked)
    now = rig.node.get_clock().now().nanoseconds / 1e9
    assert node.estimates[-1].time == pytest.approx(now, abs=2)


def test_a_named_stamp_in_microseconds(rig):
    node = rig.start(SETTINGS | {"field": "z", "stamp_field": "x"})
    sensor = rig.sensor(lossy(lambda t: Point(x=1e6 * (20 + t), z=value(t))), Point)
    node.says("their x values (in us)")
    node.locks_on(rtol=0.001)
    assert node.estimates[-1].time == pytest.approx(20 + sensor.t, abs=2)


def test_a_joint_by_its_name_from_two_publishers(rig):
    def joints(t, **positions):
        header = imu(100 + t, 0.0).header
        return JointState(header=header, name=list(positions), position=list(positions.values()))

    node = rig.start(SETTINGS | {"field": "position[shoulder]"})
    rig.sensor(lambda t: joints(t, finger=0.0, thumb=1.0), JointState, rate_hz=30)
    node.says("No message has the name 'shoulder'")
    rig.sensor(lambda t: joints(t, elbow=1.0, shoulder=value(t)), JointState)
    node.locks_on(HZ, 0.001)
    rig.until(lambda: node.report.level == node.report.OK)


def test_counting_without_sequence_numbers_is_warned_of(rig):
    counting = SETTINGS | {"time_source": "count", "sample_rate_hz": RATE_HZ}
    # Ordinary callbacks get no sequence numbers, as on Humble or Cyclone DDS.
    blind = rig.start(counting, name="blind", env=os.environ | {"MSFREQ_CALLBACKS": "1"})
    seeing = rig.start(counting)
    rig.sensor(lambda t: Float64(data=value(t)), Float64, reliable=True)
    blind.says("no sequence numbers")
    assert blind.set(reliable=True).successful
    blind.locks_on(rtol=0.02)
    blind.counts("samples_received", 2 * RATE_HZ)
    rig.until(lambda: blind.report.level == blind.report.OK)
    seeing.counts("samples_received", 2 * RATE_HZ)
    if os.environ.get("ROS_DISTRO") == "humble" or "cyclone" in get_rmw_implementation_identifier():
        pytest.skip("this ROS gives no sequence numbers at all")
    assert "sequence numbers" not in seeing.log
