"""`Canceller` on measured paths, beside itself on other frequencies and beside feedback FxLMS."""

import subprocess
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import cpp
import numpy as np
from data import DATA, load
from fxlms import FeedbackFxlms
from peers import Task, fft
from rigs import Listener, Rig, close_loop, estimator_of, lagged, tour, wrong_paths
from scipy import signal
from tables import print_table

from msfreq_ros import Canceller, Estimate, Status
from msfreq_ros.core.estimate import Tone, assemble
from msfreq_ros.core.numerics.arrays import TAU, Floats

TONES_HZ = {"suspension": (60, 82), "motor_bench": (30, 110), "piezo_mirror": (350, 540, 730)}
# Steady, from half a second after the step, in the sweep, and as it wanders.
PARTS_S = (3, 4), (4.5, 5), (7, 10), (10.5, 13)
FFT_WINDOWS_S = 0.1, 0.2, 0.3
FXLMS_WEIGHTS = 32, 128, 512
FXLMS_STEPS = 0.001, 0.003, 0.01, 0.03, 0.1
HARMFUL_DB = 6
LAGS_DEGREES = 0, 20, 30, 45, 60
# From a rig and the model to the error.
Run = Callable[[Rig, Floats], Floats]


def fft_of(window_s: float, rig: Rig) -> Listener:
    def listen(t: Floats, disturbance: Floats) -> Estimate:
        size = round(window_s * rig.rate_hz)
        y, ages_s = disturbance[-size:], t[-size:] - t[-1]
        if len(y) < size or y.std() < 0.1 * rig.untreated.std():
            return assemble(t[-1], Status.NO_SIGNAL)
        hz, taper = np.sort(fft(y, Task(rig.rate_hz, len(rig.hz), *rig.band_hz))), np.hanning(size)
        phasors = 2j * np.exp(-1j * TAU * np.outer(hz, ages_s)) @ (y * taper) / taper.sum()
        rows = enumerate(zip(hz, np.abs(phasors), np.angle(phasors), strict=True))
        return assemble(t[-1], Status.LOCKED, [Tone(f, 0, a, p, n) for n, (f, a, p) in rows])

    return listen


def truth_of(rig: Rig) -> Listener:
    phases = TAU * rig.hz.cumsum(axis=1) / rig.rate_hz

    def listen(t: Floats, _: Floats) -> Estimate:
        hz, before = rig.hz[:, len(t) - 1], rig.hz[:, len(t) - 2]
        drifts = np.where(abs(hz - before) < 1e-3 * hz, (hz - before) * rig.rate_hz, 0)
        rows = enumerate(zip(hz, phases[:, len(t) - 1], drifts, strict=True))
        return assemble(
            t[-1], Status.LOCKED, [Tone(f, 0, 1, p, n, d) for n, (f, p, d) in rows if f]
        )

    return listen


def with_canceller(listener: Callable[[Rig], Listener], rig: Rig, model: Floats) -> Floats:
    return close_loop(rig, Canceller(rig.rate_hz, model, rig.limit), listener(rig))[0]


def with_fxlms(weights: int, step_size: float, rig: Rig, model: Floats) -> Floats:
    controller = FeedbackFxlms(rig.rate_hz, model, rig.limit, weights, step_size)
    return close_loop(rig, controller, None)[0]


CONTROLLERS: dict[str, list[Run]] = {
    "Canceller": [partial(with_canceller, estimator_of)],
    "On an FFT": [partial(with_canceller, partial(fft_of, seconds)) for seconds in FFT_WINDOWS_S],
    "On the true frequencies": [partial(with_canceller, truth_of)],
    "Feedback FxLMS": [partial(with_fxlms, *both) for both in product(FXLMS_WEIGHTS, FXLMS_STEPS)],
}


def measured_rigs() -> Iterator[tuple[str, Rig]]:
    for name, tones_hz in TONES_HZ.items():
        t, path = load(f"paths/{name}.csv")
        yield name, tour(round(1 / t[1]), path, tones_hz)


def tour_rows() -> Iterator[list[object]]:
    """Each peer gets the settings that do best on this path with an exact model."""
    for (name, rig), (controller, runs) in product(measured_rigs(), CONTROLLERS.items()):
        errors = [run(rig, rig.path) for run in runs]
        figures = [[rig.removed_db(error, *part) for part in PARTS_S] for error in errors]
        best = int(np.argmax(np.mean(figures, axis=1)))
        wrong = [runs[best](replace(rig, path=path), rig.path) for _, path in wrong_paths(rig)]
        worst = [rig.worst_db(error) for error in wrong]
        removed = np.median([rig.removed_db(error, 7, 13) for error in wrong])
        harmful = sum(db > HARMFUL_DB for db in worst)
        yield [
            name,
            controller,
            *(f"{db:.0f}" for db in (*figures[best], removed, max(worst))),
            harmful,
        ]


def real_noise_rows() -> Iterator[list[object]]:
    """A recording's band is the vibration, and the suspension's path is stretched to its rate."""
    path = load("paths/suspension.csv")[1]
    for name, file, band_hz in (
        ("A servo's current", "machines/servo_step.csv", (30, 100)),
        ("A drone's gyro", "drone_gyro.csv", (110, 260)),
    ):
        t, y = load(file)[:2]
        rate_hz = round((len(t) - 1) / (t[-1] - t[0]))
        y = signal.sosfilt(signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos"), y)
        y = y[: 15 * rate_hz]
        rig = Rig(
            rate_hz, path, 30 * y.std() / np.linalg.norm(path), band_hz, y, np.ones((1, len(y)))
        )
        peers = CONTROLLERS["Canceller"], CONTROLLERS["Feedback FxLMS"]
        yield [
            name,
            *(max(rig.removed_db(run(rig, path), 2, 15) for run in runs) for runs in peers),
        ]


def margin_rows() -> Iterator[list[object]]:
    run = CONTROLLERS["Canceller"][0]
    for name, rig in measured_rigs():
        errors = (
            run(replace(rig, path=lagged(rig, lag or 1e-3)), rig.path) for lag in LAGS_DEGREES
        )
        yield [name, *(f"{rig.removed_db(error, 7, 13):.0f}" for error in errors)]


def main() -> None:
    if DATA.is_dir():
        headings = ["Path", "Controller", "Steady", "After the step", "Sweep", "Wander"]
        headings += ["Wrong model", "Its worst moment", "Harmful runs of six"]
        print_table("Cancelling: dB removed", headings, tour_rows())
        headings = ["Vibration", "Canceller", "Feedback FxLMS"]
        print_table("Real vibration: dB removed", headings, real_noise_rows())
        headings = ["Path", *(f"{lag} degrees" for lag in LAGS_DEGREES)]
        print_table(
            "A path that lags its model: dB removed from 7 to 13 s", headings, margin_rows()
        )
    if not cpp.obstacle():
        with TemporaryDirectory() as folder:
            program = cpp.compiled(Path(__file__).with_name("canceller_cost.cpp"), Path(folder))
            step, convolution, follow = map(float, subprocess.check_output(program).split())
        headings = ["step, ns", "Over the convolution alone", "follow, µs"]
        print_table("canceller.hpp", headings, [[step, step / convolution, follow / 1e3]])
