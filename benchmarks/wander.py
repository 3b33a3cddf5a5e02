"""A tone whose frequency wanders: error at the newest sample, beside the peers and the bound."""

from typing import NamedTuple

import numpy as np
from accuracy import estimator, rms
from peers import PEERS, Task
from scipy import linalg, signal
from tables import print_table

from msfreq_ros.core.numerics.arrays import TAU, Floats

TASK = Task(rate_hz=1000, tones=1, min_hz=20, max_hz=300)
CENTRE_HZ = 60
SAMPLES = 40_000
TICK_SAMPLES = 50
SKIPPED_SAMPLES = 3000
OUR_WINDOWS_S = 0.5, 4.0
PEER_WINDOWS = 35, 50, 70, 100, 140, 200, 280, 400


class Wander(NamedTuple):
    """The frequency's deviation is white noise through two low-pass filters."""

    rms_hz: float
    memory_s: float
    snr_db: float

    @property
    def pole(self) -> float:
        return float(np.exp(-1 / (TASK.rate_hz * self.memory_s)))

    @property
    def drive(self) -> float:
        return self.rms_hz**2 * (1 - self.pole**2) ** 3 / (1 + self.pole**2)

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return the samples and their frequency."""
        white = rng.standard_normal(2 * SAMPLES)
        hz = (
            CENTRE_HZ + signal.lfilter([self.drive**0.5], np.poly([self.pole] * 2), white)[SAMPLES:]
        )
        noise = np.sqrt(0.5 / 10 ** (self.snr_db / 10)) * rng.standard_normal(SAMPLES)
        return np.sin(TAU * (hz.cumsum() - hz / 2) / TASK.rate_hz) + noise, hz

    def bound(self) -> float:
        """The Bayesian Cramer-Rao bound, Hz: that of a filter which knows all of the above."""
        step = np.array([[1, TAU / TASK.rate_hz, 0], [0, self.pole, 1], [0, 0, self.pole]])
        noise = 10 ** (-self.snr_db / 10)
        prior = linalg.solve_discrete_are(step.T, np.eye(3, 1), np.diag([0, 0, self.drive]), noise)
        return float(np.sqrt(prior[1, 1] - prior[0, 1] ** 2 / (prior[0, 0] + noise)))


def row(wander: Wander) -> list[object]:
    y, hz = wander.draw(np.random.default_rng(0))
    t, ends = np.arange(SAMPLES) / TASK.rate_hz, np.arange(TICK_SAMPLES, SAMPLES + 1, TICK_SAMPLES)
    cells: list[object] = [*wander, wander.bound()]
    for window_s in OUR_WINDOWS_S:
        ours, rows = estimator(TASK, window_s), []
        for end in ends:
            ours.push(t[end - TICK_SAMPLES : end], y[end - TICK_SAMPLES : end])
            if (found := ours.estimate()).locked and end > SKIPPED_SAMPLES:
                rows.append((found.frequency_hz[0] - hz[end - 1], found.sigma_hz[0]))
        errors, sigmas = np.transpose(rows)
        cells.append(rms(errors) / wander.bound())
    cells += [
        f"{len(errors) / np.sum(ends > SKIPPED_SAMPLES):.0%}",
        f"{np.mean(abs(errors) < 2 * sigmas):.0%}",
    ]
    ends = ends[ends > SKIPPED_SAMPLES][::2]
    for name in ("FFT", "ESPRIT"):
        error, size = min(
            (rms([peer(y[end - n : end], TASK)[0] - hz[end - 1] for end in ends]), n)
            for peer in PEERS[name]
            for n in PEER_WINDOWS
        )
        cells.append(f"{error / wander.bound():.2f} ({size / TASK.rate_hz:g} s)")
    return cells


def main() -> None:
    ours = [f"msfreq, {window_s:g} s" for window_s in OUR_WINDOWS_S]
    headings = [
        "Wander, Hz",
        "Memory, s",
        "SNR, dB",
        "Bound, Hz",
        *ours,
        "Locked",
        "Within 2 sigma",
    ]
    cases = (0.1, 1, 30), (0.5, 1, 10), (2, 1, 30), (2, 1, 0), (2, 0.25, 10)
    print_table(
        "A wandering tone: RMS error over the bound",
        [*headings, "FFT", "ESPRIT"],
        (row(Wander(*case)) for case in cases),
    )
