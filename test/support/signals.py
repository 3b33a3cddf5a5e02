from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.signal import iirpeak, lfilter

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


def angle(hz, rate_hz=1000):
    return TAU * (np.cumsum(hz, axis=-1) - hz / 2) / rate_hz


def shaft(t, hz, sigma=0.05):
    turned = angle(hz, 1 / t[1])
    return np.sin(turned) + 0.5 * np.sin(2 * turned + 1) + noise(t, sigma)


def wander(t, rms, memory_s, seed=0):
    """White noise through two low-pass filters."""
    pole, lead = np.exp(-t[1] / memory_s), round(10 * memory_s / t[1])
    drive = rms * np.sqrt((1 - pole**2) ** 3 / (1 + pole**2))
    white = np.random.default_rng([seed, 1]).standard_normal(lead + len(t))
    return lfilter([drive], np.poly([pole, pole]), white)[lead:]


def wander_bound(rms, memory_s, sigma, rate_hz=1000):
    """The least error in Hz of any causal estimator, for a tone of amplitude 1 that wanders so."""
    pole = np.exp(-1 / (rate_hz * memory_s))
    step = np.array([[1, TAU / rate_hz, 0], [0, pole, 1], [0, 0, pole]])
    drive = np.diag([0, 0, rms**2 * (1 - pole**2) ** 3 / (1 + pole**2)])
    return np.sqrt(solve_discrete_are(step.T, np.eye(3, 1), drive, 2 * sigma**2)[1, 1])


def resonance(t, hz, quality, seed=0):
    """Noise of unit variance through a resonance."""
    y = lfilter(*iirpeak(hz, quality, fs=1 / t[1]), noise(t, 1, [seed, 2]))
    return y / y.std()


def recording(name):
    return np.loadtxt(DATA / name, delimiter=",", skiprows=1).T


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def misses(estimates, t, hz):
    """Error, sigma and id of the tone nearest to the truth, over the locked estimates."""
    rows = []
    for estimate in (estimate for estimate in estimates if estimate.locked):
        errors = estimate.frequency_hz - np.interp(estimate.time, t, hz)
        nearest = np.abs(errors).argmin()
        rows.append((errors[nearest], estimate.sigma_hz[nearest], estimate.ids[nearest]))
    return np.transpose(rows)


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
