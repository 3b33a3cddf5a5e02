import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.signals import sea

from msfreq_ros.core.settings import Settings
from msfreq_ros.messages.gravity import GravityCheck
from msfreq_ros.messages.leveller import Leveller

T = np.arange(1500) / 10
HULL = Rotation.from_euler("xyz", np.c_[0.15 * sea(T, 0.2), 0.07 * sea(T, 0.25, 1), T / 50])
MOTION = 0.4 * np.c_[sea(T, 0.1, 2), sea(T, 0.1, 3), sea(T, 0.12, 4)]
WEIGHT = np.array([0, 0, 9.81])


def levelled(world, degrees, frame_id=b"imu"):
    """The orientation refers to a frame that is rolled by so many degrees from east-north-up."""
    rolls = np.c_[np.broadcast_to(degrees, T.shape)]
    quaternions = (Rotation.from_euler("x", rolls, degrees=True) * HULL).as_quat()
    leveller, felt = Leveller("a.up"), HULL.inv().apply(world)
    ups = [leveller.up(*pair, 0, frame_id) for pair in zip(felt, quaternions, strict=True)]
    return np.array(ups), leveller


@pytest.mark.parametrize("unit", [1, 9.81])
@pytest.mark.parametrize(
    ("degrees", "found"), [(0, "east-north-up"), (180, "north-east-down"), (70, "not level")]
)
def test_gravity_shows_which_way_is_up(degrees, found, unit):
    ups, leveller = levelled((MOTION + WEIGHT) / unit, degrees)
    np.testing.assert_allclose(unit * ups[300:], 9.81 + MOTION[300:, 2], atol=0.01)
    assert found in leveller.description


@pytest.mark.parametrize(("degrees", "frame_id"), [(0, b"imu"), (180, b"imu_ned")])
def test_without_gravity_the_frame_id_does(degrees, frame_id):
    ups, leveller = levelled(MOTION, degrees, frame_id)
    np.testing.assert_allclose(ups[50:], MOTION[50:, 2], atol=1e-9)
    assert "no gravity" in leveller.description


@pytest.mark.parametrize("degrees", [90, 180])
def test_a_new_frame_is_soon_found(degrees):
    ups, _ = levelled(MOTION + WEIGHT, degrees * (T > 80))
    np.testing.assert_allclose(ups[1100:], 9.81 + MOTION[1100:, 2], atol=0.02)


@pytest.mark.parametrize(("weight", "is_advised"), [(9.81, True), (0.01, False)])
def test_the_length_is_advised_only_with_gravity(weight, is_advised):
    leveller = Leveller("a.up")
    leveller.up((0, 0, weight), (0, 0, 0, 0), -1, b"")
    assert ("a.norm" in leveller.error) == is_advised
    leveller.up((0, 0, weight), (0, 0, 0, 1), 0, b"")
    assert ("a.norm" in leveller.warning) == is_advised


def checked(world, integrate=2):
    check = GravityCheck(Settings.parse({"min_hz": 0.04, "max_hz": 0.4, "integrate": integrate}))
    for block in np.array_split(np.arange(len(T)), 50):
        check.add(T[block], np.linalg.norm(world[block], axis=1), is_norm=True)
    return check


@pytest.mark.parametrize("size", [0.01, 1, 1.7, 15])
def test_a_length_without_gravity_cannot_be_integrated(size):
    assert "no gravity" in checked(size * MOTION).error
    assert checked(size * MOTION, integrate=0).error is None


@pytest.mark.parametrize("unit", [1, 9.81])
def test_a_length_with_gravity_can_and_one_in_g_is_warned_of(unit):
    check = checked((3 * MOTION + WEIGHT) / unit)
    assert check.error is None
    assert ("in g" in (check.warning or "")) == (unit > 1)
