"""Real recordings, each against its own reference, beside an FFT's highest peaks."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from data import DATA, load
from peers import PEERS, Task
from scipy.ndimage import uniform_filter1d
from tables import print_table

from msfreq_ros import Estimator
from msfreq_ros.core.numerics.arrays import Floats

TIDES_HZ = np.array([1.07585e-5, 1.16058e-5, 2.23643e-5, 2.31481e-5])  # O1, K1, M2, S2


class Case(NamedTuple):
    """`truth` gives the frequencies that are right at a sample. Ticks count within `scored_s`."""

    name: str
    reference: str
    t: Floats
    y: Floats
    truth: Callable[[int], Floats | float]
    band_hz: tuple[float, float]
    window_s: float
    tick: int
    scored_s: tuple[float, float] = (0, np.inf)
    tones: int = 1


def cases() -> Iterator[Case]:
    t, y, *rotors = load("drone_gyro.csv")
    rates = uniform_filter1d(rotors, 31)
    yield Case(
        "Drone", "nearest of four rotors", t, y, lambda i: rates[:, i], (80, 260), 0.1, 50, (2, 38)
    )
    t, roll, _, heave = load("ship_motion.csv")
    yield Case(
        "Ship's roll", "Welch peak, 0.0762 Hz", t, roll, lambda _: 0.0762, (0.015, 0.45), 180, 5
    )
    yield Case(
        "Ship's heave", "Welch peak, 0.0957 Hz", t, heave, lambda _: 0.0957, (0.015, 0.45), 180, 5
    )
    t, y = load("buoy_heave.csv")
    yield Case(
        "Buoy", "peak period, 11.1 to 13.3 s", t, y, lambda _: 1 / 12.2, (0.04, 0.4), 300, 13
    )
    t, y = load("roll_decay.csv")
    yield Case(
        "Roll decay", "its peaks, 0.3927 Hz", t, y, lambda _: 0.3927, (0.2, 0.7), 22, 50, (30, 76)
    )
    (t, y), counted = load("mains.csv"), load("mains_cycle_count.csv")
    yield Case(
        "Mains",
        "cycles counted each second",
        t,
        y,
        lambda i: np.interp(i / 400, *counted),
        (40, 60),
        1,
        400,
        (1.5, 59),
    )
    t, y = load("tide_honolulu.csv")
    yield Case(
        "Tide",
        "O1, K1, M2 and S2",
        t,
        y,
        lambda _: TIDES_HZ,
        (8e-6, 2.8e-5),
        20 * 86400,
        240,
        tones=4,
    )


def errors(case: Case, end: int, hz: Floats) -> Floats:
    """Relative errors: tone by tone where there are several, or else to the nearest reference."""
    relative = np.abs(hz / case.truth(end - 1) - 1)
    return relative if case.tones > 1 else relative.min(keepdims=True)


def row(case: Case) -> list[object]:
    t, y, (low, high) = case.t, case.y, case.band_hz
    task = Task((len(t) - 1) / (t[-1] - t[0]), case.tones, low, high)
    ours = Estimator(tones=case.tones, min_hz=low, max_hz=high, window_s=case.window_s)
    size, ends, found = round(case.window_s * task.rate_hz), [], []
    for end in range(case.tick, len(t) + 1, case.tick):
        ours.push(t[end - case.tick : end], y[end - case.tick : end])
        estimate = ours.estimate()
        if end >= size and case.scored_s[0] < t[end - 1] - t[0] < case.scored_s[1]:
            ends.append(end)
            if estimate.locked:
                found.append(
                    (
                        errors(case, end, estimate.frequency_hz),
                        estimate.sigma_hz / estimate.frequency_hz,
                    )
                )
    own, sigmas = np.transpose(found, (1, 0, 2))
    by_fft = [
        np.ravel([errors(case, end, peer(y[end - size // share : end], task)) for end in ends])
        for peer in PEERS["FFT"]
        for share in (1, 2, 4)
    ]
    figures = [
        " / ".join(f"{100 * x:.2g}" for x in np.percentile(e, (50, 95)))
        for e in (own, min(by_fft, key=lambda e: float(np.mean(e))))
    ]
    shares = len(found) / len(ends), np.mean(own < 2 * sigmas)
    window = f"{case.window_s:g} s" if case.window_s < 86400 else f"{case.window_s / 86400:g} days"
    return [case.name, case.reference, window, *(f"{share:.0%}" for share in shares), *figures]


def main() -> None:
    if not DATA.is_dir():
        print(f"\nNo recordings in {DATA}; set MSFREQ_DATA to their folder.")
        return
    print_table(
        "Real recordings: error in %, median / 95th percentile",
        ["Recording", "Reference", "Window", "Locked", "Within 2 sigma", "msfreq", "FFT"],
        map(row, cases()),
    )
