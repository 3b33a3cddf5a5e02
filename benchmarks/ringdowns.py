"""Arms that ring after each move: their modes before the next one, and the cost of a tick."""

import numpy as np
from arms import BAND, RATE_HZ, SENSORS, TICK_SAMPLES, arm, before_moves, score
from cost import timed
from scipy.signal import iirpeak, lfilter
from tables import print_table

from msfreq_ros import Estimator
from msfreq_ros.core.numerics.arrays import Floats

ARMS = 30


def row(sensor: str) -> list[object]:
    right, wrong = np.mean([score(arm(sensor, n), told=n % 2 == 1) for n in range(ARMS)], axis=0)
    rigid = [e.locked for n in range(ARMS) for e in before_moves(arm(sensor, n, flexible=False))]
    return [sensor, f"{right:.0%}", f"{wrong:.1%}", f"{np.mean(rigid):.1%}"]


def cost_row(block: int) -> list[object]:
    """Time the ticks, each in turn with one of the default method on a broad peak."""

    def tick(estimator: Estimator, y: Floats, end: int) -> None:
        estimator.push(np.arange(end - block, end) / RATE_HZ, y[end - block : end])
        estimator.estimate()

    rows, rng = [], np.random.default_rng(0)
    for y in (arm(sensor, number).y for sensor in SENSORS for number in range(4)):
        hump = lfilter(*iirpeak(12, 4, fs=RATE_HZ), rng.standard_normal(len(y)))
        pairs = (Estimator(**BAND), y), (Estimator(**BAND | {"method": "refined"}), hump)
        for end in range(block, len(y), block):
            rows.append([timed(tick, *pair, end) for pair in pairs])
    ours, peer = np.transpose(rows)
    return [block / RATE_HZ, 1e3 * ours.mean(), ours.mean() / peer.mean(), ours.max() / peer.mean()]


def main() -> None:
    headings = ["Sensor", "Every mode right", "Locked, beyond 5 sigma", "Rigid, yet locked"]
    print_table("Before each move", headings, map(row, SENSORS))
    headings = [
        "Tick every, s",
        "Mean, ms",
        "Mean / the default's on a broad peak",
        "The most expensive",
    ]
    print_table("A tick of ringdown", headings, map(cost_row, (TICK_SAMPLES, 5 * TICK_SAMPLES)))
