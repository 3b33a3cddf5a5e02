"""The heave of real buoys, against their satellite receivers and beside their own units' heave."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal.windows import tukey
from scipy.spatial.transform import Rotation
from voyages import BAND

from msfreq_ros import Estimator
from msfreq_ros.core.numerics.arrays import TAU, Floats, rms

WINDOW_SAMPLES = 1500
FIRST_S = 110
# The filter that makes the true heave passes nothing below the first frequency, and everything
# above the second.
HIGH_PASS_HZ = 0.035, 0.05


class Score(NamedTuple):
    """Errors are RMS, over the true heave's standard deviation."""

    error: float
    own_error: float
    within_two_sigma: float
    least_height: float  # over the true one


def score(path: Path, tick_samples: int = 5) -> Score:
    columns = np.loadtxt(path, delimiter=",", skiprows=1)
    t, own, speed = columns[:, 0] - columns[0, 0], columns[:, 8], columns[:, 9]
    up = -Rotation.from_quat(columns[:, 4:8]).apply(columns[:, 1:4].copy())[:, 2]
    scored = (t > FIRST_S) & (t < t[-1] - 20)
    # The receiver is late. Its delay is that at which it agrees best with the accelerometer.
    late, inertial = _in_hindsight(t, speed, 1), _in_hindsight(t, up, 2)
    shifted = (np.interp(t + delay, t, late) for delay in np.arange(-0.5, 0.5, 0.02))
    truth = min(shifted, key=lambda heave: rms((heave - inertial)[scored]))

    estimator, rows = Estimator(**BAND, integrate=2), []
    for end in range(tick_samples, len(t), tick_samples):
        estimator.push(t[end - tick_samples : end], up[end - tick_samples : end])
        if scored[end - 1]:
            value, sigma = estimator.forecast(t[end - 1])
            height = estimator.rms() / truth[:end][-WINDOW_SAMPLES:].std()
            rows.append((abs(value - truth[end - 1]), sigma, height))
    (errors, sigmas, heights), size = np.transpose(rows), truth[scored].std()
    own_error = rms((own - truth)[scored]) / size
    return Score(rms(errors) / size, own_error, float(np.mean(errors < 2 * sigmas)), heights.min())


def _in_hindsight(t: Floats, y: Floats, times: int) -> Floats:
    size = 4 * len(t)
    hz = np.fft.rfftfreq(size, np.median(np.diff(t)))[1:]
    passed = np.sin(np.interp(hz, HIGH_PASS_HZ, (0, np.pi / 2))) ** 2
    spectrum = np.fft.rfft((y - y.mean()) * tukey(len(t), 0.06), size)[1:]
    return np.fft.irfft(np.append(0, spectrum * passed / (1j * TAU * hz) ** times))[: len(t)]
