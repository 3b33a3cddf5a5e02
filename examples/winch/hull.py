"""A rolling hull in a sea, which slams once and then turns, and the IMU that rides on it."""

from typing import NamedTuple

import numpy as np
from scipy import signal
from scipy.spatial.transform import Rotation
from vqf import VQF

from msfreq_ros.core.numerics.arrays import TAU, Floats

RATE_HZ = 100
SLAM_S = 390
TURN_S = 420
TURN_LASTS_S = 60
END_S = 510
SPEED = 6.2  # 12 knots
GRAVITY = 9.81
PEAK_HZ = 1 / 8
SIGNIFICANT_HEIGHT = 2.0
# From the centre of roll, in metres: forward, to port and up.
IMU_PLACE = np.array([-8.0, 2.0, 1.5])
SHEAVE_PLACE = np.array([-9.0, 3.5, 3.0])
SLAM_SPEED = 0.8  # m/s, gained within SLAM_LASTS_S
SLAM_LASTS_S = 0.1
# A mid-range MEMS sensor, in m/s^2 and rad/s. Noise is per sample.
ACCELEROMETER_NOISE = 0.01
ACCELEROMETER_WANDER = 2e-5  # per sample, as a random walk
ACCELEROMETER_BIAS = 0.05
GYRO_NOISE = 5e-4
GYRO_BIAS = 5e-4
# The attitude filter trusts the accelerometer only over longer than a wave.
ATTITUDE_TIME_CONSTANT_S = 10.0


class Voyage(NamedTuple):
    """Each array has a row a sample. The orientation is the attitude filter's, not the true one."""

    t: Floats
    imu_heave: Floats
    sheave_heave: Floats
    acceleration: Floats
    orientation: Rotation


def sail(seed: int) -> Voyage:
    rng = np.random.default_rng(seed)
    t = np.arange(END_S * RATE_HZ) / RATE_HZ
    heave = SIGNIFICANT_HEIGHT / 4 * _waves(rng, len(t), PEAK_HZ) + _slam(t)
    surge, sway = (0.3 * _waves(rng, len(t), PEAK_HZ) for _ in range(2))
    roll = np.radians(3) * _waves(rng, len(t), 1 / 9)
    pitch = np.radians(1) * _waves(rng, len(t), 1 / 7)
    heading = _heading(t)
    hull = Rotation.from_euler("xyz", np.c_[roll, pitch, heading])
    centre = np.c_[surge, sway, heave]

    speed = np.gradient(centre + hull.apply(IMU_PLACE), t, axis=0)
    speed[:, :2] += SPEED * np.c_[np.cos(heading), np.sin(heading)]
    felt = hull.inv().apply(np.gradient(speed, t, axis=0) + np.array([0, 0, GRAVITY]))
    felt += rng.normal(0, ACCELEROMETER_BIAS, 3) + rng.normal(0, ACCELEROMETER_NOISE, felt.shape)
    felt += rng.normal(0, ACCELEROMETER_WANDER, felt.shape).cumsum(axis=0)
    turning = np.pad((hull[:-1].inv() * hull[1:]).as_rotvec() * RATE_HZ, ((1, 0), (0, 0)), "edge")
    turning += rng.normal(0, GYRO_BIAS, 3) + rng.normal(0, GYRO_NOISE, turning.shape)

    # A hull turns so slowly that VQF would take it to be at rest, and its roll for the gyro's bias.
    attitude_filter = VQF(1 / RATE_HZ, tauAcc=ATTITUDE_TIME_CONSTANT_S, restBiasEstEnabled=False)
    w_first = attitude_filter.updateBatch(*map(np.ascontiguousarray, (turning, felt)))["quat6D"]
    sheave = (centre + hull.apply(SHEAVE_PLACE))[:, 2] - SHEAVE_PLACE[2]
    imu = (centre + hull.apply(IMU_PLACE))[:, 2] - IMU_PLACE[2]
    return Voyage(t, imu, sheave, felt, Rotation.from_quat(np.roll(w_first, -1, axis=1)))


def _waves(rng: np.random.Generator, count: int, peak_hz: float) -> Floats:
    """Return a JONSWAP sea of unit RMS, less the short waves that a hull does not follow."""
    ratio = np.fft.rfftfreq(2 * count, 1 / RATE_HZ)[1:] / peak_hz
    density = ratio**-5 * np.exp(-1.25 / ratio**4) * 3.3 ** np.exp(-((ratio - 1) ** 2) / 0.0128)
    density /= 1 + (ratio / 2.5) ** 12
    phasors = np.sqrt(density) * (rng.standard_normal((len(ratio), 2)) @ [1, 1j])
    waves = np.fft.irfft(np.append(0, phasors))[:count]
    return waves / waves.std()


def _heading(t: Floats) -> Floats:
    """The vessel turns by 180 degrees. Its rudder takes 5 s to swing each way."""
    rate = np.interp(t - TURN_S, [0, 5, TURN_LASTS_S - 5, TURN_LASTS_S], [0, 1, 1, 0])
    return np.pi * rate.cumsum() / rate.sum()


def _slam(t: Floats) -> Floats:
    """The hull is struck, and rises and falls back at its own period of 3.5 s."""
    push = np.sin(np.pi * np.clip((t - SLAM_S) / SLAM_LASTS_S, 0, 1))
    push *= SLAM_SPEED * RATE_HZ / push.sum()
    omega = TAU / 3.5
    return signal.lfilter(*signal.bilinear([1], [1, 0.7 * omega, omega**2], RATE_HZ), push)
