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
from msfreq_ros.inertial.accelerometer import Accelerometer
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
    sensor = Accelerometer(None)
    values = sensor.values(decoder.decode(raw, np.zeros(len(raw))))
    return values, " ".join(map(str, sensor.findings()))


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
    """Sends a voyage as a rolling north-east-down IMU, as fast as the node takes it."""

    def __init__(self, rig, v, *arguments, fault=None):
        """`fault` may change the rows of acceleration and orientation."""
        roll = Rotation.from_euler("x", np.c_[0.05 * np.sin(0.7 * v.t)])
        self._rows = np.c_[roll.inv().apply(np.outer(v.acceleration, [0, 0, -1])), roll.as_quat()]
        if fault:
            fault(self._rows)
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
                made, row = imu(1000 + self._v.t[number], 0.0), self._rows[number]
                made.linear_acceleration = Vector3(**dict(zip("xyz", row[:3], strict=True)))
                made.orientation = Quaternion(**dict(zip("xyzw", row[3:], strict=True)))
                self._publisher.publish(made)
            self._sent, due = end, 1000 + self._v.t[end - 1] - 0.5 / self._v.rate_hz
            if self._rows[end - 1, 3:].any():  # a sample with no orientation does not count
                self._rig.until(lambda due=due: self.node.estimates[-1].time > due)

    def misses(self, seconds):
        """Send up to each of these times. Return the heave's errors and its sigmas."""
        before = len(self.forecasts)
        for until_s in seconds:
            self.send_until(until_s)
        forecasts = [forecast_from_message(m) for m in self.forecasts[before:]]
        times, values, sigmas = np.transpose(
            [(f.times[0], f.values[0], f.sigmas[0]) for f in forecasts]
        )
        return np.abs(values - np.interp(times - 1000, self._v.t, self._v.heave)), sigmas


def from_200_s_before(v):
    late = v.t >= events.EVENT_S - 200
    return v._replace(t=v.t[late], heave=v.heave[late], acceleration=v.acceleration[late])


def test_a_north_east_down_imu_keeps_its_heave_through_a_slam(rig):
    driver = Driver(rig, from_200_s_before(events.slam(0)))
    driver.send_until(200)
    driver.node.says("up is the orientation frame's -z, as in north-east-down")
    errors, sigmas = driver.misses(np.arange(200.2, 212, 0.4))
    assert len(errors) > 20
    assert (errors < np.minimum(6 * sigmas, 0.2)).all()


AT = 200 * events.RATE_HZ


def clip(rows):
    rows[:, :3] = np.clip(rows[:, :3], -4 * 9.81, 4 * 9.81)


def freeze(rows):
    rows[AT : AT + 150] = rows[AT]


def freeze_the_accelerometer(rows):
    rows[AT : AT + 150, :3] = rows[AT, :3]


def freeze_the_orientation(rows):
    rows[AT:, 3:] = rows[AT, 3:]


def send_zeros(rows):
    rows[AT : AT + 25, :3] = 0


def send_no_orientation(rows):
    rows[AT : AT + 100, 3:] = 0


def send_a_glitch(rows):
    rows[AT, 2] = 9999


def send_g(rows):
    rows[:, :3] /= 9.81


@pytest.mark.parametrize(
    "fault",
    [
        clip,
        freeze,
        freeze_the_accelerometer,
        freeze_the_orientation,
        send_zeros,
        send_no_orientation,
        send_a_glitch,
        send_g,
    ],
)
def test_no_fault_of_the_sensor_misleads_under_the_preset(rig, fault):
    v = events.hard_slam(0) if fault is clip else events.sea(0)
    driver = Driver(rig, from_200_s_before(v), fault=fault)
    driver.send_until(199)
    errors, sigmas = driver.misses(np.arange(200.2, 230, 0.7))
    assert len(errors) > 30
    assert events.misled(errors, sigmas) < 0.05
    assert sigmas[-1] < 0.3


def test_a_silent_or_frozen_imu_gives_no_heave_and_the_frozen_one_is_named(rig):
    def freeze_for_good(rows):
        rows[1300:] = rows[1299]

    driver = Driver(rig, V, fault=freeze_for_good)
    driver.send_until(130)
    driver.node.ticks(3)
    published = len(driver.heaves)
    driver.node.ticks(5)
    driver.send_until(135)
    driver.node.says("frozen or sent zeros for")
    rig.until(lambda: "frozen" in driver.node.report.message)
    driver.node.counts("samples_rejected", 50)
    assert 0 < published == len(driver.heaves)


def test_without_gravity_there_is_no_heave_until_the_frame_is_given(rig):
    weightless = V._replace(acceleration=V.acceleration - 9.81)
    driver = Driver(rig, weightless)
    driver.send_until(150)
    driver.node.says("Set world_frame")
    assert driver.node.estimates[-1].locked
    assert not (driver.heaves or driver.forecasts)
    assert driver.node.set(world_frame="ned").successful
    driver.node.becomes("warming_up")
    driver.node.ticks(20)
    driver.send_until(300)
    errors, _ = driver.misses(range(301, 330))
    assert rms(errors) < 0.25 * V.heave.std()


def test_the_node_refuses_to_integrate_a_length_without_gravity(rig):
    weightless = V._replace(acceleration=V.acceleration - 9.81)
    driver = Driver(rig, weightless, "-p", "field:=linear_acceleration.norm")
    driver.send_until(130)
    driver.node.says("holds no gravity")
    assert (driver.node.estimates[-1].status, driver.heaves) == ("no_signal", [])


def test_the_node_refuses_a_chips_counts(rig):
    driver = Driver(rig, V._replace(acceleration=V.acceleration * 417))
    driver.send_until(130)
    driver.node.says("Convert it to m/s^2")
    assert (driver.node.estimates[-1].status, driver.heaves) == ("no_signal", [])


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
    messages = [imu(1, 0.25), imu(2, 0.125)]
    messages[1].header.frame_id = "imu_link_ned"
    assert list(decoded("linear_acceleration.up", messages)[0]) == [0.25, -0.125]


@pytest.mark.parametrize("length", [0.0, 0.5, np.nan])
def test_a_quaternion_that_is_no_rotation_gives_no_up(length):
    values, said = decoded("linear_acceleration.up", [message(0, length=length)])
    assert np.isnan(values).all()
    assert "no rotation. Take field linear_acceleration.norm" in said


def test_up_is_refused_for_a_type_without_an_orientation():
    with pytest.raises(SettingsError, match=r"Take field accel\.linear\.norm"):
        Decoder(describe("geometry_msgs/msg/AccelStamped"), "accel.linear.up")
