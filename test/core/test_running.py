"""The estimate describes a machine as it is now, however its speed changes."""

import machines
import numpy as np
import pytest
from support.signals import TAU, angle, assert_locked_on, needs_recordings, noise, times, track

from msfreq_ros import Estimator

BAND = {"min_hz": 10, "max_hz": 220, "window_s": 1}


@pytest.mark.parametrize(
    ("kind", "right", "wrong"),
    [
        ("steps", 0.7, 0.1),
        ("blips", 0.75, 0.05),
        ("stops", 0.7, 0.04),
        ("a faint run-up", 0.7, 0.01),
    ],
)
@pytest.mark.slow
def test_simulated_machines_are_seldom_reported_as_they_were(kind, right, wrong):
    shares = machines.shares([machines.simulated(kind, number) for number in range(4)], False)
    assert shares.right > right
    assert shares.wrong < wrong


@needs_recordings
@pytest.mark.parametrize("by_orders", [False, True], ids=["tones", "orders"])
@pytest.mark.slow
def test_a_real_cars_run_up(by_orders):
    shares = machines.shares([machines.car()], by_orders)
    assert shares.right > 0.8
    assert shares.wrong < 0.04
    assert shares.beyond_five_sigma < 0.04


def test_a_rocked_vehicle_is_not_reported_at_its_last_rate():
    t = times(42, 100)
    hz = np.array([1, 1.5, 2, 3, 4, 5])[(t // 7).astype(int)]
    for e in track(
        t, hz * np.sin(angle(hz, 100)) + noise(t, 0.05), 25, min_hz=0.7, max_hz=8, window_s=14
    ):
        if e.locked and e.time % 7 > 1.2:
            true = np.interp(e.time, t, hz)
            assert e.frequency_hz[e.amplitude.argmax()] == pytest.approx(true, rel=0.05)


def faint(t, hz, contrast, seed=0):
    return np.sqrt(4 * contrast / 1000) * np.sin(angle(hz)), noise(t, 1, seed)


@pytest.mark.parametrize("drift", [-6, 0, 3])
def test_a_faint_tone_is_reported_where_it_is_now(drift):
    t = times(10)
    hz = 100 + drift * t
    estimates = [e for e in track(t, sum(faint(t, hz, 20)), 100, **BAND) if e.time > 4]
    locked = [e for e in estimates if e.locked]
    assert len(locked) > 0.9 * len(estimates)
    for e in locked:
        assert len(e.ids) == 1
        assert abs(e.frequency_hz[0] - np.interp(e.time, t, hz)) < 4 * e.sigma_hz[0] < 3


@pytest.mark.parametrize("contrast", [20, 40, 300])
@pytest.mark.parametrize("seed", range(3))
def test_a_faint_tone_ends_within_a_window_of_its_stop(contrast, seed):
    t = times(9)
    tone, floor = faint(t, 60 + 3 * t, contrast, seed)
    last = max(e.time for e in track(t, tone * (t < 5) + floor, 100, **BAND) if e.locked)
    assert 4.5 < last < 6


def test_a_faint_tone_is_found_beside_a_strong_one():
    t = times(14)
    y = sum(faint(t, 90 + 4 * t, 25)) + 30 * np.sin(TAU * 50 * t)
    found = [e.frequency_hz for e in track(t, y, 100, **BAND) if e.time > 9]
    assert np.mean([len(hz) == 2 and abs(hz[1] - 136) < 12 for hz in found]) > 0.9


def test_a_faint_tone_is_predicted_and_forecast():
    t, estimator, pairs = times(12), Estimator(**BAND), []
    tone, floor = faint(t, 60 + 5 * t, 30)
    for end in range(100, len(t), 100):
        estimator.push(t[end - 100 : end], (tone + floor)[end - 100 : end])
        ahead, estimate = slice(end, end + 30), estimator.estimate()
        if estimate.time > 4:
            pairs.append((tone[ahead], estimate.predict(t[ahead]), estimator.forecast(t[ahead])[0]))
    true, predicted, forecast = np.hstack(pairs)
    assert np.corrcoef(true, predicted)[0, 1] > 0.6
    assert np.corrcoef(true, forecast)[0, 1] > 0.5


def test_the_images_that_regular_gaps_make_are_no_tones():
    t = times(6)
    t = t[np.arange(len(t)) % 25 < 21]
    y = np.sin(TAU * 100 * t) + noise(t, 0.65)
    for estimate in track(t, y, 84, **BAND)[15:]:
        assert_locked_on(estimate, [100], 0.005)


@pytest.mark.parametrize("burst_hz", [62, 66, 70, 74, 78])
def test_two_clean_tones_are_back_within_two_windows_of_a_burst(burst_hz):
    t = times(3, 800)
    burst = 2 * np.sin(np.pi * np.clip((t - 1) / 0.2, 0, 1)) ** 2 * np.sin(TAU * burst_hz * t)
    y = np.sin(TAU * 60 * t) + np.sin(TAU * 82 * t + 1) + burst + noise(t, 0.02)
    for estimate in track(t, y, 40, min_hz=45, max_hz=100, window_s=0.3):
        if estimate.time > 1.8:
            assert_locked_on(estimate, [60, 82], 0.01)
