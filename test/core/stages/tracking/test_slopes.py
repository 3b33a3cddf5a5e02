import numpy as np
import pytest
from scipy.signal import lfilter
from support.signals import TAU, angle, noise, times, track

BAND = {"tones": 1, "min_hz": 1, "max_hz": 30}


@pytest.mark.parametrize("ratio", [-0.01, 0.005, 0.05])
def test_a_ring_down_has_its_damping_ratio(ratio):
    t = times(2 / abs(ratio * TAU * 5), 200)
    y = np.exp(-ratio * TAU * 5 * t) * np.sin(TAU * 5 * t) + noise(t, 0.003)
    estimates = track(t, y, 10, **BAND, window_s=4)
    assert np.median([e.damping[0] for e in estimates[-10:]]) == pytest.approx(ratio, rel=0.1)


@pytest.mark.parametrize("seconds", [0.8, 30], ids=["young", "settled"])
def test_a_run_up_has_its_drift_and_no_damping(seconds):
    t = times(seconds, 200)
    y = np.sin(angle(5 + 0.3 * t, 200)) + noise(t, 1e-4 if seconds < 1 else 0.05)
    estimate = track(t, y, 20, **BAND, window_s=4)[-1]
    assert estimate.drift_hz_per_s[0] == pytest.approx(0.3, rel=0.1)
    assert abs(estimate.damping[0]) < 1e-3
    assert (estimate.shaft_hz, list(estimate.orders)) == (None, [0])


@pytest.mark.parametrize("ratio", [0.02, 0.05, 0.1])
def test_a_resonance_driven_by_noise_has_its_damping_ratio(ratio):
    t, pole = times(600, 200), np.exp(TAU * 5 / 200 * (1j - ratio))
    y = lfilter([1], np.poly([pole, pole.conjugate()]), noise(t, 1))
    estimates = track(t, y / y.std() + noise(t, 0.02, 1), 2000, **BAND, window_s=60)[6:]
    assert np.median([e.damping[0] for e in estimates]) == pytest.approx(ratio, rel=0.25)
