"""The paper's equations, with a test for each correction in docs/method.md."""

import numpy as np
import pytest
from support.signals import (
    MOTOR_AMPLITUDES,
    MOTOR_HZ,
    TAU,
    assert_locked_on,
    final,
    noise,
    times,
    tones,
    track,
)

from msfreq_ros.core.stages.finite_time import drem

T = times(40)
Y, HZ = np.sin(2 * T) + np.cos(3 * T), np.array([2, 3]) / TAU
PRINTED = {
    "method": "finite_time",
    "tones": 2,
    "min_hz": 0.1,
    "max_hz": 0.7,
    "prefilter": False,
    "h": 0.1,
    "d": 0.13,
    "epsilon": 100,
    "gamma": 0.005,
    "window_s": np.inf,
    "initial_hz": [2 / TAU, 4 / TAU],
}
SLOW = {"h": 0.7, "d": 0.4, "epsilon": 0.1**0.5, "gamma": 1}


def until(seconds, y=Y, **settings):
    end = round(seconds * 1000)
    return final(T[:end], y[:end], **PRINTED | settings)


def error(estimate):
    return np.abs(estimate.frequency_hz - HZ).max()


@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_the_regression_holds_with_the_minus_sign(n):
    omega = np.linspace(0.3, 1.2, n)
    y = np.sin(np.outer(np.arange(80), omega) + 1).sum(axis=1)
    Psi_f, Phi_f = drem.parameterise(drem.delay(y, n, 2, 3))
    theta = drem.theta_of(omega, 2)
    np.testing.assert_allclose(Phi_f @ theta, Psi_f, atol=1e-10)
    Psi, Delta = drem.mix(Psi_f, Phi_f)
    np.testing.assert_allclose(Psi, np.outer(Delta, theta), atol=1e-9 * np.abs(Delta).max())
    np.testing.assert_allclose(drem.omega_of(theta, 2), omega)


@pytest.mark.parametrize("gamma", [5e-12, 0.005, 1e6, [0.005, 1e-6]])
def test_exact_from_2nh_plus_nd_whatever_the_gain(gamma):
    assert not until(0.66, gamma=gamma).locked
    assert_locked_on(until(0.67, gamma=gamma), HZ, 1e-6)
    assert_locked_on(until(40, gamma=gamma), HZ, 1e-6)


def test_a_singular_regressor_adapts_nothing():
    Psi, Delta = drem.mix(np.ones((3, 2)), np.zeros((3, 2, 2)))
    flow = drem.chain(drem.gradient_steps(Psi, Delta, np.ones(2), 0.001))
    assert flow.gradient(np.array([1.0, 2.0])).tolist() == [1, 2]


def test_the_gradient_estimate_is_exponential_at_the_rate_of_root_epsilon():
    errors = [error(until(seconds, method="gradient", epsilon=10)) for seconds in (10, 20, 30)]
    np.testing.assert_allclose(-np.diff(np.log(errors)) / 10, 0.415, rtol=0.15)
    assert error(until(0.7, method="gradient")) < 1e-6  # as printed, it is 10^4 times as fast


def test_an_unconverged_gradient_estimate_is_reported_but_not_locked():
    early = until(2, method="gradient", epsilon=10)
    assert not early.locked
    assert early.sigma_hz[1] > 0.5 * error(early) > 0.01


def test_h_may_exceed_the_papers_bound_and_is_rounded_to_whole_samples():
    assert_locked_on(until(6, h=0.7004, d=0.4), HZ, 1e-9)


def test_after_a_step_only_a_window_makes_it_exact_again():
    y = np.where(T < 30, np.sin(1.8 * T) + np.cos(3.2 * T), Y)
    unwindowed, gradient = until(40, y, **SLOW), until(40, y, **SLOW, method="gradient")
    assert error(unwindowed) == pytest.approx(error(gradient), rel=0.01)
    assert error(unwindowed) > 1e-4
    assert_locked_on(until(34.81, y, **SLOW, window_s=4.8), HZ, 1e-9)


@pytest.mark.parametrize("rate_hz", [1000, 8000])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("method", ["finite_time", "gradient"])
def test_self_tuned_in_any_units_with_an_offset(method, scale, rate_hz):
    t = times(3, rate_hz)
    estimate = final(t, scale * (tones(t, sigma=0) + 9.81), method=method, tones=3)
    assert_locked_on(estimate, MOTOR_HZ, 1e-6)
    np.testing.assert_allclose(estimate.amplitude / scale, MOTOR_AMPLITUDES, rtol=1e-3)
    np.testing.assert_allclose(
        estimate.predict(t[-9:]) / scale, tones(t, sigma=0)[-9:] + 9.81, atol=2e-3
    )


@pytest.mark.parametrize("rate_hz", [1000, 8000])
def test_self_tuned_is_exact_one_window_after_a_step(rate_hz):
    t = times(1.5, rate_hz)
    y = np.where(t < 1, tones(t, [60, 140], [1, 1], 0), tones(t, [75, 120], [1, 1], 0))
    assert_locked_on(final(t, y, method="finite_time", tones=2), [75, 120], 1e-8)


def test_the_prefilter_keeps_out_a_tone_above_the_band():
    t = times(1)
    assert_locked_on(
        final(t, tones(t, [60, 430], [1, 1], 0), method="finite_time", tones=1), [60], 1e-4
    )


def test_hand_set_delays_stay_whole_under_decimation():
    assert_locked_on(until(20, Y + 5, prefilter=True, window_s=10), HZ, 1e-6)


@pytest.mark.parametrize("method", ["finite_time", "gradient"])
def test_noise_does_not_lock(method):
    t = times(3)
    assert not any(e.locked for e in track(t, noise(t, 1), method=method, tones=1))
