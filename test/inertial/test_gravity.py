import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.signals import TAU, sea

from msfreq_ros.core.settings import Settings
from msfreq_ros.findings import Consequence, gravest
from msfreq_ros.inertial.accelerometer import Accelerometer
from msfreq_ros.inertial.units import UnitCheck
from msfreq_ros.messages.batch import Batch, Orientations

T = np.arange(1500) / 10
HULL = Rotation.from_euler("xyz", np.c_[0.15 * sea(T, 0.2), 0.07 * sea(T, 0.25, 1), T / 50])
MOTION = 0.4 * np.c_[sea(T, 0.1, 2), sea(T, 0.1, 3), sea(T, 0.12, 4)]
WEIGHT = np.array([0, 0, 9.81])
FELT = HULL.inv().apply(MOTION + WEIGHT)


def said(check):
    return " ".join(map(str, check.findings()))


def read(vectors, quaternions, variance=0.0, is_ned=False, world_frame=None):
    """Return the values, and the accelerometer that has taken them seven messages at a time."""
    facts = (np.full(len(T), fact) for fact in (variance, is_ned))
    batch = Batch(T + 1, T, np.ones(len(T), int), np.linalg.norm(vectors, axis=1), vectors=vectors)
    if quaternions is not None:
        batch = batch._replace(orientations=Orientations("a", quaternions, *facts))
    sensor = Accelerometer(world_frame)
    return np.hstack([sensor.values(piece) for piece in batch.pieces(7)]), sensor


def levelled(world, degrees, **facts):
    """The orientation refers to a frame that is rolled by so many degrees from east-north-up."""
    rolls = np.c_[np.broadcast_to(degrees, T.shape)]
    quaternions = (Rotation.from_euler("x", rolls, degrees=True) * HULL).as_quat()
    return read(HULL.inv().apply(world), quaternions, **facts)


@pytest.mark.parametrize("unit", [1, 9.81, 1 / 400])
@pytest.mark.parametrize(
    ("degrees", "found"), [(0, "east-north-up"), (180, "north-east-down"), (70, "not level")]
)
def test_gravity_shows_which_way_is_up(degrees, found, unit):
    ups, sensor = levelled((MOTION + WEIGHT) / unit, degrees)
    np.testing.assert_allclose(unit * ups[300:], 9.81 + MOTION[300:, 2], atol=0.01)
    assert found in said(sensor)


@pytest.mark.parametrize(
    ("degrees", "facts"),
    [(0, {"world_frame": "enu"}), (180, {"world_frame": "ned"}), (180, {"is_ned": True})],
)
def test_without_gravity_the_user_or_the_frame_id_does(degrees, facts):
    ups, sensor = levelled(MOTION, degrees, **facts)
    np.testing.assert_allclose(ups[50:], MOTION[50:, 2], atol=1e-9)
    assert gravest(sensor.findings()) is Consequence.NONE


def test_otherwise_there_is_no_forecast():
    assert gravest(levelled(MOTION, 0)[1].findings()) is Consequence.NO_FORECAST


@pytest.mark.parametrize("size", [1, 1.4, 2.5])
@pytest.mark.parametrize("phase", [0, 1, 2])
def test_half_a_wave_does_not_pass_for_gravity(size, phase):
    orbit = size * np.c_[np.cos(TAU * T / 8 + phase), 0 * T, np.sin(TAU * T / 8 + phase)]
    ups, _ = levelled(orbit, 0, world_frame="enu")
    np.testing.assert_allclose(ups[80:], orbit[80:, 2], atol=1e-9)


@pytest.mark.parametrize("degrees", [90, 180])
def test_a_new_frame_is_soon_found(degrees):
    ups, _ = levelled(MOTION + WEIGHT, degrees * (T > 80))
    np.testing.assert_allclose(ups[1100:], 9.81 + MOTION[1100:, 2], atol=0.02)


@pytest.mark.parametrize(("vectors", "is_advised"), [(FELT, True), (MOTION, False)])
def test_the_length_is_advised_only_with_gravity(vectors, is_advised):
    _, sensor = read(vectors, np.zeros((len(T), 4)), -1)
    assert "no orientation" in said(sensor)
    assert ("a.norm" in said(sensor)) == is_advised


@pytest.mark.parametrize("since", [0, 700])
def test_an_orientation_that_stands_still_gives_way_to_the_length(since):
    quaternions = HULL.as_quat()
    quaternions[since:] = quaternions[since] if since else (0, 0, 0, 1)
    ups, _ = read(FELT, quaternions)
    kept = slice(since and since + 50, None)
    np.testing.assert_allclose(ups[kept], np.linalg.norm(FELT[kept], axis=1))


@pytest.mark.parametrize("quaternions", [HULL.as_quat(), None], ids=["up", "norm"])
def test_a_frozen_vector_and_a_clipped_axis_show_as_repeats(quaternions):
    vectors = FELT.copy()
    vectors[500:520] = vectors[499]
    vectors[900:903, 2] = 39.2
    repeats = np.flatnonzero(np.diff(read(vectors, quaternions)[0]) == 0) + 1
    assert list(repeats) == [*range(500, 520), 901, 902]


def test_a_lasting_sideways_acceleration_widens_sigma_and_the_waves_do_not():
    turning = np.outer(0.2 * (T > 110), [1, 0, 0])
    lean = levelled(MOTION + WEIGHT + turning, 0)[1].lean
    assert lean.factor(samples_ago=450) < 1.15
    assert lean.factor(samples_ago=0) > 1.8


def checked(y, is_norm=False, **settings):
    check = UnitCheck(Settings.parse({"min_hz": 0.04, "max_hz": 0.4, "integrate": 2} | settings))
    for block in np.array_split(np.arange(len(T)), 50):
        check.add(T[block], y[block], is_norm, is_up=False)
    return check


@pytest.mark.parametrize("size", [0.01, 1, 1.7, 15])
def test_a_length_without_gravity_cannot_be_integrated(size):
    lengths = np.linalg.norm(size * MOTION, axis=1)
    assert "no gravity" in said(checked(lengths, is_norm=True))
    assert not said(checked(lengths, is_norm=True, integrate=0))


@pytest.mark.parametrize("is_norm", [True, False])
@pytest.mark.parametrize(("level", "scale"), [(9.81, 1), (1, 9.81), (32.2, 0), (981, 0), (4096, 0)])
def test_g_is_scaled_and_any_other_unit_is_refused(is_norm, level, scale):
    check = checked(level * (1 + 3 * MOTION[:, 2] / 9.81), is_norm)
    assert (gravest(check.findings()) is Consequence.REFUSED) == (not scale)
    assert check.scale == (scale or 1)


def test_one_axis_of_a_machine_may_have_any_level():
    check = checked(1 + 0.01 * MOTION[:, 2], min_hz=1, max_hz=4)
    assert (said(check), check.scale) == ("", 1)
