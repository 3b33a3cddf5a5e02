"""Notches that follow msfreq, beside the same notches on an FFT's peaks, and their cost."""

import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import cogging
import cpp
import drive
import machines
import numpy as np
from cost import timed
from data import DATA
from peers import Task, fft
from random_scenes import Scene, draw
from scipy import signal
from tables import print_table

from msfreq_ros import Estimate, Estimator, Notches, Status
from msfreq_ros.core.estimate import Tone, assemble
from msfreq_ros.core.numerics.arrays import TAU, Floats, rms

SCENES = 10
TICK_HZ = 20


def locked_on(time: float, hz: Floats) -> Estimate:
    return assemble(time, Status.LOCKED, [Tone(f, 0, 1, 0, n) for n, f in enumerate(np.sort(hz))])


def blocks(t: Floats) -> list[slice]:
    size = round(1 / (TICK_HZ * np.median(np.diff(t))))
    return [slice(start, start + size) for start in range(0, len(t), size)]


def estimates(t: Floats, y: Floats, **settings: float) -> Iterator[Estimate]:
    estimator = Estimator(**settings)
    for block in blocks(t):
        estimator.push(t[block], y[block])
        yield estimator.estimate()


def notched(t: Floats, y: Floats, found: Sequence[Estimate], width_hz: float | None) -> Floats:
    """Each estimate reaches the filter only after the samples that it was made from."""
    notches, parts = Notches(1 / np.median(np.diff(t)), width_hz), []
    for block, estimate in zip(blocks(t), found, strict=True):
        parts.append(notches.filter(t[block], y[block]))
        notches.follow(estimate)
    return np.concatenate(parts)


def decibels(before: Floats, after: Floats) -> float:
    return 20 * np.log10(rms(before) / rms(after))


def scene_figures(s: Scene) -> tuple[float, ...]:
    t = np.arange(len(s.y)) / s.rate_hz
    ends, late, width = [b.stop for b in blocks(t)], t > 3, 0.2 * s.hz.min()
    tones = (s.amplitude * np.sin(TAU * s.hz.cumsum(axis=1) / s.rate_hz)).sum(axis=0)
    ours = list(estimates(t, s.y, min_hz=s.min_hz, max_hz=s.max_hz, window_s=1))
    ideal = [locked_on(e.time, s.hz[:, round(e.time * s.rate_hz)]) for e in ours]

    def removed(found: Sequence[Estimate], width_hz: float | None) -> float:
        return decibels(tones[late], notched(t, tones, found, width_hz)[late])

    def by_fft(size: int) -> list[Estimate]:
        task = Task(s.rate_hz, len(s.hz), s.min_hz, s.max_hz)
        windows = (signal.detrend(s.y[: max(end, size)][-size:]) for end in ends)
        return [locked_on(e.time, fft(y, task)) for e, y in zip(ours, windows, strict=True)]

    slow = np.sin(TAU * 0.25 * s.hz.min() * t)
    lags = [rms((notched(t, slow, found, width) - slow)[late]) for found in (ours, ideal)]
    peer = max(removed(by_fft(s.rate_hz // share), width) for share in (1, 2, 4))
    return removed(ours, None), removed(ours, width), peer, lags[0] / lags[1]


def recording_row(name: str, file: str, **settings: float) -> list[object]:
    t, y = np.loadtxt(DATA / file, delimiter=",", skiprows=1, usecols=(0, 1)).T
    band, steady = (settings["min_hz"], settings["max_hz"]), (t > 3) & (t < 38)
    sections = signal.butter(4, band, "band", fs=1 / np.median(np.diff(t)), output="sos")
    filtered = notched(t, y, list(estimates(t, y, tones=1, **settings)), None)
    return [name, decibels(*(signal.sosfiltfilt(sections, v)[steady] for v in (y, filtered)))]


def car_row(by_orders: bool) -> list[object]:
    """The least that the notches remove of orders 2 and 4, which the tachometer picks out."""
    run, notches, parts = machines.car(), Notches(machines.car().rate_hz), []
    for end, estimate in zip(run.ends, machines.estimates(run, by_orders), strict=True):
        block = slice(end - run.ends.step, end)
        parts.append(notches.filter(run.t[block], run.y[block]))
        notches.follow(estimate)
    left = np.concatenate(parts)
    angle = TAU * np.cumsum(run.hz[: len(left)]) / run.rate_hz

    def level(y: Floats, order: int) -> Floats:
        still = y[: len(left)] * np.exp(-1j * order * angle)
        return np.abs(signal.fftconvolve(still, np.hanning(1300), "same"))[round(run.rate_hz) :]

    removed = min(decibels(level(run.y, order), level(left, order)) for order in (2, 4))
    return ["Car, by its orders" if by_orders else "Car, by its tones", removed]


def drive_row(hz: float) -> list[object]:
    def notches(hold: bool, *initial_hz: float) -> Notches:
        return Notches(drive.RATE_HZ, 30, hold, initial_hz)

    fixed = (drive.ripple(hz, notches(True, *at), follows=False) for at in ((), (hz,)))
    return [hz, *fixed, drive.ripple(hz, notches(False)), drive.ripple(hz, notches(True))]


def cogging_row(name: str) -> list[object]:
    duty = cogging.DUTIES[name]
    fixed = cogging.saturated_share(duty, Notches(cogging.RATE_HZ, 50, True, [200]), follows=False)
    held = cogging.saturated_share(duty, Notches(cogging.RATE_HZ, 50, True, [200]))
    return [name.capitalize(), f"{fixed:.0%}", f"{held:.0%}"]


def cost_rows() -> Iterator[list[object]]:
    notches, samples = Notches(1000), np.sin(np.arange(20_000.0)).tolist()
    notches.follow(locked_on(0, np.array([47, 95, 180])))
    sections, state = signal.butter(6, 0.3, output="sos"), np.zeros((3, 2))
    ours = timed(lambda: [notches.filter(n % 50 / 1000, y) for n, y in enumerate(samples)])
    peer = timed(lambda: [signal.sosfilt(sections, [y], zi=state) for y in samples])
    yield ["Python", 1e9 * ours / len(samples), ours / peer]
    if not cpp.obstacle():
        with TemporaryDirectory() as folder:
            program = cpp.compiled(Path(__file__).with_name("notch_cost.cpp"), Path(folder))
            ours, peer = map(float, subprocess.check_output([program]).split())
        yield ["C++", ours, ours / peer]


def main() -> None:
    headings = [
        "Scene",
        "Default width",
        "Fixed width",
        "Fixed width, following an FFT",
        "Distortion",
    ]
    rows = (
        [kind, *np.median([scene_figures(draw(kind, n)) for n in range(SCENES)], axis=0)]
        for kind in ("steady", "wander", "run-up")
    )
    print_table("Notches on random machines: dB removed", headings, rows)
    if DATA.is_dir():
        mains = recording_row("Mains", "mains.csv", min_hz=40, max_hz=60, window_s=1)
        drone = recording_row("Drone", "drone_gyro.csv", min_hz=80, max_hz=260, window_s=0.15)
        print_table(
            "Notches on recordings",
            ["Recording", "dB removed from the band"],
            [mains, drone, car_row(False), car_row(True)],
        )
    headings = ["Resonance, Hz", "No notch", "A fixed notch", "Without hold", "With hold"]
    print_table("A drive's peak ripple", headings, map(drive_row, (100, 120, 140)))
    headings = ["Duty", "A fixed notch", "With hold"]
    print_table("A drive's saturated torque", headings, map(cogging_row, cogging.DUTIES))
    print_table("A sample in three notches", ["", "ns", "Over three fixed biquads"], cost_rows())
