"""Voyages on which the sea, the hull or the sensor does something new. The tests use them too."""

from collections.abc import Callable

import numpy as np
from scipy import signal
from scipy.interpolate import make_interp_spline
from voyages import BAND, GRAVITY, Voyage, voyage

from msfreq_ros import Estimator
from msfreq_ros.core.numerics.arrays import TAU, Floats, Ints

RATE_HZ = 50
EVENT_S = 400
# Ticks are dense just after the event, where a slam does its harm.
WATCHED_S = EVENT_S + np.r_[np.arange(0.1, 3, 0.3), np.arange(3, 60, 1.7)]
WATCHED: Ints = np.round(WATCHED_S * RATE_HZ).astype(int)


def sea(number: int) -> Voyage:
    return voyage(number, 1 + number % 3, 1 / (6 + number % 5), RATE_HZ)


def slam(number: int) -> Voyage:
    """The hull gains 0.4 to 1 m/s within 0.06 to 0.2 s, and falls back at its own period."""
    return _struck(sea(number), 1 - 0.2 * (number % 4), 0.06 + 0.07 * (number % 3))


def hard_slam(number: int) -> Voyage:
    return _struck(sea(number), 3 + 0.2 * (number % 4), 0.1)


def clipped_slam(number: int) -> Voyage:
    v = hard_slam(number)
    return v._replace(acceleration=np.minimum(v.acceleration, 4 * GRAVITY))


def _struck(v: Voyage, speed: float, seconds: float) -> Voyage:
    omega = TAU / 3.5
    push = np.sin(np.pi * np.clip((v.t - EVENT_S) / seconds, 0, 1))
    push *= speed * RATE_HZ / push.sum()
    heave, acceleration = (
        signal.lfilter(*signal.bilinear(numerator, [1, 0.7 * omega, omega**2], RATE_HZ), push)
        for numerator in ([1], [1, 0, 0])
    )
    return v._replace(heave=v.heave + heave, acceleration=v.acceleration + acceleration)


def shudder(number: int) -> Voyage:
    v = sea(number)
    envelope = 0.02 * np.exp(-(((v.t - EVENT_S - 1.5) / 0.6) ** 2))
    return _sensed(number, v.heave + envelope * np.sin(TAU * (1 + number % 3) * v.t))


def turn(number: int) -> Voyage:
    """In half a minute the waves come to be met a third more slowly, or half as fast again."""
    v = sea(number)
    clock = np.cumsum(1 + (0.5 if number % 2 else -0.33) * _ramp(v.t, 30)) / RATE_HZ
    return _sensed(number, make_interp_spline(v.t, v.heave, 5)(np.minimum(clock, v.t[-1])))


def growing_waves(number: int) -> Voyage:
    t = sea(number).t
    return _sensed(number, 0.5 * (1 + _ramp(t, 16)) * np.sin(TAU * t / (6 + number % 5)))


def wake(number: int) -> Voyage:
    since = sea(number).t - EVENT_S - 20
    phase = TAU * (0.2 + 0.02 * (number % 6) + 0.002 * since) * since
    return _sensed(number, 0.35 * np.exp(-((since / 7) ** 2)) * np.sin(phase))


def leaving_harbour(number: int) -> Voyage:
    v = sea(number)
    return _sensed(number, v.heave * _ramp(v.t, 40))


def bias_step(number: int) -> Voyage:
    v, size = sea(number), 0.002 * (1 + number % 5) * GRAVITY
    return v._replace(acceleration=v.acceleration + size * (v.t > EVENT_S))


def zeros(number: int) -> Voyage:
    v = sea(number)
    return v._replace(acceleration=np.where(_during(v.t, 0.5), 0, v.acceleration))


def frozen_value(number: int) -> Voyage:
    v = sea(number)
    last = v.acceleration[EVENT_S * RATE_HZ]
    return v._replace(acceleration=np.where(_during(v.t, 3), last, v.acceleration))


EVENTS: list[Callable[[int], Voyage]] = [
    *(slam, shudder, turn, growing_waves, wake, leaving_harbour),
    *(bias_step, zeros, frozen_value, clipped_slam),
]


def watch(v: Voyage) -> tuple[Floats, Floats]:
    """Return the heave's error and its sigma at the WATCHED samples."""
    estimator, start, rows = Estimator(**BAND, integrate=2), 0, []
    for newest in *range(60 * RATE_HZ, EVENT_S * RATE_HZ, 30 * RATE_HZ), *WATCHED:
        estimator.push(v.t[start : newest + 1], v.acceleration[start : newest + 1])
        start = newest + 1
        value, sigma = estimator.forecast(v.t[newest])
        rows.append((abs(value - v.heave[newest]), sigma))
    errors, sigmas = np.transpose(rows[-len(WATCHED) :])
    return errors, sigmas


def misled(errors: Floats, sigmas: Floats) -> float:
    """Return the share of ticks that are over 10 cm and over four sigma off."""
    return float(np.mean((errors > 0.1) & (errors > 4 * sigmas)))


def _sensed(number: int, heave: Floats) -> Voyage:
    calm = voyage(number, 0, rate_hz=RATE_HZ)
    acceleration = make_interp_spline(calm.t, heave, 5)(calm.t, 2)
    return calm._replace(heave=heave, acceleration=calm.acceleration + acceleration)


def _ramp(t: Floats, seconds: float) -> Floats:
    return np.sin(np.pi / 2 * np.clip((t - EVENT_S) / seconds, 0, 1)) ** 2


def _during(t: Floats, seconds: float) -> Floats:
    return (t > EVENT_S) & (t < EVENT_S + seconds)
