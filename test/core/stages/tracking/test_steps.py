import numpy as np
import pytest
from support.signals import TAU, angle, assert_locked_on, misses, noise, rms, shaft, times, track


@pytest.mark.parametrize("settings", [{}, {"orders": [1, 2], "min_hz": 35, "max_hz": 65}])
def test_a_step_that_is_ridden_out_costs_neither_the_lock_nor_accuracy_for_long(settings):
    t = times(6)
    hz = np.where(t < 3.01, 47.0, 50.0)
    estimates = track(t, shaft(t, hz), window_s=1, **settings)
    assert all(estimate.locked for estimate in estimates[20:])
    before, after = misses(estimates[40:60], t, hz), misses(estimates[90:], t, hz)
    assert np.median(after[1]) < 2 * np.median(before[1])
    assert rms(after[0]) < 2 * np.median(before[1])
    assert {*before[2]} == {*after[2]}


@pytest.mark.parametrize("seed", range(3, 9))
def test_a_step_that_shakes_a_track_is_forgotten_within_a_window(seed):
    t = times(4, 200)
    hz = np.where(t < 2, [[5], [12]], [[6.5], [15]])
    y = [1, 0.5] @ np.sin(angle(hz, 200)) + noise(t, 0.1, seed)
    last = track(t, y, 4 + seed, min_hz=2, max_hz=40, window_s=2, tones=2)[-1]
    assert_locked_on(last, [6.5, 15], 0.005)
    assert last.sigma_hz.max() < 0.04


def test_knocks_are_no_steps():
    t = times(8)
    hz, knocks = 47 + 0 * t, (t > 3) * np.exp(-60 * (t % 1)) * np.sin(TAU * 170 * t)
    estimates = track(t, np.sin(angle(hz)) + knocks + noise(t, 0.02), window_s=1)[40:]
    assert all(estimate.locked for estimate in estimates)
    assert rms(misses(estimates, t, hz)[0]) < 0.002


@pytest.mark.parametrize("step", [0.004, 0.015, 0.06, 0.2])
def test_a_window_after_a_step_the_steady_bound_holds_again(step):
    t, errors = times(6, 500), []
    hz = 60 * (1 + step * (t > 3))
    for seed in range(6):
        y = np.sin(angle(hz, 500)) + noise(t, 0.1, seed)
        errors += list(misses(track(t, y, tones=1, max_hz=150, window_s=1)[42:], t, hz)[0])
    cramer_rao = 0.1 * np.sqrt(24 / 500) / TAU
    assert len(errors) == 6 * 18
    assert np.quantile(np.abs(errors), 0.95) < 3 * cramer_rao
