"""The node keeps running, publishes nothing wrong as locked, and says what is wrong once."""

import math
import re
import signal
from itertools import pairwise

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import FluidPressure
from std_msgs.msg import Float64, Float64MultiArray
from support.rig import HZ, IMU, RATE_HZ, SETTINGS, imu, value


def assert_never_wrong(node, rtol=0.2):
    """The first lock may rest on under a cycle, with a sigma of up to 5 %: allow four sigma."""
    assert node.process.poll() is None
    np.testing.assert_allclose(node.frequencies, [HZ] * len(node.frequencies), rtol=rtol)


def clock(seconds):
    return Clock(clock=imu(seconds, 0.0).header.stamp)


def test_waits_for_a_late_publisher_and_for_its_restart_with_another_qos(rig):
    node = rig.start(IMU, "-r", "signal:=imu")
    rig.until(lambda: node.log.count(f"Waiting for data on {rig.namespace}/imu") == 2)
    sensor = rig.sensor(topic="imu")
    node.locks_on()
    rig.unplug(sensor)
    node.becomes("stale")
    rig.sensor(topic="imu", reliable=True)
    node.locks_on()
    assert_never_wrong(node)


def test_a_reliable_node_names_a_best_effort_publisher(rig):
    rig.sensor()
    rig.start(IMU | {"reliable": True}).says("set reliable to false")


@pytest.mark.parametrize("silence", [None, lambda t: imu(100 + t, math.nan)], ids=["silent", "NaN"])
def test_goes_stale_and_recovers(rig, silence):
    node, sensor = rig.start(), rig.sensor()
    node.locks_on()
    working, sensor.make = sensor.make, silence
    node.becomes("stale")
    node.ticks(2)
    published = len(node.frequencies)
    rig.until(lambda: node.values.get("status") == "stale")
    node.ticks(5)
    assert len(node.frequencies) == published
    assert node.report.level == node.report.ERROR
    assert (node.estimates[-1].status, len(node.estimates[-1].ids)) == ("stale", 0)
    sensor.make = working
    node.locks_on()
    assert node.log.count("Status: stale") == 1
    assert_never_wrong(node)


def test_a_small_step_back_drops_a_sample_and_a_loop_resets_once(rig):
    node, sensor = rig.start(), rig.sensor()
    node.locks_on()
    sensor.publisher.publish(imu(100 + sensor.t - 0.05, 9.81))
    node.counts("samples_rejected", 1)
    assert node.values["resets"] == "0"
    sensor.make = lambda t: imu(10 + t, value(t, (7, 20)))
    node.locks_on((7, 20))
    node.counts("resets", 1)
    assert node.values["resets"] == "1"
    assert node.log.count("clock jumped back") == 1


@pytest.mark.parametrize(
    ("stamp", "said"),
    [
        (lambda t: 0.0, "all zero"),
        (lambda t: 7 + int(t) * 1e-9, "stand still"),
        (lambda t: 100 + round(t * RATE_HZ) // 8 * 0.04, "repeated"),
        (
            lambda t: 100 + round(t * RATE_HZ) // 8 * 0.04 + round(t * RATE_HZ) % 8 * 1e-5,
            "in bursts",
        ),
    ],
)
def test_bad_stamps(rig, stamp, said):
    node = rig.start()
    is_timed_by_arrival = said in ("all zero", "stand still")
    rig.sensor(lambda t: imu(stamp(t), value(t)), live=is_timed_by_arrival)
    node.says(said)
    node.locks_on(rtol=0.01)
    decisions = re.findall("Timing samples by .*", node.log)
    assert said in decisions[-1]
    assert all(earlier != later for earlier, later in pairwise(decisions))
    # On a busy machine arrival times change their pattern, and each new decision is logged.
    if not is_timed_by_arrival:
        assert node.log.count(said) <= 2  # the second time, the signal has confirmed the decision
    assert_never_wrong(node, 0.15)


def test_no_header_on_sim_time_at_twice_the_speed_with_a_pause(rig):
    node = rig.start(SETTINGS | {"use_sim_time": True, "window_s": 3}, "-r", "/clock:=clock")
    node.says("nothing publishes /clock")
    ticks = rig.sensor(lambda t: clock(50 + 2 * t), Clock, "clock", rate_hz=40, live=True)
    sensor = rig.sensor(
        lambda t: Float64(data=value(2 * t)), Float64, rate_hz=2 * RATE_HZ, live=True
    )
    node.locks_on(rtol=0.01)

    paused = ticks.t
    ticks.make, sensor.make = lambda t: clock(50 + 2 * paused), None
    node.says("/clock stands still")
    assert node.statuses[-1] == "stale"
    lost = ticks.t - paused
    ticks.make = lambda t: clock(50 + 2 * (t - lost))
    sensor.make = lambda t: Float64(data=value(2 * (t - lost)))
    node.locks_on(rtol=0.01)
    assert node.log.count("/clock stands still") == 1
    assert_never_wrong(node, 0.15)


@pytest.mark.parametrize("field", ["data[2]", "data[:]"])
def test_nan_infinity_and_short_arrays_are_counted(rig, field):
    def make(t):
        number = round(t * RATE_HZ)
        good = [0.0, 0.0, value(t)] if field == "data[2]" else [value(t)]
        bad = {0: [], 10: good[:-1], 20: [*good[:-1], math.nan], 30: [*good[:-1], math.inf]}
        if field == "data[:]" and number % 40 in (0, 10):
            sensor.publisher.publish(Float64MultiArray())  # an empty block takes no time
            return Float64MultiArray(data=good)
        return Float64MultiArray(data=bad.get(number % 40, good))

    node = rig.start(SETTINGS | {"field": field, "time_source": "count", "sample_rate_hz": RATE_HZ})
    sensor = rig.sensor(make, Float64MultiArray)
    node.counts("samples_rejected", 50)
    node.locks_on(rtol=0.001)
    share = int(node.values["samples_rejected"]) / int(node.values["samples_received"])
    assert share == pytest.approx(0.1, abs=0.015)
    assert node.log.count("samples rejected") == 1


@pytest.mark.parametrize(
    ("mistake", "said", "remedy"),
    [
        ({"field": "accel.z"}, "angular_velocity.x, angular_velocity.y", {"field": IMU["field"]}),
        ({"input_type": "sensor_msgs/msg/IMU"}, "mean 'sensor_msgs/msg/Imu'", {"input_type": ""}),
        ({"max_hz": 150}, "Lower max_hz below 100", {"max_hz": 40}),
        ({"rate_hs": 10}, "Did you mean 'rate_hz'", {"rate_hz": 10}),
        ({"min_hz": 0}, "Set min_hz", {"min_hz": 2}),
    ],
)
def test_bad_settings_are_named_once_and_can_be_mended(rig, mistake, said, remedy):
    node = rig.start(IMU | mistake)
    rig.sensor()
    rig.until(lambda: node.report and said in node.report.message)
    node.ticks(3)
    assert node.report.level == node.report.ERROR
    assert (node.log.count(said), node.frequencies) == (1, [])
    assert node.set(**remedy).successful
    node.locks_on()
    rig.until(lambda: node.report.level == node.report.OK)


def test_overload_drops_samples_and_says_so(rig):
    node, sensor = rig.start(), rig.sensor()
    node.locks_on()
    node.process.send_signal(signal.SIGSTOP)
    start, sensor.make = sensor.t, None
    for number in range(10_000):
        t = start + number / RATE_HZ
        sensor.publisher.publish(imu(100 + t, value(t)))
    node.process.send_signal(signal.SIGCONT)
    sensor.make = lambda t: imu(150 + t, value(50 + t))
    node.says("samples lost")
    node.locks_on()
    rig.until(lambda: node.estimates[-1].time > 150 + sensor.t - 0.5)  # no backlog
    assert_never_wrong(node)


def test_the_debug_log_says_why_lock_was_lost(rig):
    node = rig.start(IMU, "--log-level", f"{rig.namespace[1:]}.msfreq:=debug")
    sensor = rig.sensor()
    node.locks_on()
    sensor.make = lambda t: imu(100 + t, value(t, hz=(0, 0)))
    rig.until(lambda: re.search(r"At 1\d\d\.\d+ s: Now \w+\. [\d.]+ Hz: \w+", node.log))


def pressure(t):
    return FluidPressure(header=imu(100 + t, 0.0).header, fluid_pressure=value(t))


@pytest.mark.parametrize(
    ("make", "kind"),
    [(lambda t: Float64(data=value(t)), Float64), (pressure, FluidPressure)],
    ids=["another type, without stamps", "the same type, its clock begun again"],
)
def test_what_was_learned_of_a_source_goes_with_it(rig, make, kind):
    node, sensor = rig.start(SETTINGS), rig.sensor(pressure, FluidPressure)
    node.locks_on()
    rig.unplug(sensor)
    node.becomes("stale")
    rig.sensor(make, kind)
    node.says("has a new publisher")
    node.locks_on(rtol=0.02)
