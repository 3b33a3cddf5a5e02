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


@pytest.mark.slow
def test_after_a_jump_in_phase_sigma_covers_the_error():
    runs = after_changes(lambda rng, after: (60 + 0 * T, rng.uniform(0, TAU) * after))
    errors, sigmas = np.hstack(list(runs))
    assert errors.max() < 5
    assert np.mean(errors > 5 * sigmas) < 0.005


@pytest.mark.slow
def test_after_a_step_at_most_two_ticks_are_locked_and_wrong():
    runs = after_changes(lambda rng, after: (60 * (1 + rng.uniform(-0.2, 0.2) * after), 0))
    wrong = [np.sum(errors > 5 * sigmas) for errors, sigmas in runs]
    assert max(wrong) <= 2


@pytest.mark.parametrize("off_by", [0, 0.0025])
def test_the_rate_is_as_exact_as_the_orders_that_are_named(off_by):
    y = tones(T, 29 * np.array([1, 7.4 * (1 + off_by)]), [0.3, 1], sigma=0.02)
    estimate = track(T, y, orders=[1, 7.4], **SHAFT)[-1]
    assert abs(estimate.shaft_hz - 29) < 29 * (off_by + 1e-4)


def test_min_amplitude_keeps_hum_on_an_order_from_passing_for_the_shaft():
    hum, settings = (
        tones(T, [50], [0.2], sigma=0.02),
        SHAFT | {"orders": [1, 2], "min_amplitude": 0.4},
    )
    assert not any(estimate.locked for estimate in track(T, hum, **settings))
    running = track(T, hum + tones(T, [31, 62], [1, 0.7], sigma=0), **settings)[-1]
    assert running.shaft_hz == pytest.approx(31, rel=1e-3)


def test_damping_is_negative_while_a_tone_grows():
    estimate = final(T, np.exp(T) * np.sin(TAU * 47 * T) + noise(T, 0.01))
    assert estimate.damping == pytest.approx([-1 / (TAU * 47)], rel=0.05)


def test_far_ahead_a_forecasts_sigma_is_the_signals_own():
    estimator, y = Estimator(min_hz=20, max_hz=300), tones(T)
    estimator.push(T, y)
    assert estimator.forecast(1e6)[1] == pytest.approx(rms(y), rel=0.05)
