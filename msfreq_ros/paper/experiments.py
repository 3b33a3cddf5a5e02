"""Run a method on a scenario, and score it."""

import math
from typing import Any, NamedTuple

import numpy as np

from msfreq_ros.core.estimator import Estimator
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.paper.baselines import Observer
from msfreq_ros.paper.scenarios import DT, DURATION_S, GUESS, REFINED, Scenario

METHODS = ("finite_time", "gradient", "Pin-style", "Pyrkin-style", "refined")
# This variant is not in the paper: its finite-time estimator, given a window.
WINDOWED = "finite_time, 4.8 s window"
WINDOW_S = 4.8
SAMPLES_PER_READING = 100
SETTLED_TOLERANCE = 0.01
STEADY_S = 10.0


class Answers(NamedTuple):
    """`omega` is [time, tone], NaN while a method has no answer."""

    t: Floats
    omega: Floats


def run(scenario: Scenario, method: str, duration_s: float = DURATION_S) -> Answers:
    t = np.arange(round(duration_s / DT) + 1) * DT
    y = scenario.signal(t)
    if method == "Pin-style":
        omega = Observer().run(y, DT, GUESS, SAMPLES_PER_READING)
    elif method == "Pyrkin-style":
        omega = scenario.filtering.run(y, DT, GUESS, SAMPLES_PER_READING)
    elif method == WINDOWED:
        omega = _track(scenario.settings("finite_time") | {"window_s": WINDOW_S}, t, y)
    else:
        omega = _track(REFINED if method == "refined" else scenario.settings(method), t, y)
    return Answers(t[::SAMPLES_PER_READING], omega)


def settling_time(scenario: Scenario, trace: Answers) -> float:
    """Return the seconds from the last change until both estimates stay within 1 %."""
    within = np.abs(trace.omega / scenario.omega(trace.t) - 1).max(axis=1) <= SETTLED_TOLERANCE
    if not within[-1]:
        return math.inf
    return max(float(trace.t[len(within) - within[::-1].argmin()]) - scenario.change_s, 0.0)


def steady_error(scenario: Scenario, trace: Answers) -> float:
    """Return the RMS error of the last ten seconds in rad/s, over the readings that exist."""
    errors = (trace.omega - scenario.omega(trace.t))[trace.t >= trace.t[-1] - STEADY_S]
    errors = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else math.inf


def _track(settings: dict[str, Any], t: Floats, y: Floats) -> Floats:
    estimator = Estimator(**settings)
    rows = []
    for end in range(1, len(t) + 1, SAMPLES_PER_READING):
        block = slice(max(end - SAMPLES_PER_READING, 0), end)
        estimator.push(t[block], y[block])
        omega = estimator.estimate().omega
        rows.append(omega if len(omega) == len(GUESS) else np.full(len(GUESS), np.nan))
    return np.array(rows)
