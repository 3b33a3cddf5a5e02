"""`msfreq paper`: run the paper's experiments, and write their figures and results."""

import argparse
import csv
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from msfreq_ros.cli.outputs import writing
from msfreq_ros.paper import experiments
from msfreq_ros.paper.experiments import METHODS, WINDOWED, Answers
from msfreq_ros.paper.scenarios import SCENARIOS, Scenario

COLUMNS = ("experiment", "method", "settling_time_s", "rms_error_rad_s")
MAX_WORKERS = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="for the figures and results.csv"
    )


def run(arguments: argparse.Namespace) -> int:
    arguments.out.mkdir(parents=True, exist_ok=True)
    workers = min(os.cpu_count() or 1, MAX_WORKERS)
    rows = []
    print("{:<12}{:<14}{:>16}{:>18}".format(*COLUMNS))
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        jobs = {
            scenario: {
                method: pool.submit(experiments.run, scenario, method)
                for method in ((*METHODS, WINDOWED) if scenario.change_s else METHODS)
            }
            for scenario in SCENARIOS.values()
        }
        for scenario, results in jobs.items():
            traces = {method: result.result() for method, result in results.items()}
            for method in METHODS:
                settling = experiments.settling_time(scenario, traces[method])
                error = experiments.steady_error(scenario, traces[method])
                rows.append((scenario.name, method, f"{settling:.1f}", f"{error:.2e}"))
                print("{:<12}{:<14}{:>16}{:>18}".format(*rows[-1]), flush=True)
            with writing(arguments.out / f"{scenario.name}.png") as path:
                _draw(path, scenario, traces)
    with writing(arguments.out / "results.csv") as path, path.open("w", newline="") as file:
        csv.writer(file).writerows([COLUMNS, *rows])
    print(f"\nPin-style and Pyrkin-style are reconstructions. Figures are in {arguments.out}.")
    return 0


def _draw(path: Path, scenario: Scenario, traces: dict[str, Answers]) -> None:
    """Draw the two frequencies as the paper does, and below them the error on a log scale."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 7.5), dpi=110, constrained_layout=True)
    *panels, errors = figure.subplots(3, sharex=True)
    for method, (t, omega) in traces.items():
        truth = scenario.omega(t)
        style = {
            "label": method,
            "linewidth": 1.2,
            "linestyle": "--" if method == "gradient" else "-",
        }
        for tone, panel in enumerate(panels):
            panel.plot(t, omega[:, tone], **style)
        errors.semilogy(t, np.maximum(np.abs(omega - truth).max(axis=1), 1e-14), **style)
    for tone, panel in enumerate(panels):
        panel.plot(t, truth[:, tone], "k:", linewidth=1, label="true")
        panel.set(
            ylabel=rf"$\omega_{tone + 1}$, rad/s",
            ylim=(truth[-1, tone] - 0.5, truth[-1, tone] + 0.7),
        )
    panels[0].set_title(scenario.title, loc="left")
    panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    errors.set(xlabel="time, s", ylabel="larger error, rad/s", xlim=(0, t[-1]))
    figure.savefig(path)
