"""A two-mass drive whose speed loop is unstable without a notch. The tests run it too."""

import numpy as np
from scipy import signal

from msfreq_ros import Estimator, Notches
from msfreq_ros.core.numerics.arrays import TAU

RATE_HZ = 2000
SECONDS = 6
SETTLED_S = 2
TICK_SAMPLES = 100
DELAY_SAMPLES = 2
DAMPING = 0.02
ACCELERATION_PER_TORQUE = 500
SPEED_GAIN = 0.15
MAX_TORQUE = 3.0


def ripple(resonance_hz: float, notches: Notches, follows: bool = True) -> float:
    """Return the peak of the load's speed near the resonance, while its setpoint steps."""
    omega, t = TAU * resonance_hz, np.arange(SECONDS * RATE_HZ) / RATE_HZ
    plant = [ACCELERATION_PER_TORQUE * omega**2], [1, 2 * DAMPING * omega, omega**2, 0]
    (numerator,), denominator, _ = signal.cont2discrete(plant, 1 / RATE_HZ)
    measured = 0.01 * np.random.default_rng(0).standard_normal(len(t))
    estimator, state = Estimator(min_hz=60, max_hz=400), np.zeros(3)
    speed, torques = 0.0, [0.0] * DELAY_SAMPLES
    for n, time in enumerate(t.tolist()):
        measured[n] += speed
        error = 2 * (time % 2 > 1) - notches.filter(time, float(measured[n]))
        torques.append(np.clip(SPEED_GAIN * error, -MAX_TORQUE, MAX_TORQUE))
        (speed,), state = signal.lfilter(numerator[1:], denominator, [torques.pop(0)], zi=state)
        if follows and (n + 1) % TICK_SAMPLES == 0:
            block = slice(n + 1 - TICK_SAMPLES, n + 1)
            estimator.push(t[block], measured[block])
            notches.follow(estimator.estimate())
    band = 0.75 * resonance_hz, 1.3 * resonance_hz
    near = signal.sosfiltfilt(signal.butter(4, band, "band", fs=RATE_HZ, output="sos"), measured)
    return float(np.abs(near[SETTLED_S * RATE_HZ : -TICK_SAMPLES]).max())
