"""The cost of an update, beside the peers' on the same window."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from accuracy import TASK, draw
from peers import PEERS, Task, esprit, fft
from random_scenes import sway
from tables import print_table

from msfreq_ros import Estimator
from msfreq_ros.core.numerics.arrays import TAU, Floats

MOTOR = Task(rate_hz=1000, tones=3, min_hz=20, max_hz=300)
WINDOW_SAMPLES = 500
BLOCK_SAMPLES = 50
TICKS = 400


def timed(job: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    job(*arguments)
    return time.perf_counter() - start


def ticks(y: Floats, from_scratch: bool = False, **settings: object) -> list[float]:
    """Return the tick's median in ms, its median, mean and 99th percentile in FFTs, and ESPRITs."""
    t, rows = np.arange(len(y)) / MOTOR.rate_hz, []
    ours = Estimator(**{"min_hz": MOTOR.min_hz, "max_hz": MOTOR.max_hz, "window_s": 0.5} | settings)

    def tick(end: int) -> None:
        if from_scratch:
            ours.reset()
        block = slice(end - (WINDOW_SAMPLES if from_scratch else BLOCK_SAMPLES), end)
        ours.push(t[block], y[block])
        ours.estimate()

    for end in range(WINDOW_SAMPLES, len(y), BLOCK_SAMPLES):
        rows.append(
            [
                timed(tick, end),
                *(timed(p, y[end - WINDOW_SAMPLES : end], MOTOR) for p in (fft, esprit)),
            ]
        )
    own, by_fft, by_esprit = np.transpose(rows[20:])
    figures = np.array([np.median(own), own.mean(), np.percentile(own, 99)])
    return [1e3 * figures[0], *figures / np.median(by_fft), figures[0] / np.median(by_esprit)]


def situations() -> Iterator[list[object]]:
    rng, t = np.random.default_rng(0), np.arange(TICKS * BLOCK_SAMPLES) / MOTOR.rate_hz
    noise = rng.standard_normal(len(t))

    def motor(speed: Floats) -> Floats:
        angle = TAU * np.outer(speed.cumsum() / MOTOR.rate_hz, [47, 94.5, 180])
        return np.sin(angle) @ [1, 0.5, 0.3] + 0.08 * noise

    hz = np.fft.rfftfreq(len(t), 1 / MOTOR.rate_hz)
    hump = np.fft.irfft(np.fft.rfft(noise) / (1 + ((hz - 60) / 8) ** 2))
    steady = motor(np.ones(len(t)))
    yield ["Steady, three tones", *ticks(steady, tones=3)]
    yield ["Steady, counting them", *ticks(steady)]
    yield ["Three wandering tones", *ticks(motor(1 + 0.02 * np.sin(TAU * 0.4 * t)))]
    orders = np.arange(1.0, 9)
    turned = TAU * (29 + 0.5 * np.sin(TAU * 0.4 * t)).cumsum() / MOTOR.rate_hz
    shaft = np.sin(np.outer(turned, orders) + orders) @ (1 / orders) + 0.08 * noise
    yield ["Eight wandering orders", *ticks(shaft, orders=list(orders), min_hz=15, max_hz=45)]
    yield ["A step every window", *ticks(motor(1 + 0.2 * ((t + 0.02) // 0.5 % 2)), tones=3)]
    yield ["Acquiring from scratch", *ticks(steady, tones=3, from_scratch=True)]
    yield ["A broad peak", *ticks(hump + 0.003 * rng.standard_normal(len(t)))]
    yield ["White noise", *ticks(noise)]


def most_expensive_tick(seed: int) -> float:
    """Return the longest tick in FFT peak picks, on sixteen wandering harmonics in a 5 s window."""
    rng, t, orders = np.random.default_rng(seed), np.arange(20_000) / 1000, np.arange(1, 17)
    turned = TAU * (rng.uniform(15, 18) * (1 + 0.003 * sway(rng, len(t), 700))).cumsum() / 1000
    y = np.sin(np.outer(turned, orders)) @ (1 / orders) + 0.02 * rng.standard_normal(len(t))
    ours, rows = Estimator(min_hz=10, max_hz=300, window_s=5), []
    for block in np.split(np.arange(len(t)), 40):
        own = timed(ours.push, t[block], y[block]) + timed(ours.estimate)
        rows.append((own, timed(fft, y[:5000], Task(1000, 8, 10, 300))))
    own_s, fft_s = np.transpose(rows)
    return float(own_s.max() / np.median(fft_s))


def main() -> None:
    print_table(
        "One update of a 500-sample window",
        ["Signal", "Median, ms", "Median, FFTs", "Mean, FFTs", "99 %, FFTs", "Median, ESPRITs"],
        situations(),
    )
    dearest = [most_expensive_tick(seed) for seed in range(10)]
    headings = ["Median of ten machines", "Worst"]
    print_table("The most expensive tick, in FFTs", headings, [[np.median(dearest), max(dearest)]])
    y = draw(np.random.default_rng(0), 20, 11.3)[0]
    seconds = [np.median([timed(s[0], y, TASK) for _ in range(9)]) for s in PEERS.values()]
    print_table(
        "The peers on 100 samples, in FFTs", list(PEERS), [[s / seconds[0] for s in seconds]]
    )
