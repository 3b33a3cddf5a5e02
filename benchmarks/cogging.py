"""A two-mass drive with cogging, whose speed loop needs a notch. The tests run it too."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from msfreq_ros import Estimator, Notches
from msfreq_ros.core.numerics.arrays import TAU, Floats

RATE_HZ = 2000
SECONDS = 10
TICK_SAMPLES = 100
LATENCY_SAMPLES = 20
DELAY_SAMPLES = 3
MOTOR_INERTIA = 1e-3
LOAD_INERTIA = 2e-3
DAMPING = 0.01
CURRENT_LOOP_HZ = 400
SPEED_GAIN = (MOTOR_INERTIA + LOAD_INERTIA) * TAU * 25
INTEGRAL_GAIN = SPEED_GAIN * TAU * 5
MAX_TORQUE = 10.0
COGS = 12


class Duty(NamedTuple):
    """The resonance and the cogging's frequency are functions of the time."""

    resonance_hz: Callable[[float], float]
    cogging_hz: Callable[[float], float]
    cogging_torque: float


DUTIES = {
    "cogging runs up through the band": Duty(lambda _: 200, lambda t: 75 + 27 * t, 0.1),
    "cogging runs down through the band": Duty(lambda _: 200, lambda t: 345 - 27 * t, 0.1),
    "the resonance drifts from 200 to 160 Hz": Duty(lambda t: 200 - 4 * t, lambda _: 190, 0),
}


def saturated_share(duty: Duty, notches: Notches, follows: bool = True, seed: int = 0) -> float:
    """Return the share of ticks in which the torque saturates, after the first second."""
    t = np.arange(SECONDS * RATE_HZ) / RATE_HZ
    measured = 0.003 * np.random.default_rng(seed).standard_normal(len(t))
    estimator, estimate = Estimator(min_hz=150, max_hz=250), None
    state = np.zeros(7)
    state[1:3] = TAU * duty.cogging_hz(0) / COGS
    torques, integral = [0.0] * DELAY_SAMPLES, 0.0
    for n, time in enumerate(t.tolist()):
        if n % TICK_SAMPLES == 0:
            transition = _transition(duty.resonance_hz(time))
        angle, state = state[4], transition @ state
        measured[n] += (state[4] - angle) * RATE_HZ
        if follows and (n + 1) % TICK_SAMPLES == 0:
            block = slice(n + 1 - TICK_SAMPLES, n + 1)
            estimator.push(t[block], measured[block])
            estimate = estimator.estimate()
        if estimate and (n + 1) % TICK_SAMPLES == LATENCY_SAMPLES:
            notches.follow(estimate)
        error = notches.filter(time, float(TAU * duty.cogging_hz(time) / COGS - measured[n]))
        torques.append(min(max(SPEED_GAIN * error + integral, -MAX_TORQUE), MAX_TORQUE))
        integral += (abs(torques[-1]) < MAX_TORQUE) * INTEGRAL_GAIN * error / RATE_HZ
        state[5] = torques[-1 - DELAY_SAMPLES] + duty.cogging_torque * np.sin(COGS * state[4])
        state[6] = round(time) % 2
    peaks = np.abs(torques[DELAY_SAMPLES + RATE_HZ :]).reshape(-1, TICK_SAMPLES).max(axis=1)
    return float(np.mean(peaks == MAX_TORQUE))


def _transition(resonance_hz: float) -> Floats:
    """The states are the twist, both speeds, the torque, the angle, the command and the load."""
    inertia = MOTOR_INERTIA * LOAD_INERTIA / (MOTOR_INERTIA + LOAD_INERTIA)
    stiffness = inertia * (TAU * resonance_hz) ** 2
    friction = 2 * DAMPING * inertia * TAU * resonance_hz
    shaft_torque = np.array([stiffness, friction, -friction, 0, 0, 0, 0])
    unit = np.eye(7)
    rates = [
        unit[1] - unit[2],
        (unit[3] - shaft_torque) / MOTOR_INERTIA,
        (shaft_torque - unit[6]) / LOAD_INERTIA,
        TAU * CURRENT_LOOP_HZ * (unit[5] - unit[3]),
        unit[1],
        *np.zeros((2, 7)),
    ]
    return expm(np.array(rates) / RATE_HZ)
