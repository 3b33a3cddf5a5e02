"""Machines whose speed changes, real and simulated. The tests run some too.

A tick is *right* if it is locked within 2 % of the truth, and *wrong* if it is over 10 % off.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from data import DATA, load
from random_scenes import between, sway
from scipy.io import wavfile
from scipy.ndimage import gaussian_filter1d

from msfreq_ros import Estimate, Estimator
from msfreq_ros.core.numerics.arrays import TAU, Floats

SIMULATED = "steps", "blips", "stops", "a faint run-up"


class Run(NamedTuple):
    """`hz` is the shaft's true rate, and `band_hz` its range."""

    t: Floats
    y: Floats
    hz: Floats
    orders: tuple[float, ...]
    band_hz: tuple[float, float]
    tick_s: float
    window_s: float | None = None

    @property
    def rate_hz(self) -> float:
        return 1 / float(np.median(np.diff(self.t)))

    @property
    def ends(self) -> range:
        tick = round(self.tick_s * self.rate_hz)
        return range(tick, len(self.t) + 1, tick)

    @property
    def tones_hz(self) -> tuple[float, float]:
        low, high = self.band_hz
        return low * min(self.orders), min(high * max(self.orders), 0.48 * self.rate_hz)


class Shares(NamedTuple):
    right: float
    wrong: float
    beyond_five_sigma: float  # of the ticks that have an answer


# A method gives a frequency and its sigma for each tick, of the shaft or of the strongest tone.
Method = Callable[[Run, bool], Iterator[tuple[float, float]]]


def estimates(run: Run, by_orders: bool) -> Iterator[Estimate]:
    low, high = run.band_hz if by_orders else run.tones_hz
    orders = run.orders if by_orders else None
    estimator = Estimator(min_hz=low, max_hz=high, orders=orders, window_s=run.window_s)
    for end in run.ends:
        estimator.push(*(column[end - run.ends.step : end] for column in (run.t, run.y)))
        yield estimator.estimate()


def by_msfreq(run: Run, by_orders: bool) -> Iterator[tuple[float, float]]:
    for e in estimates(run, by_orders):
        if not e.locked:
            yield np.nan, np.nan
        else:
            strongest = e.amplitude.argmax()
            order = e.orders[strongest] or 1
            yield e.frequency_hz[strongest] / order, e.sigma_hz[strongest] / order


def shares(runs: Sequence[Run], by_orders: bool, method: Method = by_msfreq) -> Shares:
    """Score the ticks on which the shaft is in its range, after the first twentieth."""
    rows = []
    for run in runs:
        for end, (hz, sigma) in zip(run.ends, method(run, by_orders), strict=True):
            true = run.hz[end - 1]
            if end > len(run.t) / 20 and run.band_hz[0] < true < run.band_hz[1]:
                lines = true * np.array((1,) if by_orders else run.orders)
                rows.append((np.abs(hz / lines - 1).min(), np.abs(hz - lines).min() / sigma))
    errors, sigmas = np.transpose(rows)
    beyond = np.sum(sigmas > 5) / max(np.isfinite(sigmas).sum(), 1)
    return Shares(np.mean(errors < 0.02), np.mean(errors > 0.1), beyond)


def simulated(kind: str, number: int) -> Run:
    """Return twelve windows of a machine that changes several times in each, or is faint."""
    rng = np.random.default_rng([SIMULATED.index(kind), number])
    t, level, orders = np.arange(6000) / 500, between(rng, 0.02, 0.25), (1, 2)
    if kind == "steps":
        ratios = rng.uniform(1.15, 1.45, 40) ** (-1.0) ** np.arange(40)
        levels = np.clip(between(rng, 25, 45) * ratios.cumprod(), 15, 75)
        hz = gaussian_filter1d(levels[np.cumsum(rng.uniform(0.35, 0.9, 40)).searchsorted(t)], 3)
    elif kind == "blips":
        knots = np.cumsum(np.c_[rng.uniform(1.5, 4, 9), rng.uniform(0.2, 0.6, 9)])
        hz = gaussian_filter1d(np.interp(t, np.append(0, knots), np.resize([18, 70], 19)), 10)
    elif kind == "stops":
        levels = rng.uniform(25, 80, 30) * (rng.random(30) > 0.25)
        knots = np.cumsum(np.c_[rng.uniform(0.15, 0.5, 30), rng.uniform(0.3, 1.2, 30)])
        hz = gaussian_filter1d(np.interp(t, knots, levels.repeat(2)), 20)
    else:  # the first order stands 13 to 18 dB over the noise in its bin
        hz = rng.uniform(20, 30) + rng.uniform(1, 4) * t
        level = np.sqrt(500 / 4 / 10 ** rng.uniform(1.3, 1.8))
    angle = TAU * np.cumsum(hz * (1 + 0.002 * sway(rng, len(t), 100))) / 500
    size = np.exp(0.1 * sway(rng, len(t), 100)) * np.minimum(hz / 10, 1)
    y = size * (np.sin(angle) + 0.2 * np.sin(2 * angle + 1)) + level * rng.standard_normal(len(t))
    return Run(t, y, hz, orders, (10, 90), 0.1, 1)


def car() -> Run:
    rate_hz, y = wavfile.read(DATA / "machines/car_runup.wav")
    t = np.arange(len(y)) / rate_hz
    hz = np.interp(t, *load("machines/car_runup_tachometer.csv"))
    return Run(t, y / 32768, hz, (2, 4, 6), (14, 90), 0.07)


def recorded() -> Iterator[tuple[str, list[Run]]]:
    yield "A car's run-up", [car()]
    t, y, hz = load("machines/servo_step.csv")
    yield "A servo's current", [Run(t, y, hz, (12, 36, 72), (0.6, 1.1), 0.3)]
    t, roll, pitch, _, hz = load("helicopter_gyro.csv")
    yield "A helicopter", [Run(t, y, hz, (2, 3, 5, 6), (18, 65), 0.05) for y in (roll, pitch)]
    t, y, *_, hz = load("machines/road.csv")
    yield "A car whose wheels do not show", [Run(t, y, hz, (1, 2), (3, 12), 0.5)]
