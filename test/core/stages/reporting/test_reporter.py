import numpy as np
import pytest
from support.signals import TAU, assert_locked_on, noise, times, tones, track

from msfreq_ros import Estimator


@pytest.mark.parametrize("settings", [{}, {"orders": [1, 2], "max_hz": 60}], ids=str)
def test_tones_below_min_amplitude_are_left_out(settings):
    t = times(3)
    y = tones(t, [47, 94], [1, 0.1], 0.02)
    for estimate in track(t, y, min_amplitude=0.3, **settings)[10:]:
        assert_locked_on(estimate, [47])
    for estimate in track(t, y, min_amplitude=2, **settings)[10:]:
        assert (estimate.status, len(estimate.ids)) == ("no_signal", 0)


@pytest.mark.parametrize("method", ["refined", "finite_time"])
def test_a_tone_below_min_amplitude_does_not_count_toward_locked(method):
    t = times(2)
    y = tones(t, [47, 94], [1, 0.1], 1e-4)
    estimate = track(t, y, tones=2, min_amplitude=0.3, method=method)[-1]
    assert (estimate.status, len(estimate.ids)) == ("partial", 1)


def test_a_tone_at_min_amplitude_does_not_flicker():
    t = times(20)
    y = np.interp(t, [0, 3, 15, 20], [0.5, 1, 1, 0.5]) * np.sin(TAU * 47 * t) + noise(t, 0.3)
    locked = np.array([estimate.locked for estimate in track(t, y, min_amplitude=1)])
    assert np.count_nonzero(np.diff(locked[10:])) == 2
    assert locked[100:300].all()


@pytest.mark.parametrize(("turn", "lowest"), [(360, -180), (360, 180), (TAU, -np.pi)])
def test_an_angle_that_wraps_gives_what_the_unwrapped_one_does(turn, lowest):
    t = times(400, 5)
    angle = turn * (0.5 + 0.01 * np.sin(TAU * 0.12 * t) + noise(t, 5e-4))
    wrapped = (angle - lowest) % turn + lowest
    wrapped[500] = angle[500] = np.nan
    band, given = {"min_hz": 0.04, "max_hz": 0.4, "window_s": 120}, wrapped.copy()
    plain, unwrapping = Estimator(**band), Estimator(**band, wrap=turn)
    plain.push(t, angle)
    for block in np.array_split(np.arange(len(t)), 37):
        unwrapping.push(t[block], wrapped[block[0] : block[-1] + 1])
    assert_locked_on(unwrapping.estimate(), plain.estimate().frequency_hz, 1e-6)
    np.testing.assert_array_equal(wrapped, given)
