"""Flexible arms drawn at random. The tests use them too."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from random_scenes import between
from scipy.signal import lfilter

from msfreq_ros import Estimate, Estimator
from msfreq_ros.core.numerics.arrays import TAU, Floats, Ints

SENSORS = "acceleration", "effort", "position"
RATE_HZ = 500
MOVES = 10
PAYLOAD_MOVE = 6
TICK_SAMPLES = 50
BAND = {"method": "ringdown", "min_hz": 2, "max_hz": 60}
# After the start and after the payload, two moves are allowed for measuring.
SCORED = [move for move in range(2, MOVES) if move not in (PAYLOAD_MOVE, PAYLOAD_MOVE + 1)]


class Arm(NamedTuple):
    y: Floats
    starts: Ints  # the first sample of each move
    hz: Floats  # [move, mode], damped
    damping: Floats


def arm(sensor: str, number: int, flexible: bool = True) -> Arm:
    """One or two modes, which a payload lowers. Moves are trapezoids of speed, 2 to 5 s apart."""
    rng = np.random.default_rng([23, SENSORS.index(sensor), number])
    modes = rng.integers(1, 3)
    unloaded = between(rng, 4, 15) * np.array([1, rng.uniform(2.2, 3.5)])[:modes]
    hz = np.outer(np.where(np.arange(MOVES) < PAYLOAD_MOVE, 1, rng.uniform(0.75, 0.9)), unloaded)
    damping = np.array([between(rng, 0.01, 0.08) for _ in range(modes)])
    shares = np.array([1, rng.uniform(0.3, 0.7)])[:modes] * flexible
    commands, flexes, swings = (
        [np.zeros(RATE_HZ)],
        [np.zeros(RATE_HZ)],
        np.zeros((modes, 1), complex),
    )
    for move in range(MOVES):
        ramp, cruise, rest = (RATE_HZ * rng.uniform((0.15, 0.1, 2), (0.4, 0.8, 5))).astype(int)
        commands.append((-1.0) ** move * np.repeat([1, 0, -1, 0], [ramp, cruise, ramp, rest]))
        flexes.append(np.zeros(len(commands[-1])))
        for n, pole in enumerate(
            np.exp(TAU * hz[move] * (1j - damping / np.sqrt(1 - damping**2)) / RATE_HZ)
        ):
            swing, swings[n] = lfilter([1, -1], [1, -pole], commands[-1] + 0j, zi=swings[n])
            flexes[-1] += shares[n] * swing.real
    command, flex = np.concatenate(commands), np.concatenate(flexes)
    t, travel = np.arange(len(flex)) / RATE_HZ, command.cumsum().cumsum() / RATE_HZ**2
    noisy = flex + between(rng, 0.003, 0.03) * rng.standard_normal(len(t))
    readings = {
        "acceleration": command - noisy,
        "effort": command - noisy + 5 + 3 * np.sin(travel) + 0.05 * np.sin(TAU * 57 * t),
        "position": travel + noisy / (TAU * unloaded[0]) ** 2,
    }
    return Arm(readings[sensor], np.cumsum([len(c) for c in commands[:-1]]), hz, damping)


def before_moves(a: Arm, tones: int = 0) -> Iterator[Estimate]:
    """Yield what is known just before each move, with a tick every 0.1 s."""
    estimator = Estimator(**BAND, tones=tones)
    for end in range(TICK_SAMPLES, a.starts[-1] + 1, TICK_SAMPLES):
        estimator.push(np.arange(end - TICK_SAMPLES, end) / RATE_HZ, a.y[end - TICK_SAMPLES : end])
        estimate = estimator.estimate()
        if ((end <= a.starts) & (a.starts < end + TICK_SAMPLES)).any():
            yield estimate


def score(a: Arm, told: bool) -> Floats:
    """Return the shares of moves with every mode right, and locked but beyond five sigma."""
    known, rows = list(before_moves(a, len(a.damping) * told)), []
    for e, hz in ((known[move], a.hz[move]) for move in SCORED):
        whole = e.locked and len(e.ids) == len(hz)
        right = (
            whole
            and np.allclose(e.frequency_hz, hz, 0.01)
            and np.allclose(e.damping, a.damping, 0.2)
        )
        errors = np.abs(e.frequency_hz[:, None] - hz).min(axis=1)
        rows.append((right, e.locked and any(errors > 5 * e.sigma_hz)))
    return np.mean(rows, axis=0)
