from pathlib import Path

import numpy as np
import pytest

from msfreq_ros import Estimator

TAU = 2 * np.pi
ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT.parent / "shared" / "data"
needs_recordings = pytest.mark.skipif(not DATA.is_dir(), reason="no recordings in ../shared/data")

VIBRATION = {"min_hz": 20, "max_hz": 300, "window_s": 0.5}
MOTOR_HZ, MOTOR_AMPLITUDES = np.array([47, 94.5, 180]), np.array([1, 0.5, 0.3])


def times(seconds, rate_hz=1000):
    return np.arange(round(seconds * rate_hz)) / rate_hz


def noise(t, sigma, seed=0):
    return sigma * np.random.default_rng(seed).standard_normal(len(t))


def tones(t, hz=MOTOR_HZ, amplitudes=MOTOR_AMPLITUDES, sigma=0.05, seed=0):
    return np.sin(TAU * np.outer(t, hz) + np.arange(len(hz))) @ amplitudes + noise(t, sigma, seed)


def sea(t, peak_hz, seed=0):
    """A JONSWAP sea of unit variance."""
    hz = np.fft.rfftfreq(len(t), t[1])[1:]
    boost = 3.3 ** np.exp(-0.5 * ((hz / peak_hz - 1) / 0.08) ** 2)
    density = hz**-5 * np.exp(-1.25 * (peak_hz / hz) ** 4) * boost
    phasors = np.random.default_rng(seed).standard_normal((len(hz), 2)) @ [1, 1j]
    y = np.fft.irfft(np.r_[0, np.sqrt(density) * phasors])
    return y / y.std()


def track(t, y, block=50, **settings):
    estimator, estimates = Estimator(**VIBRATION | settings), []
    for start in range(0, len(t), block):
        estimator.push(t[start : start + block], y[start : start + block])
        estimates.append(estimator.estimate())
    return estimates


def final(t, y, **settings):
    return track(t, y, len(t), **settings)[-1]


def assert_locked_on(estimate, hz, rtol=2e-3):
    assert estimate.locked, estimate
    np.testing.assert_allclose(estimate.frequency_hz, hz, rtol=rtol)
    assert len(estimate.frequency_hz) == len(hz)
