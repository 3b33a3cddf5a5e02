import numpy as np
import pytest
from scipy.signal import lfilter
from support.signals import (
    MOTOR_AMPLITUDES,
    MOTOR_HZ,
    TAU,
    assert_locked_on,
    final,
    noise,
    sea,
    times,
    tones,
    track,
)

PAPER = {"tones": 2, "min_hz": 0.1, "max_hz": 0.7, "window_s": 10}
SEA = {"min_hz": 0.04, "max_hz": 0.5, "window_s": 300}


def shaft(t, hz, sigma=0.05):
    angle = TAU * (np.cumsum(hz) - hz / 2) * t[1]
    return np.sin(angle) + 0.5 * np.sin(2 * angle + 1) + noise(t, sigma)


def test_locks_on_a_third_of_a_period():
    t = times(1)
    assert_locked_on(final(t, np.sin(2 * t) + np.cos(3 * t), **PAPER), np.array([2, 3]) / TAU, 1e-6)


@pytest.mark.parametrize(
    ("hz", "amplitudes", "sigma"),
    [
        ([47, 94.5, 180], [1, 0.8, 0.7], 1.0),
        ([100, 101], [1, 0.8], 0.01),
        ([50, 120], [1, 0.01], 0.007),
        ([31, 58, 90, 140, 205, 260], [1, 0.8, 0.6, 0.5, 0.4, 0.3], 0.1),
    ],
    ids=["0 dB", "half a bin", "40 dB down", "six"],
)
def test_reaches_the_cramer_rao_bound_and_knows_it(hz, amplitudes, sigma):
    t = times(0.5)
    angle = TAU * np.outer(t, hz) + np.arange(len(hz))
    slope = amplitudes * np.cos(angle)
    jacobian = np.c_[TAU * t[:, None] * slope, slope, np.sin(angle), t * 0 + 1]
    bound = sigma * np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian))[: len(hz)])
    found = [final(t, tones(t, hz, amplitudes, sigma, seed), tones=len(hz)) for seed in range(60)]
    assert all(estimate.locked for estimate in found)
    errors = np.array([estimate.frequency_hz - hz for estimate in found])
    assert np.sqrt(np.mean((errors / bound) ** 2)) < 1.25
    assert 0.9 < np.median([estimate.sigma_hz / bound for estimate in found]) < 1.3


@pytest.mark.parametrize(("apart_hz", "sigma"), [(1, 0.008), (2, 0.15)])
def test_a_close_unequal_pair_is_resolved_at_any_phase(apart_hz, sigma):
    t, hz = times(0.5), np.array([100, 100 + apart_hz])
    for seed, phase in enumerate(np.linspace(0, TAU, 60)):
        y = np.sin(TAU * np.outer(t, hz) + [0, phase]) @ [1, 0.6] + noise(t, sigma, seed)
        assert_locked_on(final(t, y, tones=2), hz, 0.003)


def test_a_pair_one_bin_apart_in_few_samples_is_never_confidently_wrong():
    t, hz = times(1, 100), np.array([9.0, 10.0])
    for seed, phase in enumerate(np.linspace(0, TAU, 150)):
        y = np.sin(TAU * np.outer(t, hz) + [seed, seed + phase]) @ [1, 0.7] + noise(t, 0.009, seed)
        assert_locked_on(final(t, y, min_hz=2, max_hz=25, window_s=1, tones=2), hz, 0.003)


@pytest.mark.parametrize("pole", [0, 0.95, 1])
def test_noise_of_any_colour_does_not_lock(pole):
    t = times(10)
    estimates = track(t, lfilter([1], [1, -pole], noise(t, 1)))
    assert np.mean([estimate.locked for estimate in estimates]) <= 0.02
    assert estimates[-1].status == "no_signal"


@pytest.mark.parametrize("rate_hz", [1000, 8000])
@pytest.mark.parametrize("slope", [0, 3])
def test_a_constant_or_a_ramp_does_not_lock(slope, rate_hz):
    t = times(1, rate_hz)
    estimate = final(t, 9.81 + slope * t)
    assert (estimate.status, len(estimate.ids)) == ("no_signal", 0)
    assert estimate.offset == pytest.approx(9.81 + slope * t[-1])


def test_a_ripple_in_the_noise_is_no_hump():
    t = times(3)
    clipped = np.clip(np.sin(TAU * 61.3 * t), -0.6, 0.6) + noise(t, 0.02)
    assert max(estimate.sigma_hz.max() for estimate in track(t, clipped)[10:]) < 1


def test_counts_tones_and_reports_the_strongest_of_those_asked():
    t = times(1)
    assert_locked_on(final(t, tones(t)), MOTOR_HZ)
    assert_locked_on(final(t, tones(t), tones=2), MOTOR_HZ[:2])
    spare = final(t, tones(t), tones=5)
    assert (spare.status, len(spare.ids)) == ("partial", 3)


def test_a_comb_of_more_harmonics_than_the_model_holds():
    t, orders = times(1), np.arange(1, 36)
    assert_locked_on(
        final(t, tones(t, 12.3 * orders, 1 / orders, 0.01), tones=4), 12.3 * orders[1:5]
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


def test_a_clipped_tone_has_its_true_harmonics_and_no_folded_ones():
    t = times(1)
    assert_locked_on(
        final(t, np.clip(np.sin(TAU * 61.3 * t), -0.6, 0.6) + noise(t, 0.001)), [61.3, 183.9]
    )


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
