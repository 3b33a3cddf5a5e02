"""Other frequency estimators. Each has several settings, and is scored by its best."""

import shutil
import subprocess
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from pyestimate.estimators import multiple_sin_param_estimate
from scipy import linalg

from msfreq_ros.core.numerics.arrays import TAU, Floats


class Task(NamedTuple):
    """What every method is told."""

    rate_hz: float
    tones: int
    min_hz: float
    max_hz: float


Peer = Callable[[Floats, Task], Floats]


def fft(y: Floats, task: Task, taper: Callable[[int], Floats] = np.hanning) -> Floats:
    """Eightfold zero padding, and a parabola through the logarithm of each peak."""
    size = 8 * len(y)
    level = np.log(np.abs(np.fft.rfft((y - y.mean()) * taper(len(y)), size)) + 1e-300)
    at = np.flatnonzero((level[1:-1] > level[:-2]) & (level[1:-1] >= level[2:])) + 1
    at = at[(at >= task.min_hz * size / task.rate_hz) & (at <= task.max_hz * size / task.rate_hz)]
    at = at[np.argsort(-level[at])[: task.tones]]
    left, top, right = level[at - 1], level[at], level[at + 1]
    return _filled((at + (left - right) / (left - 2 * top + right) / 2) * task.rate_hz / size, task)


def esprit(y: Floats, task: Task, share: float = 1 / 3) -> Floats:
    """Forward-backward, with a pole for the offset."""
    poles = 2 * task.tones + 1
    rows = max(int(share * len(y)), poles + 1)
    if rows + poles // 2 >= len(y):
        return _filled(np.empty(0), task)
    hankel = linalg.hankel(y[:rows], y[rows - 1 :])
    gram = hankel @ hankel.T
    space = linalg.eigh(gram + gram[::-1, ::-1], subset_by_index=[rows - poles, rows - 1])[1]
    roots = np.linalg.eigvals(np.linalg.lstsq(space[:-1], space[1:], rcond=None)[0])
    return np.sort(np.abs(np.angle(roots)))[1::2] * task.rate_hz / TAU


def pyestimate(y: Floats, task: Task) -> Floats:
    """Maximum likelihood, from a grid of half a bin or finer."""
    try:
        found = multiple_sin_param_estimate(y, task.tones, brute_Ns=max(len(y), 100) + 1)[1]
    except np.linalg.LinAlgError:
        found = []
    return _filled(np.abs(found) * task.rate_hz, task)


def harminv(y: Floats, task: Task, flags: tuple[str, ...] = ()) -> Floats:
    """Filter diagonalisation; of its modes, those with the most energy in the window."""
    command = ["harminv", "-t", str(1 / task.rate_hz), "-F", "-e", "1e30", *flags]
    text = " ".join(map(repr, (y - y.mean()).tolist()))
    done = subprocess.run(
        [*command, f"{task.min_hz}-{task.max_hz}"], input=text, capture_output=True, text=True
    )
    rows = [line.split(",") for line in done.stdout.splitlines()[1:]]
    hz, decay, _, amplitude, *_ = np.array(rows, dtype=float).reshape(-1, 6).T
    times = np.arange(len(y)) / task.rate_hz
    energy = amplitude**2 * np.exp(np.minimum(-2 * np.outer(decay, times), 200)).sum(axis=1)
    return _filled(hz[np.argsort(-energy * (hz > 0))[: task.tones]], task)


def _filled(hz: Floats, task: Task) -> Floats:
    """Unresolved tones share a peak; with no peak at all, the band's middle is the guess."""
    return np.sort(np.resize(hz if len(hz) else [(task.min_hz + task.max_hz) / 2], task.tones))


PEERS: dict[str, list[Peer]] = {
    "FFT": [fft, partial(fft, taper=np.hamming), partial(fft, taper=np.ones)],
    "ESPRIT": [partial(esprit, share=share) for share in (1 / 3, 0.4, 0.5)],
    "pyestimate": [pyestimate],
}
if shutil.which("harminv"):
    PEERS["harminv"] = [
        partial(harminv, flags=("-Q", least_q, "-f", basis))
        for least_q in ("0", "10")
        for basis in ("12", "25", "100")
    ]
