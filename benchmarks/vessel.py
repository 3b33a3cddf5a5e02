"""A vessel with only an IMU: its heave beside the usual fixed filter's, its period and cost."""

from collections.abc import Iterator

import buoys
import events
import numpy as np
from cost import timed
from data import DATA
from scipy import signal
from tables import print_table
from voyages import BAND, Voyage, voyage

from msfreq_ros import Estimator
from msfreq_ros.core.numerics.arrays import TAU, Bools, Floats, rms

VOYAGES = 24
SETTLED_S = 400
TICK_S = 11
EVENT_VOYAGES = 10
AHEAD_S = np.array([0, 1, 2, 4])


def fixed_errors(v: Voyage, scored: Bools) -> Floats:
    """Return the errors of s^2 / (s^2 + 1.4 w s + w^2)^2, at the best w in hindsight."""
    errors, y = [], v.acceleration - v.acceleration[: 100 * v.rate_hz].mean()
    for omega in TAU * np.geomspace(0.003, 0.04, 12):
        poles = np.tile(np.roots([1, np.sqrt(2) * omega, omega**2]), 2)
        sections = signal.zpk2sos(*signal.bilinear_zpk([0, 0], poles, 1, v.rate_hz))
        errors.append(signal.sosfilt(sections, y) - v.heave)
    return min(errors, key=lambda error: rms(error[scored]))


def fixed_filter(v: Voyage) -> float:
    return rms(fixed_errors(v, v.t > SETTLED_S)[v.t > SETTLED_S])


def ticks(v: Voyage, y: Floats, integrate: int) -> Iterator[tuple[Estimator, int]]:
    """Yield the estimator and its newest sample's index, once it has settled."""
    estimator, block = Estimator(**BAND, integrate=integrate), TICK_S * v.rate_hz
    for end in range(block, len(v.t) - block, block):
        estimator.push(v.t[end - block : end], y[end - block : end])
        if estimator.estimate().time > SETTLED_S:
            yield estimator, end - 1


def heave_rows(voyages: list[Voyage]) -> Iterator[list[object]]:
    errors, within = [], []
    for v in voyages:
        rows = []
        for estimator, newest in ticks(v, v.acceleration, 2):
            values, sigmas = estimator.forecast(v.t[newest] + AHEAD_S)
            rows.append(values - v.heave[newest + v.rate_hz * AHEAD_S])
            within.append(np.abs(rows[-1]) < 2 * sigmas)
        errors.append(np.sqrt(np.mean(np.square(rows), axis=0)) / v.heave.std())
    for seconds, error, share in zip(
        AHEAD_S, np.transpose(errors), np.mean(within, 0), strict=True
    ):
        name = f"msfreq, {seconds} s ahead" if seconds else "msfreq, now"
        yield [name, f"{np.median(error):.0%}", f"{error.max():.0%}", f"{share:.0%}"]
    fixed = [fixed_filter(v) / v.heave.std() for v in voyages]
    yield ["Fixed filter, now", f"{np.median(fixed):.0%}", f"{max(fixed):.0%}", "no sigma"]


def event_rows() -> Iterator[list[object]]:
    for event in events.EVENTS:
        voyages = [event(number) for number in range(EVENT_VOYAGES)]
        errors, sigmas = np.swapaxes([events.watch(v) for v in voyages], 0, 1)
        scored = (voyages[0].t > 200) & (voyages[0].t < events.WATCHED_S[-1])
        fixed = max(np.abs(fixed_errors(v, scored)[events.WATCHED]).max() for v in voyages)
        name, misled = event.__name__.replace("_", " "), events.misled(errors, sigmas)
        yield [name.capitalize(), f"{errors.max():.2f}", f"{fixed:.2f}", f"{misled:.1%}"]


def buoy_rows() -> Iterator[list[object]]:
    for path in sorted(DATA.glob("buoy_gnss_*.csv")):
        yield [path.name, *(f"{share:.0%}" for share in buoys.score(path))]


def following_sea_row(period_s: float) -> list[object]:
    heights: list[float] = []
    for v in (voyage(number, 2, 1 / period_s) for number in range(EVENT_VOYAGES)):
        for estimator, newest in ticks(v, v.acceleration, 2):
            heights.append(estimator.rms() / v.heave[newest - 300 * v.rate_hz : newest].std())
    given = [height for height in heights if np.isfinite(height)]
    median = f"{np.median(given):.0%}" if given else "none"
    return [period_s, median, f"{1 - len(given) / len(heights):.0%}"]


def sea_row(name: str, voyages: list[Voyage], integrate: int) -> list[object]:
    right, heights = [], []
    for v in voyages:
        for estimator, newest in ticks(v, v.acceleration if integrate else v.heave, integrate):
            e, true = estimator.estimate(), v.heave[newest - 300 * v.rate_hz : newest].std()
            right.append(e.locked and abs(e.frequency_hz[0] / v.peak_hz - 1) < 0.15)
            heights.append(abs(estimator.rms() / true - 1))
    return [name, f"{np.mean(right):.0%}", f"{np.percentile(heights, 90):.1%}"]


def turn_s(number: int) -> float:
    """Return how long the estimate takes to get halfway after the peak has risen by a third."""
    before, after = (voyage(number, 2, hz) for hz in (0.1, 0.133))
    turned = before._replace(acceleration=np.where(before.t < 450, before[3], after[3]))
    estimates = (estimator.estimate() for estimator, _ in ticks(turned, turned.acceleration, 2))
    return (
        max((e.time for e in estimates if e.locked and e.frequency_hz[0] < 0.1165), default=450)
        - 450
    )


def cost_row(v: Voyage) -> list[object]:
    """Ticks at 10 Hz, each with a forecast of 3 s, taken in turn."""
    pairs = [(Estimator(**BAND, integrate=2), v.acceleration), (Estimator(**BAND), v.heave)]
    block, start, rows = v.rate_hz // 10, SETTLED_S * v.rate_hz, []

    def tick(estimator: Estimator, y: Floats, part: slice) -> None:
        estimator.push(v.t[part], y[part])
        estimator.forecast(estimator.estimate().time + np.linspace(0, 3, 13))

    for pair in pairs:
        tick(*pair, slice(start))
    for first in range(start, start + 500 * block, block):
        rows.append([timed(tick, *pair, slice(first, first + block)) for pair in pairs])
    ours, peer = np.mean(rows, axis=0)
    return [f"{v.rate_hz} Hz", 1e3 * ours, ours / peer]


def main() -> None:
    voyages = [voyage(number) for number in range(VOYAGES)]
    headings = ["Heave", "Error, median voyage", "Worst voyage", "Within 2 sigma"]
    print_table("Heave from an IMU, over its standard deviation", headings, heave_rows(voyages))
    headings = ["Event", "Worst error, m", "The fixed filter's, m", "Ticks misled"]
    print_table("The minute after something new", headings, event_rows())
    headings = ["Buoy", "Error", "The unit's own", "Within 2 sigma", "Least height"]
    print_table("Real buoys", headings, buoy_rows())
    headings = ["Encounter period, s", "Height over the true one", "Withheld"]
    print_table("Following seas", headings, map(following_sea_row, (16, 20, 26, 35)))
    rows = sea_row("The IMU", voyages, 2), sea_row("True heave", voyages, 0)
    print_table("The sea", ["From", "Peak within 15 %", "Error of rms, 90th percentile"], rows)
    harbours = (voyage(number, height=0) for number in range(VOYAGES))
    calm = [e.estimate().locked for v in harbours for e, _ in ticks(v, v.acceleration, 2)]
    row = f"{np.mean(calm):.1%}", np.median([turn_s(number) for number in range(VOYAGES)])
    print_table("Harbours and turns", ["Locked in harbour", "Halfway after a turn, s"], [row])
    headings = ["IMU", "Tick, ms", "Over a tick on displacement"]
    print_table(
        "With a forecast", headings, (cost_row(voyage(0, rate_hz=r)) for r in (10, 50, 200))
    )
