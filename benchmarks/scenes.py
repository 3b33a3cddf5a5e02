"""Random machines: how often `locked` is wrong, and how many tones are found beside an FFT."""

from functools import partial

import numpy as np
from peers import Task, fft
from random_scenes import AT_REST, KINDS, Scene, draw, draw_at_rest, score
from scipy.signal import detrend
from tables import print_table

from msfreq_ros.core.numerics.arrays import Floats

SCENES = 30


def fft_peaks(scene: Scene, share: int, y: Floats, tones: int) -> Floats:
    newest = detrend(y[-len(y) // share :])
    return fft(newest, Task(scene.rate_hz, tones, scene.min_hz, scene.max_hz))


def row(kind: str) -> list[object]:
    """msfreq is told the number of tones in every other scene, and the FFT always."""
    scores = []
    for number in range(SCENES):
        scene = draw(kind, number)
        peers = [partial(fft_peaks, scene, share) for share in (1, 2)]
        scores.append(score(scene, told=number % 2 == 1, peers=peers))
    wrong, surplus, found, by_fft = 100 * np.mean(scores, axis=0)
    return [kind, *(f"{share:.2f}" for share in (wrong, surplus)), f"{found:.1f}", f"{by_fft:.1f}"]


def row_at_rest(kind: str) -> list[object]:
    locked = [score(draw_at_rest(kind, number), told=False).surplus for number in range(SCENES)]
    return [kind, f"{100 * np.mean(locked):.2f}"]


def main() -> None:
    headings = ["Scene", "Locked, beyond 5 sigma", "Locked, a tone too many", "Found", "By an FFT"]
    print_table("Random scenes, %", headings, map(row, KINDS))
    print_table("No tone at all, %", ["Scene", "Locked"], map(row_at_rest, AT_REST))
