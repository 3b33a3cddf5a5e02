"""Machines whose speed changes, beside an FFT's highest peak and a harmonic sum."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from data import DATA
from machines import SIMULATED, Run, recorded, shares, simulated
from peers import Task, fft
from scipy.signal import detrend
from tables import print_table

from msfreq_ros.core.numerics.arrays import Floats

SCENES = 10
# The peers get the best of these numbers of cycles of the band's lower edge.
PEER_CYCLES = 1.25, 2.5, 5, 10, 20


def harmonic_sum(y: Floats, rate_hz: float, orders: Floats, band_hz: tuple[float, float]) -> float:
    """The rate whose orders have the most amplitude in one spectrum."""
    size, rates = 16 * len(y), np.geomspace(*band_hz, 2000)
    spectrum = np.abs(np.fft.rfft((y - y.mean()) * np.hanning(len(y)), size))
    heights = np.interp(np.outer(orders, rates), np.fft.rfftfreq(size, 1 / rate_hz), spectrum)
    return float(rates[heights.sum(axis=0).argmax()])


def by_spectrum(cycles: float, run: Run, by_orders: bool) -> Iterator[tuple[float, float]]:
    rate_hz, tones_hz = run.rate_hz, run.tones_hz
    for end in run.ends:
        y = detrend(run.y[max(end - round(cycles / tones_hz[0] * rate_hz), 0) : max(end, 32)])
        if by_orders:
            yield harmonic_sum(y, rate_hz, np.array(run.orders), run.band_hz), np.nan
        else:
            yield fft(y, Task(rate_hz, 1, *tones_hz))[0], np.nan


def row(name: str, runs: list[Run], by_orders: bool) -> list[object]:
    own = shares(runs, by_orders)
    peer = max(shares(runs, by_orders, partial(by_spectrum, cycles)) for cycles in PEER_CYCLES)
    return [name, *(f"{100 * share:.0f}" for share in (*own, *peer[:2]))]


def main() -> None:
    machines = list(recorded()) if DATA.is_dir() else []
    scenes = [(kind, [simulated(kind, number) for number in range(SCENES)]) for kind in SIMULATED]
    headings = ["Machine", "Right", "Wrong", "Beyond 5 sigma", "Peer: right", "Wrong"]
    rows = (row(*machine, False) for machine in machines + scenes)
    print_table("The strongest tone beside an FFT's, % of ticks", headings, rows)
    rows = (row(*machine, True) for machine in machines)
    print_table("The shaft's rate beside a harmonic sum's, % of ticks", headings, rows)
