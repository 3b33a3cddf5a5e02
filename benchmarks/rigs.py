"""A simulated machine with an actuator and an error sensor, for the canceller and its peers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import signal

from msfreq_ros import Estimate, Estimator
from msfreq_ros.core.numerics.arrays import TAU, Floats

NOISE = 0.02
TICK_S = 0.05
LATENCY_S = 0.03
WINDOW_S = 0.3
# The actuator's range is this multiple of what the tones need at the start.
HEADROOM = 3.0
# From the times and the disturbance so far to an estimate.
Listener = Callable[[Floats, Floats], Estimate]


class Controller(Protocol):
    def follow(self, estimate: Estimate) -> None: ...

    def step(self, t: float, error: float) -> tuple[float, float]: ...


@dataclass(frozen=True)
class Rig:
    rate_hz: float
    path: Floats  # the true one
    limit: float
    band_hz: tuple[float, float]
    untreated: Floats
    hz: Floats  # as [tone, sample]

    @property
    def t(self) -> Floats:
        return np.arange(len(self.untreated)) / self.rate_hz

    def removed_db(self, error: Floats, start_s: float, end_s: float) -> float:
        part = (self.t >= start_s) & (self.t < end_s)
        return float(10 * np.log10(np.var(self.untreated[part]) / np.var(error[part])))

    def worst_db(self, error: Floats) -> float:
        """The loudest quarter of a second, over the running machine with no control."""
        size, runs = round(self.rate_hz / 4), self.hz[0] > 0
        loudest = np.convolve(error**2, np.ones(size) / size).max()
        return float(10 * np.log10(loudest / np.var(self.untreated[runs])))


def machine(rate_hz: float, path: Floats, hz: Floats, seed: int = 0) -> Rig:
    """Return a rig with tones of amplitude one at `hz`. The machine stands where those are 0."""
    runs = hz[0] > 0
    y = np.sin(TAU * hz.cumsum(axis=1) / rate_hz).sum(axis=0) * runs
    y += NOISE * np.random.default_rng(seed).standard_normal(len(y))
    gains = np.abs(signal.freqz(path, 1, hz[:, runs][:, 0], fs=rate_hz)[1])
    band_hz = 0.8 * hz[:, runs].min(), 1.1 * hz.max()
    return Rig(rate_hz, path, HEADROOM * float(np.sum(1 / gains)), band_hz, y, hz)


def tour(rate_hz: float, path: Floats, tones_hz: tuple[float, ...], seed: int = 0) -> Rig:
    """It starts at 1 s, steps up by 8 % at 4 s, sweeps from 7 to 10 s, wanders, and stops at 13."""
    t = np.arange(round(15 * rate_hz)) / rate_hz
    speed = np.where(t < 4, 1, np.interp(t, (7, 10), (1.08, 0.93)))
    speed = (speed + 0.01 * np.sin(TAU * t) * (t > 10)) * (t > 1) * (t < 13)
    return machine(rate_hz, path, np.outer(tones_hz, speed), seed)


def resonant_path(rate_hz: float, modes_hz: tuple[float, ...], damping: float = 0.05) -> Floats:
    t = np.arange(round(0.4 * rate_hz))[:, None] / rate_hz
    angles = TAU * np.array(modes_hz) * t
    return np.append([0, 0], 0.2 * np.sum(np.exp(-damping * angles) * np.sin(angles), axis=1))


def lagged(rig: Rig, degrees: float) -> Floats:
    """Return the path behind an all-pass filter, which lags by that much amid the tones."""
    middle_hz = rig.hz[:, rig.hz[0] > 0][:, 0].mean()
    ratio = np.tan(np.radians(degrees) / 2) / np.tan(np.pi * middle_hz / rig.rate_hz)
    pole = (1 - ratio) / (1 + ratio)
    return signal.lfilter([pole, 1], [1, pole], np.append(rig.path, np.zeros(40)))


def wrong_paths(rig: Rig) -> Iterator[tuple[str, Floats]]:
    """Yield true paths of which the rig's own is a wrong model."""
    yield "3 dB louder", 1.41 * rig.path
    yield "20 degrees late", lagged(rig, 20)
    yield "70 degrees late", lagged(rig, 70)
    yield "the other sign", -rig.path
    n = np.arange(len(rig.path))
    for name, factor in ("higher", 1.05), ("lower", 0.95):
        shifted = np.sinc(n[:, None] * factor - n) @ rig.path * factor * (n > 0)
        yield f"resonances 5 % {name}", shifted


def estimator_of(rig: Rig) -> Listener:
    low_hz, high_hz = rig.band_hz
    least = 0.1 * rig.untreated.std()
    estimator = Estimator(min_hz=low_hz, max_hz=high_hz, window_s=WINDOW_S, min_amplitude=least)
    tick = round(TICK_S * rig.rate_hz)

    def listen(t: Floats, disturbance: Floats) -> Estimate:
        estimator.push(t[-tick:], disturbance[-tick:])
        return estimator.estimate()

    return listen


def close_loop(rig: Rig, controller: Controller, listen: Listener | None) -> tuple[Floats, Floats]:
    """Return the error and the command."""
    t, taps = rig.t, rig.path[:0:-1].copy()
    tick, late = round(TICK_S * rig.rate_hz), round(LATENCY_S * rig.rate_hz)
    commands, errors, heard = np.zeros(len(taps) + len(t)), rig.untreated.copy(), np.zeros(len(t))
    estimate = None
    for n, time in enumerate(t.tolist()):
        if estimate and n % tick == late:
            controller.follow(estimate)
        errors[n] += taps @ commands[n : n + len(taps)]
        commands[n + len(taps)], heard[n] = controller.step(time, float(errors[n]))
        if listen and (n + 1) % tick == 0:
            estimate = listen(t[: n + 1], heard[: n + 1])
    return errors, commands[len(taps) :]
