"""A tilted IMU on a rolling hull. Its stamps run thirty times as fast as the wall clock."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import Quaternion, Vector3
from rclpy.serialization import serialize_message
from std_msgs.msg import Float64, Float64MultiArray
from support.rig import imu
from support.signals import ROOT, rms, sea
from voyages import voyage

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.messages.decoder import Decoder
from msfreq_ros.ros.message_types import describe

V = next(v for v in (voyage(number, height=2) for number in range(9)) if v.rate_hz == 10)
HULL = Rotation.from_euler("xyz", np.c_[0.15 * sea(V.t, 0.2), 0.07 * sea(V.t, 0.25, 1), V.t / 200])
SENSOR = HULL * Rotation.from_euler("xy", [100, 25], degrees=True)
FELT = SENSOR.inv().apply(np.c_[0.4 * sea(V.t, 0.1, 2), 0.4 * sea(V.t, 0.1, 3), V.acceleration])
QUATERNIONS = SENSOR.as_quat()
PRESET = "--params-file", ROOT / "config" / "heave_imu.yaml"
RATE_HZ = 300


def message(number, variance=0.0, length=1.0):
    made = imu(1000 + V.t[number], 0.0)
    made.linear_acceleration = Vector3(**dict(zip("xyz", FELT[number], strict=True)))
    made.orientation = Quaternion(**dict(zip("xyzw", length * QUATERNIONS[number], strict=True)))
    made.orientation_covariance[0] = variance
    return made


def decoded(field, messages):
    decoder = Decoder(describe("sensor_msgs/msg/Imu"), field)
    raw = [serialize_message(m) for m in messages]
    return decoder.decode(raw, np.zeros(len(raw))).values, decoder.leveller


def test_the_node_gives_the_period_the_height_and_the_heave(rig):
    node, levels, heaves, forecasts = rig.start({"reliable": True}, *PRESET), [], [], []
    listen = rig.node.create_subscription
    listen(Float64, f"{node.name}/rms", lambda m: levels.append(m.data), 100)
    listen(Float64, f"{node.name}/integral", lambda m: heaves.append(m.data), 100)
    listen(Float64MultiArray, f"{node.name}/forecast", lambda m: forecasts.append(m.data), 100)
    sensor = rig.sensor(None, reliable=True, rate_hz=RATE_HZ)
    rig.until(lambda: sensor.publisher.get_subscription_count())
    numbers = iter(range(len(V.t)))
    sensor.make = lambda _: None if (number := next(numbers, None)) is None else message(number)
    rig.until(lambda: node.estimates and node.estimates[-1].time > 1050)
    assert not (levels or heaves)
    rig.until(lambda: node.estimates[-1].time > 1600, patience_s=120)

    newest = node.estimates[-1]
    assert newest.locked
    assert newest.frequency_hz[0] == pytest.approx(V.peak_hz, rel=0.15)
    assert levels[-1] == pytest.approx(V.heave[3000:6000].std(), rel=0.1)
    # Float64 has no stamp, so each heave is matched to the nearest of the ticks around it.
    truths = np.interp([e.time - 1000 for e in node.estimates], V.t, V.heave)[-45:]
    errors = [rms(truths[lag : lag + 40] - heaves[-43:-3]) for lag in range(6)]
    assert min(errors) < 0.25 * V.heave.std()
    t, values, _ = np.reshape(forecasts[-40:], (-1, 3))[::12].T
    assert rms(values - np.interp(t - 1000, V.t, V.heave)) < 0.25 * V.heave.std()


def test_the_node_offers_the_length_where_there_is_no_orientation(rig):
    rig.sensor(lambda t: message(round(t * 10), variance=-1.0), rate_hz=10)
    node = rig.start({}, *PRESET)
    node.says("its covariance is -1. Take field linear_acceleration.norm")
    rig.until(lambda: node.report and node.report.level == node.report.ERROR)


def test_up_and_norm():
    messages = [message(number) for number in range(50)]
    np.testing.assert_allclose(decoded("linear_acceleration.up", messages)[0], V.acceleration[:50])
    lengths = decoded("linear_acceleration.norm", messages)[0]
    np.testing.assert_allclose(lengths, np.linalg.norm(FELT[:50], axis=1))


@pytest.mark.parametrize("length", [0.0, 0.5, np.nan])
def test_a_quaternion_that_is_no_rotation_gives_no_up(length):
    values, leveller = decoded("linear_acceleration.up", [message(0, length=length)])
    assert np.isnan(values).all()
    assert "no rotation. Take field linear_acceleration.norm" in leveller.error


def test_an_orientation_that_was_never_set_is_warned_of():
    assert "always the identity" in decoded("linear_acceleration.up", [imu(1, 9.8)])[1].warning


def test_up_is_refused_for_a_type_without_an_orientation():
    with pytest.raises(SettingsError, match=r"Take field accel\.linear\.norm"):
        Decoder(describe("geometry_msgs/msg/AccelStamped"), "accel.linear.up")
