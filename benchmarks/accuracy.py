"""Error over the Cramer-Rao bound, time to lock, and lag: every method on the same samples."""

from collections.abc import Sequence

import numpy as np
from peers import PEERS, Peer, Task
from tables import print_table

from msfreq_ros import Estimator
from msfreq_ros.core.numerics.arrays import TAU, Floats

# One second of 100 samples, so that a bin is 1 Hz and pyestimate's grid search stays affordable.
# The band ends at a quarter of the rate, above which Debian's harminv finds nothing.
TASK = Task(rate_hz=100, tones=2, min_hz=2, max_hz=24.5)
T = np.arange(100) / TASK.rate_hz
AMPLITUDES = np.array([1.0, 0.7])
TRIALS = 60
METHODS = ["msfreq", *PEERS]
LOCKED_WITHIN = 0.02


def estimator(task: Task, window_s: float) -> Estimator:
    return Estimator(tones=task.tones, min_hz=task.min_hz, max_hz=task.max_hz, window_s=window_s)


def track(ours: Estimator, t: Floats, y: Floats, ends: Sequence[int]) -> Floats:
    """Return the two frequencies after each of these sample counts; NaN unless locked."""
    rows = []
    for start, end in zip([0, *ends], ends, strict=False):
        ours.push(t[start:end], y[start:end])
        estimate = ours.estimate()
        rows.append(estimate.frequency_hz if estimate.locked else np.full(2, np.nan))
    return np.array(rows)


def rms(errors: object) -> float:
    values = np.ravel(np.asarray(errors))
    return (
        float(np.sqrt(np.mean(values[np.isfinite(values)] ** 2)))
        if np.isfinite(values).any()
        else np.nan
    )


def noise_for(snr_db: float) -> float:
    return float(np.sqrt(AMPLITUDES @ AMPLITUDES / 2 / 10 ** (snr_db / 10)))


def draw(rng: np.random.Generator, snr_db: float, apart_hz: float) -> tuple[Floats, Floats, Floats]:
    """Return samples, their frequencies, and the Cramer-Rao bound of each."""
    hz = rng.uniform(8, 11) + np.array([0, apart_hz])
    angle = TAU * np.outer(T, hz) + rng.uniform(0, TAU, 2)
    slope = AMPLITUDES * np.cos(angle)
    jacobian = np.c_[TAU * T[:, None] * slope, slope, np.sin(angle), np.ones(len(T))]
    bound = noise_for(snr_db) * np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian))[:2])
    return (
        np.sin(angle) @ AMPLITUDES + 0.5 + noise_for(snr_db) * rng.standard_normal(len(T)),
        hz,
        bound,
    )


def over_bound(snr_db: float, apart_hz: float) -> list[object]:
    rng = np.random.default_rng(0)
    y, hz, bound = map(
        np.array, zip(*(draw(rng, snr_db, apart_hz) for _ in range(TRIALS)), strict=True)
    )
    ours = np.vstack([track(estimator(TASK, 1.0), T, row, [len(T)]) for row in y])
    peers = [
        min(rms(([peer(row, TASK) for row in y] - hz) / bound) for peer in settings)
        for settings in PEERS.values()
    ]
    return [f"{np.isfinite(ours[:, 0]).mean():.0%}", rms((ours - hz) / bound), *peers]


def easy_case() -> None:
    y, hz, _ = draw(np.random.default_rng(0), 60, 11.3)
    errors = [float(np.abs(track(estimator(TASK, 1.0), T, y, [len(T)]) - hz).max())]
    errors += [min(float(np.abs(peer(y, TASK) - hz).max()) for peer in s) for s in PEERS.values()]
    print_table("An easy case: error in bins", METHODS, [errors])
    if not np.all(np.less(errors, 0.02)):
        raise SystemExit("A method is wrong on the easy case, so no comparison would be fair.")


def seconds_to_lock(noise: float, runs: int) -> list[float]:
    """Return the time to lock on the paper's signal.

    The peers get all samples so far, averaged down to 5 or 10 Hz.
    """
    t, hz = np.arange(20_000) / 1000, np.array([2, 3]) / TAU
    ends = [*range(200, 6000, 200), *range(6000, 20_001, 1000)]
    rng = np.random.default_rng(0)

    def settled(found: Floats) -> float:
        right = (np.abs(found / hz - 1) < LOCKED_WITHIN).all(axis=1)
        return ends[np.flatnonzero(np.r_[True, ~right])[-1]] / 1000 if right[-1] else np.inf

    def by_peer(peer: Peer, y: Floats) -> float:
        found = np.full((len(ends), 2), np.nan)
        for row in reversed(range(len(ends))):
            factor = 200 if ends[row] > 6000 else 100 if ends[row] > 2000 else 20
            found[row] = peer(
                y[: ends[row]].reshape(-1, factor).mean(axis=1), Task(1000 / factor, 2, 0.1, 0.7)
            )
            if not (np.abs(found[row] / hz - 1) < LOCKED_WITHIN).all():
                break
        return settled(found)

    signals = [
        np.sin(2 * t) + np.cos(3 * t) + rng.uniform(-noise, noise, len(t)) for _ in range(runs)
    ]
    ours = [settled(track(estimator(Task(1000, 2, 0.1, 0.7), 10.0), t, y, ends)) for y in signals]
    peers = [min(np.median([by_peer(p, y) for y in signals]) for p in s) for s in PEERS.values()]
    return [float(seconds) for seconds in (np.median(ours), *peers)]


def run_up_error(hz_per_s: float, snr_db: float) -> list[float]:
    """Return the RMS error on a run-up. The peers get the best of three window lengths."""
    t = np.arange(600) / TASK.rate_hz
    hz = np.outer(5 + hz_per_s * t, [1, 2])
    angle = TAU * np.outer(5 * t + hz_per_s * t**2 / 2, [1, 2])
    y = np.sin(angle) @ AMPLITUDES + noise_for(snr_db) * np.random.default_rng(0).standard_normal(
        len(t)
    )
    ticks = list(range(10, len(t) + 1, 10))
    ends = ticks[19::2]
    truth = hz[np.array(ends) - 1]
    ours = rms(track(estimator(TASK, 1.0), t, y, ticks)[19::2] - truth)
    return [ours] + [
        min(
            rms([peer(y[end - n : end], TASK) for end in ends] - truth)
            for peer in s
            for n in (100, 50, 25)
        )
        for s in PEERS.values()
    ]


def main() -> None:
    easy_case()
    headings = ["msfreq locked", *METHODS]
    print_table(
        "RMS error over the Cramer-Rao bound, against SNR",
        ["SNR, dB", *headings],
        ([snr, *over_bound(snr, 11.3)] for snr in (-5, 0, 5, 10, 20, 40, 60)),
    )
    print_table(
        "RMS error over the Cramer-Rao bound, against spacing at 40 dB",
        ["Bins apart", *headings],
        ([apart, *over_bound(40, apart)] for apart in (0.25, 0.5, 1.0, 2.0, 4.0)),
    )
    print_table(
        "Seconds until within 2 % for good, on the paper's signal",
        ["Signal", *METHODS],
        (
            [name, *seconds_to_lock(*case)]
            for name, case in (("clean", (0, 1)), ("noisy", (0.2, 5)))
        ),
    )
    print_table(
        "RMS error at the newest sample of a run-up, Hz",
        ["Hz/s", "SNR, dB", *METHODS],
        ([*case, *run_up_error(*case)] for case in ((1.1, 30), (1.1, 15), (0.2, 15))),
    )
