import numpy as np
import pytest
from support.signals import TAU, VIBRATION, assert_locked_on, final, noise, times, tones

from msfreq_ros import Estimator, SettingsError

T = times(2, 2000)
HZ, SIZES = np.array([25, 200]), np.array([4e-3, 1e-3])


def derivative(t, times_over):
    """Of two tones, the stronger of which is the weaker once differentiated."""
    phasors = SIZES * (1j * TAU * HZ) ** times_over * np.exp(1j * np.array([0.3, 2]))
    return (np.exp(1j * TAU * np.outer(t, HZ)) @ phasors).imag


def measured(times_over):
    y = derivative(T, times_over)
    return 9.81 + y + noise(T, 0.003 * y.std())


@pytest.mark.parametrize("integrate", [1, 2])
def test_amplitudes_phases_rms_and_forecast_are_the_integrals(integrate):
    estimator, ahead = Estimator(**VIBRATION, integrate=integrate), T[-1] + times(0.01)
    estimator.push(T, measured(integrate))
    estimate, (values, sigmas) = estimator.estimate(), estimator.forecast(ahead)
    np.testing.assert_allclose(estimate.amplitude, SIZES, rtol=0.02)
    np.testing.assert_allclose(estimate.predict(ahead), derivative(ahead, 0), atol=1e-4)
    assert (np.abs(values - derivative(ahead, 0)) < np.minimum(4 * sigmas, 2e-4)).all()
    assert estimator.rms() == pytest.approx(np.sqrt(SIZES @ SIZES / 2), rel=0.03)


def test_rank_and_min_amplitude_go_by_the_integral():
    assert_locked_on(final(T, measured(1), tones=1), [200])
    assert_locked_on(final(T, measured(1), tones=1, integrate=1), [25])
    assert_locked_on(final(T, measured(1), min_amplitude=2e-3, integrate=1), [25])


def test_each_order_is_integrated_at_its_own_frequency():
    estimate = final(T, measured(1), orders=[1, 8], min_hz=20, max_hz=30, integrate=1)
    np.testing.assert_allclose(estimate.predict(T[-20:]), derivative(T[-20:], 0), atol=1e-4)


def test_a_gyro_gives_the_angle_of_a_roll_that_dies_away():
    t = times(40, 50)
    roll = np.exp((1j - 0.03) * TAU * 0.4 * t)
    rate = (roll * (1j - 0.03) * TAU * 0.4).imag + 0.02 + noise(t, 1e-4)
    estimate = final(t[:1000], rate[:1000], min_hz=0.2, max_hz=0.7, window_s=15, integrate=1)
    assert estimate.predict(t[999]) == pytest.approx(roll[999].imag, abs=0.02 * abs(roll[999]))


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"integrate": 3}, "0, 1 or 2"),
        ({"integrate": 1, "wrap": 360}, "an angle already"),
        ({"integrate": 1, "method": "finite_time", "tones": 1}, "cannot integrate"),
    ],
)
def test_where_it_cannot_apply_it_is_refused(settings, reason):
    with pytest.raises(SettingsError, match=reason):
        Estimator(**VIBRATION | settings)


@pytest.mark.parametrize("settings", [{}, {"method": "finite_time", "tones": 1}])
@pytest.mark.parametrize("rate_hz", [1000, 8000])
def test_rms_is_of_the_band_alone(rate_hz, settings):
    t, estimator = times(1, rate_hz), Estimator(**VIBRATION | settings)
    assert np.isnan(estimator.rms())
    outside = 9.81 + 30 * np.sin(TAU * 1.3 * t) + 3 * np.sin(TAU * 430 * t)
    estimator.push(t, outside + tones(t, [47, 280], [1, 1], sigma=0))
    assert estimator.rms() == pytest.approx(1, rel=0.02)


def test_rms_needs_no_lock():
    t, estimator = times(10), Estimator(**VIBRATION | {"window_s": 10})
    estimator.push(t, noise(t, 1))
    assert not estimator.estimate().locked
    assert estimator.rms() == pytest.approx(np.sqrt(280 / 500), rel=0.03)
