import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.signals import sea

from msfreq_ros.core.settings import Settings
from msfreq_ros.inertial.gravity import GravityCheck
from msfreq_ros.inertial.leveller import Leveller
from msfreq_ros.messages.batch import Oriented

T = np.arange(1500) / 10
HULL = Rotation.from_euler("xyz", np.c_[0.15 * sea(T, 0.2), 0.07 * sea(T, 0.25, 1), T / 50])
MOTION = 0.4 * np.c_[sea(T, 0.1, 2), sea(T, 0.1, 3), sea(T, 0.12, 4)]
WEIGHT = np.array([0, 0, 9.81])


def said(check):
    return " ".join(map(str, check.findings()))


def oriented(vectors, quaternions, variance=0.0, is_ned=False):
    facts = (np.full(len(vectors), fact) for fact in (variance, is_ned))
    return Oriented("a", np.array(vectors), np.array(quaternions), *facts)


def levelled(world, degrees, is_ned=False):
    """The orientation refers to a frame that is rolled by so many degrees from east-north-up."""
    rolls = np.c_[np.broadcast_to(degrees, T.shape)]
    quaternions = (Rotation.from_euler("x", rolls, degrees=True) * HULL).as_quat()
    leveller, felt = Leveller(), HULL.inv().apply(world)
    return leveller.upward_parts(oriented(felt, quaternions, is_ned=is_ned)), leveller


@pytest.mark.parametrize("unit", [1, 9.81])
@pytest.mark.parametrize(
    ("degrees", "found"), [(0, "east-north-up"), (180, "north-east-down"), (70, "not level")]
)
def test_gravity_shows_which_way_is_up(degrees, found, unit):
    ups, leveller = levelled((MOTION + WEIGHT) / unit, degrees)
    np.testing.assert_allclose(unit * ups[300:], 9.81 + MOTION[300:, 2], atol=0.01)
    assert found in said(leveller)


@pytest.mark.parametrize(("degrees", "is_ned"), [(0, False), (180, True)])
def test_without_gravity_the_frame_id_does(degrees, is_ned):
    ups, leveller = levelled(MOTION, degrees, is_ned)
    np.testing.assert_allclose(ups[50:], MOTION[50:, 2], atol=1e-9)
    assert "no gravity" in said(leveller)


@pytest.mark.parametrize("degrees", [90, 180])
def test_a_new_frame_is_soon_found(degrees):
    ups, _ = levelled(MOTION + WEIGHT, degrees * (T > 80))
    np.testing.assert_allclose(ups[1100:], 9.81 + MOTION[1100:, 2], atol=0.02)


@pytest.mark.parametrize(("weight", "is_advised"), [(9.81, True), (0.01, False)])
def test_the_length_is_advised_only_with_gravity(weight, is_advised):
    leveller = Leveller()
    leveller.upward_parts(oriented([(0, 0, weight)], [(0, 0, 0, 0)], -1))
    assert "no orientation" in said(leveller)
    assert ("a.norm" in said(leveller)) == is_advised
    leveller.upward_parts(oriented([(0, 0, weight)], [(0, 0, 0, 1)]))
    assert "always the identity" in said(leveller)
    assert ("a.norm" in said(leveller)) == is_advised


def checked(world, integrate=2):
    check = GravityCheck(Settings.parse({"min_hz": 0.04, "max_hz": 0.4, "integrate": integrate}))
    for block in np.array_split(np.arange(len(T)), 50):
        check.add(T[block], np.linalg.norm(world[block], axis=1), is_norm=True)
    return check


@pytest.mark.parametrize("size", [0.01, 1, 1.7, 15])
def test_a_length_without_gravity_cannot_be_integrated(size):
    assert "no gravity" in said(checked(size * MOTION))
    assert not said(checked(size * MOTION, integrate=0))


@pytest.mark.parametrize("unit", [1, 9.81])
def test_a_length_with_gravity_can_and_one_in_g_is_warned_of(unit):
    check = checked((3 * MOTION + WEIGHT) / unit)
    assert "no gravity" not in said(check)
    assert ("in g" in said(check)) == (unit > 1)
