"""What docs/controllers.md tells a controller, where no other test shows it."""

import numpy as np
import pytest
from support.signals import TAU, angle, final, noise, rms, times, tones, track

from msfreq_ros import Estimator

T = times(3)
SHAFT = {"min_hz": 15, "max_hz": 45, "window_s": 1}


def after_changes(change):
    """Yield errors and sigmas of the locked ticks after each of 40 changes of a 60 Hz tone."""
    for seed in range(40):
        rng = np.random.default_rng(seed)
        at = rng.uniform(1.5, 2)
        hz, phase = change(rng, at < T)
        estimates = track(T, np.sin(angle(hz) + phase) + noise(T, 0.05, seed), tones=1)
        locked = [e for e in estimates if e.time > at and e.locked]
        yield np.transpose([(abs(e.frequency_hz[0] - hz[-1]), e.sigma_hz[0]) for e in locked])


def test_after_a_jump_in_phase_a_locked_tone_can_be_rough_but_sigma_says_so():
    runs = after_changes(lambda rng, after: (60 + 0 * T, rng.uniform(0, TAU) * after))
    errors, sigmas = np.hstack(list(runs))
    assert 1 < errors.max() < 5
    assert np.mean(errors > 5 * sigmas) < 0.005


def test_after_a_step_at_most_two_ticks_are_locked_and_wrong():
    runs = after_changes(lambda rng, after: (60 * (1 + rng.uniform(-0.2, 0.2) * after), 0))
    wrong = [np.sum(errors > 5 * sigmas) for errors, sigmas in runs]
    assert 0 < max(wrong) <= 2


def test_an_order_that_is_off_puts_the_rate_off_and_sigma_does_not_show_it():
    y = tones(T, 29 * np.array([1, 7.4 * 1.0025]), [0.3, 1], sigma=0.02)
    estimate = track(T, y, orders=[1, 7.4], **SHAFT)[-1]
    error_hz = abs(estimate.shaft_hz - 29)
    assert 5 * estimate.shaft_sigma_hz < error_hz < 0.0026 * 29


def test_with_the_machine_off_hum_on_exactly_one_order_passes_for_the_shaft():
    estimate = track(T, tones(T, [50], [1]), orders=[1, 2], **SHAFT)[-1]
    assert estimate.shaft_hz == pytest.approx(25, rel=1e-3)


def test_damping_is_negative_while_a_tone_grows():
    estimate = final(T, np.exp(T) * np.sin(TAU * 47 * T) + noise(T, 0.01))
    assert estimate.damping == pytest.approx([-1 / (TAU * 47)], rel=0.05)


def test_far_ahead_a_forecasts_sigma_is_the_signals_own():
    estimator, y = Estimator(min_hz=20, max_hz=300), tones(T)
    estimator.push(T, y)
    assert estimator.forecast(1e6)[1] == pytest.approx(rms(y), rel=0.05)
