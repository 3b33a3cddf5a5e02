import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from support.signals import (
    MOTOR_AMPLITUDES,
    MOTOR_HZ,
    TAU,
    angle,
    assert_locked_on,
    final,
    misses,
    needs_recordings,
    noise,
    recording,
    resonance,
    rms,
    shaft,
    times,
    tones,
    track,
    wander,
    wander_bound,
)


def test_the_choice_between_equal_tones_does_not_flicker():
    t = times(5)
    assert len({e.ids[0] for e in track(t, tones(t, [60, 130], [1, 1], 0.3), tones=1)[10:]}) == 1


@pytest.mark.parametrize("stopping", [0, 1, 2])
def test_a_tone_that_stops_leaves_no_ghost_and_the_others_keep_their_ids(stopping):
    t = times(3)
    waves = MOTOR_AMPLITUDES * np.sin(TAU * np.outer(t, MOTOR_HZ))
    waves[t > 1.5, stopping] = 0
    y, others = waves.sum(axis=1) + noise(t, 0.05), np.delete(MOTOR_HZ, stopping)
    estimates = track(t, y)
    for estimate in estimates[32:]:
        assert_locked_on(estimate, others, 0.02)
        assert list(estimate.ids) == list(np.delete(estimates[28].ids, stopping))
    assert np.abs(final(t[:1750], y[:1750]).frequency_hz - MOTOR_HZ[stopping]).min() > 10


@pytest.mark.parametrize(
    "envelope",
    [lambda t: np.exp(-2 * t), lambda t: t, lambda t: 1 + 0.5 * np.sin(TAU * 0.5 * t)],
    ids=["decay", "swell", "wobble"],
)
def test_a_changing_tone_is_one_tone(envelope):
    t = times(2)
    estimates = track(t, envelope(t) * np.sin(TAU * 61.3 * t) + noise(t, 0.005))[4:]
    for estimate in estimates:
        assert_locked_on(estimate, [61.3], 0.01)
    assert estimates[-1].amplitude[0] == pytest.approx(envelope(t[-1]), rel=0.03, abs=0.004)


@pytest.mark.parametrize("hz_per_s", [3, 20])
def test_follows_a_run_up_without_lag_or_new_ids(hz_per_s):
    t = times(4)
    estimates = track(t, shaft(t, 40 + hz_per_s * t), tones=2)[15:]
    errors = [e.frequency_hz[0] - (40 + hz_per_s * e.time) for e in estimates]
    assert np.sqrt(np.mean(np.square(errors))) < 0.1  # half a window's lag is 0.75 Hz or more
    assert len({tuple(e.ids) for e in estimates}) == 1


@pytest.mark.parametrize("at", [0.22, 2.02])
def test_is_right_again_within_half_a_window_of_a_step(at):
    t = times(3)
    for estimate in track(t, shaft(t, np.where(t < at, 60.0, 75.0))):
        if estimate.time > at + 0.25:
            assert_locked_on(estimate, [75, 150], 0.005)


@pytest.mark.parametrize("rate_hz", [1000, 2500, 10_000])
def test_predicts_ahead(rate_hz):
    t = times(1.02, rate_hz)
    seen = t < 1
    estimate = final(t[seen], tones(t[seen]) + 3)
    np.testing.assert_allclose(estimate.predict(t[~seen]), tones(t[~seen], sigma=0) + 3, atol=0.04)


@pytest.mark.parametrize(("window_s", "block"), [(0.3, 15), (1, 50), (6, 400)])
@pytest.mark.parametrize(
    ("hz_rms", "memory_s", "sigma"), [(0.1, 1, 0.02), (2, 1, 0.7), (2, 0.25, 0.2)]
)
@pytest.mark.slow
def test_wander_is_followed_near_its_bound_whatever_the_window(
    hz_rms, memory_s, sigma, window_s, block
):
    t = times(25 if block < 100 else 80)
    hz = 60 + wander(t, hz_rms, memory_s)
    estimates = track(t, np.sin(angle(hz)) + noise(t, sigma), block, window_s=window_s)
    estimates = estimates[3000 // block :]
    errors, sigmas, ids = misses(estimates, t, hz)
    assert len(errors) > 0.99 * len(estimates)
    assert rms(errors) < 1.4 * wander_bound(hz_rms, memory_s, sigma)
    assert np.mean(np.abs(errors) < 2 * sigmas) > 0.88
    assert np.mean(np.abs(errors) > 5 * sigmas) < 0.01
    assert len(set(ids)) == 1


def test_a_steady_tone_beside_a_wandering_one_keeps_its_windows_accuracy():
    t = times(20)
    y = np.sin(angle(60 + wander(t, 2, 1))) + np.sin(TAU * 150 * t) + 3 * np.sin(7 * t)
    estimates = track(t, y + noise(t, 0.2), window_s=1)[60:]
    assert {len(estimate.ids) for estimate in estimates} == {2}
    cramer_rao = 0.2 * np.sqrt(24 / 1000) / TAU
    assert rms(misses(estimates, t, 150 + 0 * t)[0]) < 1.5 * cramer_rao


@pytest.mark.parametrize("block", [5, 50])
def test_coloured_noise_does_not_pass_for_wander(block):
    t = times(8)
    y = np.sin(TAU * 60 * t) + 0.1 * resonance(t, 55, 2)
    errors = misses(track(t, y, block, window_s=1)[3000 // block :], t, 60 + 0 * t)[0]
    assert np.median(np.abs(errors)) < 0.03  # a filter that followed the noise would err by 0.5 Hz


def test_a_calm_tone_may_turn_restless():
    t = times(12)
    hz = 60 + wander(t, 3, 0.5) * np.clip(t - 6, 0, 1)
    errors, sigmas, ids = misses(track(t, np.sin(angle(hz)) + noise(t, 0.07))[20:], t, hz)
    assert np.mean(np.abs(errors) > 5 * sigmas) < 0.02
    assert (len(errors), len(set(ids))) == (220, 1)


def test_lost_and_uneven_samples_cost_little():
    t, chance = times(20), np.random.default_rng(0).random(20_000)
    hz = 60 + wander(t, 2, 0.5)
    late = (t + 7e-4 * chance[::-1])[chance > 0.1]
    y = np.sin(np.interp(late, t, angle(hz))) + noise(late, 0.2)
    assert rms(misses(track(late, y)[60:], t, hz)[0]) < 1.5 * wander_bound(2, 0.5, 0.2)


@pytest.mark.parametrize("gap_s", [0.05, 0.3])
def test_a_wandering_tone_is_found_again_after_a_gap(gap_s):
    t = times(6)
    hz, kept = 60 + wander(t, 3, 0.3), (t < 3) | (t > 3 + gap_s)
    estimates = track(t[kept], (np.sin(angle(hz)) + noise(t, 0.05))[kept], window_s=1)[60:]
    errors, sigmas, _ = misses(estimates, t, hz)
    assert len(errors) >= len(estimates) - 2
    assert np.all(np.abs(errors) < 5 * sigmas + 0.5)


def test_a_track_that_loses_its_tone_says_so_at_the_next_tick():
    t = times(3)
    estimates = track(t, np.sin(TAU * 60 * t) * (t < 2.02) + noise(t, 0.05))
    assert estimates[39].locked
    assert not any(estimate.locked for estimate in estimates[40:])


@pytest.mark.parametrize(("hz", "amplitude", "within_s"), [(130, 0.1, 0.4), (70, 0.02, 3)])
def test_a_weak_tone_that_joins_is_found(hz, amplitude, within_s):
    t = times(8)
    y = np.sin(TAU * 60 * t) + amplitude * (t > 3) * np.sin(TAU * hz * t) + noise(t, amplitude / 4)
    for estimate in track(t, y, window_s=1):
        if estimate.time > 3 + within_s:
            assert_locked_on(estimate, [60, hz], 0.01)


@pytest.mark.slow
def test_a_wheel_is_followed_from_rest_in_a_long_window():
    t, followed = times(40, 120), []
    hz = uniform_filter1d(np.interp(t, [10, 13, 16, 18, 25], [0, 0.8, 1.3, 1.35, 2.5]), 60)
    for seed in range(6):
        rattle = 0.5 * hz * resonance(t, 20, 4, seed) + noise(t, 0.05, seed)
        y = 9.8 * np.sin(angle(hz, 120)) + rattle
        estimates = track(t, y, 30, min_hz=0.4, max_hz=50, window_s=12)[66:]
        followed.append(np.sum(np.abs(misses(estimates, t, hz)[0]) < 0.07) / len(estimates))
    assert np.mean(followed) > 0.95


@pytest.mark.slow
def test_a_wheels_first_turns_are_not_thrown_away_as_changes():
    t, found = times(17, 120), []
    hz = uniform_filter1d(np.interp(t, [11, 13, 14, 17], [0, 0.7, 0.75, 1.35]), 60)
    for seed in range(8):
        rattle = 0.3 * hz * resonance(t, 22, 4, seed) + noise(t, 0.05, seed + 10)
        y = 9.8 * np.sin(angle(hz, 120) - 0.8) + rattle
        estimates = track(t, y, 30, min_hz=0.4, max_hz=54, window_s=12)[-6:]
        found += [e.locked and e.frequency_hz[0] < 1.5 for e in estimates]
    assert np.mean(found) > 0.85


@needs_recordings
@pytest.mark.parametrize("window_s", [18, 22, 25, 30])
@pytest.mark.slow
def test_a_roll_decay_is_one_tone_of_the_right_size(window_s):
    t, y = recording("roll_decay.csv")
    for estimate in track(t, y, min_hz=0.2, max_hz=0.7, window_s=window_s)[31:75]:
        assert_locked_on(estimate, [0.3927], 0.015)
        swing = np.ptp(y[np.abs(t - estimate.time) < 1.3])
        assert estimate.amplitude[0] == pytest.approx(swing / 2, rel=0.15)
