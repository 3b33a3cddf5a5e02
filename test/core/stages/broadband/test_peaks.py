from itertools import pairwise

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from support.signals import (
    TAU,
    angle,
    assert_locked_on,
    misses,
    needs_recordings,
    noise,
    recording,
    resonance,
    sea,
    times,
    track,
    wander,
)

SEA = {"min_hz": 0.04, "max_hz": 0.5, "window_s": 300}


def test_a_ripple_in_the_noise_is_no_peak():
    t = times(3)
    clipped = np.clip(np.sin(TAU * 61.3 * t), -0.6, 0.6) + noise(t, 0.02)
    assert max(estimate.sigma_hz.max() for estimate in track(t, clipped)[10:]) < 1


def test_a_sea_is_one_tone_at_its_peak():
    t = times(1800, 4)
    estimates = track(t, sea(t, 0.1) + noise(t, 0.05), 80, **SEA)[15:]
    for estimate in estimates:
        assert_locked_on(estimate, [0.1], 0.15)
        assert 0.003 < estimate.sigma_hz[0] < 0.02
    assert len({estimate.ids[0] for estimate in estimates}) == 1


def test_swell_and_wind_waves_are_one_tone_each():
    t = times(1800, 4)
    y = sea(t, 0.07) + sea(t, 0.19, seed=1) + noise(t, 0.05)
    estimates = track(t, y, 80, **SEA, tones=2)[15:]
    right = [e.locked and np.allclose(e.frequency_hz, [0.07, 0.19], rtol=0.15) for e in estimates]
    assert np.mean(right) > 0.85


def mixed_sea(t):
    """Swell, and as much of a young and broad wind sea, with no low ground between them."""
    wind = sum(sea(t, 0.18 * factor, seed) for seed, factor in enumerate((0.85, 1, 1.15), 1))
    return sea(t, 0.085) + wind + noise(t, 0.05)


def test_a_mixed_sea_is_locked_on_one_of_its_peaks():
    t = times(1800, 2)
    for estimate in track(t, mixed_sea(t), 100, **SEA, tones=1)[6:]:
        assert estimate.locked
        assert np.abs(estimate.frequency_hz[0] - [0.085, 0.18]).min() < 2 * estimate.sigma_hz[0]


def test_a_dip_parts_swell_from_wind_sea_where_two_tones_are_asked_for():
    t = times(3000, 2)
    estimates = track(t, mixed_sea(t), 100, **SEA | {"window_s": 600}, tones=2)[12:]
    right = [e.locked and np.allclose(e.frequency_hz, [0.085, 0.18], rtol=0.2) for e in estimates]
    assert np.mean(right) > 0.85


def test_one_sea_is_not_made_two_to_please_the_settings():
    t = times(3000, 2)
    estimates = track(t, sea(t, 0.1) + noise(t, 0.05), 100, **SEA, tones=2)[6:]
    assert np.mean([estimate.status == "partial" for estimate in estimates]) > 0.9


def test_the_flat_tail_of_one_seas_acceleration_is_no_second_sea():
    t, locked = times(1800, 4), []
    hz = np.fft.rfftfreq(len(t), t[1])
    for seed in range(8):
        y = np.fft.irfft(np.fft.rfft(sea(t, 0.1, seed)) * hz**2 / np.sqrt(1 + hz**8))
        estimates = track(t, y / y.std() + noise(t, 0.05, seed), 200, **SEA, tones=2)[6:]
        locked += [estimate.locked for estimate in estimates]
    assert np.mean(locked) < 0.1


def assert_honest(estimates, t, rotors):
    """Each reported tone is near some rotor, by its own sigma."""
    assert np.mean([estimate.locked for estimate in estimates]) > 0.9
    rows = [
        (np.abs(rotors[:, t.searchsorted(e.time)] - hz).min(), sigma)
        for e in estimates
        for hz, sigma in zip(e.frequency_hz, e.sigma_hz, strict=True)
    ]
    errors, sigmas = np.transpose(rows)
    assert np.median(errors) < 2.5
    assert np.median(sigmas) < 9
    assert np.mean(errors > 5 * sigmas + 1) < 0.03


def test_crowded_motors_are_fewer_tones_with_a_sigma_that_covers_them():
    t = times(20)
    rotors = np.array([hz + wander(t, 3, 0.5, hz) for hz in (140, 148, 155, 162)])
    assert_honest(track(t, np.sin(angle(rotors)).sum(axis=0) + noise(t, 0.1))[40:], t, rotors)


@pytest.mark.parametrize("level", [0.1, 0.3, 0.7])
@pytest.mark.slow
def test_a_line_on_a_resonance_is_reported_as_the_line(level):
    t, estimates = times(3, 8000), []
    for seed in range(3):
        y = np.sin(TAU * 767 * t) + level * resonance(t, 740, 4, seed) + noise(t, 0.05, seed)
        estimates += track(t, y, 160, tones=1, min_hz=500, max_hz=2000, window_s=0.1)[15:]
    errors, sigmas, _ = misses(estimates, t, 767 + 0 * t)
    assert np.sum((np.abs(errors) < 3) & (sigmas < 3)) > 0.9 * len(estimates)


@needs_recordings
@pytest.mark.slow
def test_a_drones_rotors():
    t, y, *rotors = recording("drone_gyro.csv")
    # Near 245 Hz lies a true line that is no rotor: four times one, folded by the sampling.
    estimates = track(t, y, min_hz=80, max_hz=230, window_s=0.15)[40:760]
    assert_honest(estimates, t, uniform_filter1d(rotors, 31))


@needs_recordings
@pytest.mark.parametrize("window_s", [0.1, 0.2, 0.4])
@pytest.mark.slow
def test_no_track_on_a_drone_outgrows_the_signal(window_s):
    t, y, *_ = recording("drone_gyro.csv")
    for estimate in track(t, y, 40, min_hz=35, max_hz=450, window_s=window_s):
        recent = y[(t > estimate.time - window_s) & (t <= estimate.time)]
        assert estimate.amplitude.max(initial=0) < 1.5 * np.ptp(recent)


@needs_recordings
def test_a_ships_roll():
    t, roll, *_ = recording("ship_motion.csv")
    estimates = track(t, roll, 5, tones=1, min_hz=0.015, max_hz=0.45, window_s=200)[40:]
    assert np.sum(np.abs(misses(estimates, t, 0.0762 + 0 * t)[0]) < 0.015) > 0.85 * len(estimates)


@pytest.mark.slow
def test_sigma_owns_up_to_the_lag_after_a_ship_has_turned():
    t, wrong = times(900, 2), []
    heard = t < 750
    for seed in range(8):
        y = np.where(t < 480, sea(t, 0.1, seed), sea(t, 0.132, seed + 10)) + noise(t, 0.04)
        estimates = [e for e in track(t[heard], y[heard], 10, **SEA, tones=1) if e.time > 540]
        errors, sigmas, _ = misses(estimates, t, 0.132 + 0 * t)
        wrong += list(np.abs(errors) > 3 * sigmas)
    assert len(wrong) > 300
    assert np.mean(wrong) < 0.05


@pytest.mark.parametrize("hz", [44, 73])
def test_a_mode_that_is_struck_again_and_again_does_not_flicker(hz):
    t = times(6, 1600)
    strikes = np.arange(0.1, 6, 0.4) + np.random.default_rng(0).uniform(0, 0.1, 15)
    radians = TAU * hz * np.maximum(t[:, None] - strikes, 0)
    y = (np.exp(-0.04 * radians) * np.sin(radians)).sum(axis=1) + noise(t, 0.01)
    for estimate in track(t, y, 160, tones=1, min_hz=20, max_hz=135, window_s=1)[20:]:
        assert_locked_on(estimate, [hz], 0.03)


def test_a_resonance_whose_drive_stops_is_let_go_long_before_the_window_has_passed():
    t = times(20)
    y = resonance(t, 100, 10) * (t < 15) + noise(t, 0.02)
    estimates = track(t, y, 250, window_s=10)
    assert estimates[59].locked
    assert not any(estimate.locked for estimate in estimates[64:])


@pytest.mark.slow
def test_chance_lines_on_a_resonances_flanks_are_no_tones():
    t, sharp = times(3), []
    for seed in range(10):
        y = resonance(t, 80, 8, seed) + noise(t, 0.05, seed)
        estimates = track(t, y, 50, min_hz=10, max_hz=200, window_s=1)
        sharp += [e.locked and e.sigma_hz.min() < 0.5 for e in estimates]
    assert np.mean(sharp) < 0.01


@pytest.mark.slow
def test_what_a_track_leaves_of_a_clean_restless_tone_is_no_peak():
    t, surplus = times(6), []
    for seed in range(8):
        y = np.sin(angle(60 + wander(t, 5, 0.1, seed))) + noise(t, 1e-3, seed)
        estimates = track(t, y, 50, min_hz=10, max_hz=200, window_s=0.5)
        surplus += [len(e.frequency_hz) > 1 for e in estimates if e.locked]
    assert np.mean(surplus) < 0.003


@pytest.mark.slow
def test_one_tone_stays_with_its_sea_and_another_sea_gets_another_id():
    t, changes = times(2400, 2), 0
    for seed in range(4):
        wind = sum(sea(t, 0.17 * k, 9 * seed + n) for n, k in enumerate((0.85, 1, 1.15, 1.3), 1))
        y = sea(t, 0.085, 9 * seed) + 0.52 * wind + noise(t, 0.05)
        locked = [e for e in track(t, y, 20, **SEA, tones=1)[30:] if e.locked]
        for before, after in pairwise(locked):
            jumped = abs(np.log(after.frequency_hz[0] / before.frequency_hz[0])) > 0.3
            assert not (jumped and after.ids[0] == before.ids[0])
            changes += jumped
    assert changes <= 8  # in over two hours of seas that are alike in strength


def test_a_sea_that_has_become_clearly_the_stronger_takes_over():
    t = times(1800, 2)
    y = sea(t, 0.08) + np.interp(t, [600, 900], [0.3, 3]) * sea(t, 0.19, 1) + noise(t, 0.05)
    estimates = track(t, y, 20, **SEA, tones=1)
    assert_locked_on(estimates[55], [0.08], 0.15)
    assert_locked_on(estimates[120], [0.19], 0.15)
    assert estimates[55].ids[0] != estimates[120].ids[0]
