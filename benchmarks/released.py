"""The cost of a tick beside that of the released version, which git supplies."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from data import DATA
from machines import Run, estimates, recorded, simulated
from tables import print_table
from voyages import BAND, voyage

from msfreq_ros import Estimator

RELEASE = "9a0198a"
ROOT = Path(__file__).resolve().parents[1]
ROUNDS = 2


def heave_tick_s() -> float:
    """Time the ticks of heave_imu.yaml, each with its RMS and forecast, on an IMU of 100 Hz."""
    v, estimator, ends = (
        voyage(0, rate_hz=100),
        Estimator(**BAND, integrate=2),
        range(40_010, 45_000, 10),
    )
    estimator.push(v.t[:40_000], v.acceleration[:40_000])
    start = time.process_time()
    for end in ends:
        estimator.push(v.t[end - 10 : end], v.acceleration[end - 10 : end])
        estimator.forecast(estimator.estimate().time + np.linspace(0, 3, 13))
        estimator.rms()
    return (time.process_time() - start) / len(ends)


def shaft_tick_s(run: Run) -> float:
    start = time.process_time()
    count = sum(1 for _ in estimates(run, by_orders=True))
    return (time.process_time() - start) / count


def own_ticks() -> Iterator[tuple[str, float]]:
    yield "heave_imu.yaml", heave_tick_s()
    yield "Orders: simulated blips", shaft_tick_s(simulated("blips", 0))
    for name, runs in recorded() if DATA.is_dir() else ():
        yield f"Orders: {name.lower()}", shaft_tick_s(runs[0])


def ticks_of(folder: Path) -> dict[str, float]:
    """Run this file on the package in that folder."""
    command, environment = [sys.executable, __file__], os.environ | {"PYTHONPATH": str(folder)}
    lines = subprocess.check_output(command, env=environment, text=True).splitlines()
    return {name: float(seconds) for name, seconds in (line.split("\t") for line in lines)}


def main() -> None:
    with TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "msfreq_ros"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        rounds = [(ticks_of(ROOT), ticks_of(Path(folder))) for _ in range(ROUNDS)]
    rows = []
    for name in rounds[0][0]:
        ours, released = (min(both[side][name] for both in rounds) for side in (0, 1))
        rows.append([name, 1e3 * ours, ours / released])
    print_table("The mean tick", ["Signal", "ms", f"Over that of {RELEASE}"], rows)


if __name__ == "__main__":
    for row in own_ticks():
        print(*row, sep="\t")
