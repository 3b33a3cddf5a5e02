"""A tilted IMU on a rolling hull. Its stamps run thirty times as fast as the wall clock."""

import events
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

from msfreq_ros import forecast_from_message
from msfreq_ros.core.errors import SettingsError
from msfreq_ros.inertial.leveller import Leveller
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
    batch, leveller = decoder.decode(raw, np.zeros(len(raw))), Leveller()
    values = leveller.upward_parts(batch.oriented) if batch.oriented else batch.values
    return values, " ".join(map(str, leveller.findings()))


def test_the_node_gives_the_period_the_height_and_the_heave(rig):
    node, levels, heaves, forecasts = rig.start({"reliable": True}, *PRESET), [], [], []
    listen = rig.node.create_subscription
    listen(Float64, f"{node.name}/rms", lambda m: levels.append(m.data), 100)
    listen(Float64, f"{node.name}/integral", lambda m: heaves.append(m.data), 100)
    listen(Float64MultiArray, f"{node.name}/forecast", forecasts.append, 100)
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
    # ~/integral has no stamp, so each heave is found again in a forecast, which has one.
    stamps = {f.values[0]: f.times[0] for f in map(forecast_from_message, forecasts)}
    stamped = [(stamps[heave], heave) for heave in heaves[-40:] if heave in stamps]
    assert len(stamped) > 20
    t, values = np.transpose(stamped)
    assert rms(values - np.interp(t - 1000, V.t, V.heave)) < 0.25 * V.heave.std()
    t, values, _ = np.reshape([m.data for m in forecasts[-40:]], (-1, 3))[::12].T
    assert rms(values - np.interp(t - 1000, V.t, V.heave)) < 0.25 * V.heave.std()


class Driver:
    """Sends a voyage as a level north-east-down IMU, as fast as the node takes it."""

    def __init__(self, rig, v, *arguments):
        self._rig, self._v, self._sent, self.forecasts, self.heaves = rig, v, 0, [], []
        self.node = rig.start({"reliable": True, "rate_hz": 50.0}, *PRESET, *arguments)
        listen = rig.node.create_subscription
        listen(Float64MultiArray, f"{self.node.name}/forecast", self.forecasts.append, 100)
        listen(Float64, f"{self.node.name}/integral", self.heaves.append, 100)
        self._publisher = rig.sensor(None, reliable=True).publisher
        rig.until(lambda: self._publisher.get_subscription_count() and self.node.estimates)

    def send_until(self, seconds):
        while self._sent < (last := round(seconds * self._v.rate_hz)):
            end = min(self._sent + 400, last)
            for number in range(self._sent, end):
                self._publisher.publish(
                    imu(1000 + self._v.t[number], -self._v.acceleration[number])
                )
            self._sent, due = end, 1000 + self._v.t[end - 1] - 0.5 / self._v.rate_hz
            self._rig.until(lambda due=due: self.node.estimates[-1].time > due)


def test_a_north_east_down_imu_keeps_its_heave_through_a_slam(rig):
    v = events.slam(0)
    late = v.t >= events.EVENT_S - 200
    driver = Driver(rig, v._replace(t=v.t[late], acceleration=v.acceleration[late]))
    driver.send_until(200)
    driver.node.says("up is the orientation frame's -z, as in north-east-down")
    before = len(driver.forecasts)
    for seconds in np.arange(200.2, 212, 0.4):
        driver.send_until(seconds)
    forecasts = [forecast_from_message(m) for m in driver.forecasts[before:]]
    times = np.array([forecast.times[0] for forecast in forecasts])
    values, _, sigmas = np.transpose([f.at(t) for f, t in zip(forecasts, times, strict=True)])
    errors = np.abs(values - np.interp(times - 1000, v.t, v.heave))
    assert len(errors) > 20
    assert (errors < np.minimum(6 * sigmas, 0.2)).all()


def test_a_silent_or_frozen_imu_gives_no_heave_and_the_frozen_one_is_named(rig):
    driver = Driver(rig, V._replace(acceleration=V.acceleration[np.minimum(range(9000), 1299)]))
    driver.send_until(130)
    driver.node.ticks(3)
    published = len(driver.heaves)
    driver.node.ticks(5)
    driver.send_until(135)
    driver.node.says("frozen or sent zeros for")
    rig.until(lambda: "frozen" in driver.node.report.message)
    driver.node.counts("samples_rejected", 50)
    assert 0 < published == len(driver.heaves)


def test_the_node_refuses_to_integrate_a_length_without_gravity(rig):
    weightless = V._replace(acceleration=V.acceleration - 9.81)
    driver = Driver(rig, weightless, "-p", "field:=linear_acceleration.norm")
    driver.send_until(130)
    driver.node.says("holds no gravity")
    assert (driver.node.estimates[-1].status, driver.heaves) == ("no_signal", [])


def test_the_node_warns_of_an_acceleration_in_g(rig):
    driver = Driver(rig, V._replace(acceleration=V.acceleration / 9.81))
    driver.send_until(40)
    driver.node.says("seems to be an acceleration in g")


def test_the_node_offers_the_length_where_there_is_no_orientation(rig):
    rig.sensor(lambda t: message(round(t * 10), variance=-1.0), rate_hz=10)
    node = rig.start({}, *PRESET)
    node.says("its covariance is -1. Take field linear_acceleration.norm")
    rig.until(lambda: node.report and node.report.level == node.report.ERROR)


def test_up_and_norm():
    messages = [message(number) for number in range(500)]
    ups = decoded("linear_acceleration.up", messages)[0]
    np.testing.assert_allclose(ups[300:], V.acceleration[300:500], atol=0.01)
    lengths = decoded("linear_acceleration.norm", messages)[0]
    np.testing.assert_allclose(lengths, np.linalg.norm(FELT[:500], axis=1))


def test_without_gravity_the_frame_id_says_which_way_is_up():
    messages = [imu(1, 0.25), imu(2, 0.25)]
    messages[1].header.frame_id = "imu_link_ned"
    assert list(decoded("linear_acceleration.up", messages)[0]) == [0.25, -0.25]


@pytest.mark.parametrize("length", [0.0, 0.5, np.nan])
def test_a_quaternion_that_is_no_rotation_gives_no_up(length):
    values, said = decoded("linear_acceleration.up", [message(0, length=length)])
    assert np.isnan(values).all()
    assert "no rotation. Take field linear_acceleration.norm" in said


def test_an_orientation_that_was_never_set_is_warned_of():
    assert "always the identity" in decoded("linear_acceleration.up", [imu(1, 9.8)])[1]


def test_up_is_refused_for_a_type_without_an_orientation():
    with pytest.raises(SettingsError, match=r"Take field accel\.linear\.norm"):
        Decoder(describe("geometry_msgs/msg/AccelStamped"), "accel.linear.up")
