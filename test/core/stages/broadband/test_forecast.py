import numpy as np
import pytest
from support.signals import VIBRATION, angle, noise, rms, sea, shaft, times, tones, wander

from msfreq_ros import Estimator

SEA = {"min_hz": 0.04, "max_hz": 0.4, "window_s": 300}


def forecasts(t, y, first, tick, steps, **settings):
    """Return errors and sigmas, as [tick, horizon]."""
    estimator, rows, done = Estimator(**settings), [], 0
    for end in range(tick, len(t) - max(steps), tick):
        estimator.push(t[done:end], y[done:end])
        estimator.estimate()
        done, ahead = end, end - 1 + np.array(steps)
        if end >= first:
            values, sigmas = estimator.forecast(t[ahead])
            rows.append((values - y[ahead], sigmas))
    return np.transpose(rows, (1, 0, 2))


@pytest.mark.parametrize("rate_hz", [2, 50], ids=["plain", "decimated"])
@pytest.mark.slow
def test_a_sea_is_forecast_with_an_honest_sigma(rate_hz):
    t = times(1500, rate_hz)
    y, steps = sea(t, 0.09) + noise(t, 0.02), [rate_hz, 3 * rate_hz, 120 * rate_hz]
    errors, sigmas = forecasts(t, y, 300 * rate_hz, 7 * rate_hz, steps, **SEA)
    assert rms(errors[:, 0]) < 0.33
    assert rms(errors[:, 1]) < 0.75
    assert np.all(np.abs(np.mean(np.abs(errors) < 2 * sigmas, axis=0) - 0.93) < 0.06)
    assert np.median(sigmas[:, 2]) == pytest.approx(y.std(), rel=0.2)


@pytest.mark.parametrize(
    "settings", [{}, {"orders": [1, 2], "max_hz": 80}], ids=["tones", "orders"]
)
@pytest.mark.slow
def test_wandering_tones_are_forecast_by_their_tracks(settings):
    t = times(12)
    y = shaft(t, 60 + wander(t, 1, 0.5))
    errors, sigmas = forecasts(t, y, 1000, 50, [10, 50, 3000], **VIBRATION | settings)
    assert rms(errors[:, 0]) < 0.07
    assert np.all(np.mean(np.abs(errors) < 2 * sigmas, axis=0) > 0.88)
    assert np.median(sigmas[:, 2]) == pytest.approx(y.std(), rel=0.1)


@pytest.mark.parametrize("rate_hz", [1000, 8000])
def test_steady_tones_are_forecast_as_well_as_they_are_predicted(rate_hz):
    t, estimator = times(1.05, rate_hz), Estimator(**VIBRATION)
    estimator.push(t[t < 1], tones(t[t < 1]))
    ahead = t[t >= 1]
    truth = tones(ahead, sigma=0)
    assert rms(estimator.forecast(ahead)[0] - truth) < 1.2 * rms(
        estimator.estimate().predict(ahead) - truth
    )


def test_with_little_data_sigma_is_the_signals_own():
    estimator, t = Estimator(**VIBRATION), times(0.01)
    assert estimator.forecast(1.0) == (0, np.inf)
    y = 3 + np.sin(angle(200 + 0 * t))
    estimator.push(t, y)
    values, sigmas = estimator.forecast([[0.02, 0.03]])
    np.testing.assert_allclose(values, [[3, 3]])
    np.testing.assert_allclose(sigmas, [[y.std(ddof=1)] * 2])
