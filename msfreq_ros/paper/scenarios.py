"""The signals and gains of the paper's section VI. Frequencies are in rad/s."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from msfreq_ros.core.numerics.arrays import TAU, Floats
from msfreq_ros.paper.baselines import FilteredRegression

DT = 0.001
DURATION_S = 60.0
STEP_S = 30.0
GUESS = (2.0, 5.0)
OMEGA = (2.0, 3.0)
OMEGA_BEFORE_STEP = (1.8, 3.2)
REFINED = {"tones": 2, "min_hz": 0.1, "max_hz": 0.7, "window_s": 10.0}


@dataclass(frozen=True)
class Scenario:
    """One experiment: its signal, and the gains that the paper prints for it."""

    name: str
    title: str
    h: float
    d: float
    printed_epsilon: float
    gamma: float
    filtering: FilteredRegression

    @property
    def change_s(self) -> float:
        """When the frequencies took their last values."""
        return STEP_S if self.name == "step" else 0.0

    def omega(self, t: Floats) -> Floats:
        return np.where(t[:, None] < self.change_s, OMEGA_BEFORE_STEP, OMEGA)

    def signal(self, t: Floats) -> Floats:
        before = np.minimum(t, self.change_s)
        first, second = np.outer(OMEGA_BEFORE_STEP, before) + np.outer(OMEGA, t - before)
        if self.name == "harmonic":
            return np.sin(first) + np.sin(second) + 0.25 * np.sin(15 * t)
        if self.name == "noise":
            return (
                np.sin(first) + np.sin(second) + np.random.default_rng(0).uniform(-0.2, 0.2, len(t))
            )
        return np.sin(first) + np.cos(second)

    def settings(self, method: str) -> dict[str, Any]:
        """The Estimator's settings for one of the paper's two methods, as the paper runs it."""
        return {
            "method": method,
            "tones": 2,
            "min_hz": 0.1,
            "max_hz": min(1.0, 0.499 / self.h),
            "window_s": math.inf,
            "prefilter": False,
            "h": self.h,
            "d": self.d,
            # Only the square root gives the similar speeds that the paper describes.
            "epsilon": math.sqrt(self.printed_epsilon),
            "gamma": self.gamma,
            "initial_hz": [omega / TAU for omega in GUESS],
        }


_PLAIN = FilteredRegression(k=(3, 45))
_SMOOTHED = FilteredRegression(k=(0.5, 15), m=6)
SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Scenario("clean", "sin 2t + cos 3t", 0.1, 0.13, 100, 0.005, _PLAIN),
        Scenario("harmonic", "sin 2t + sin 3t + 0.25 sin 15t", 1.0, 0.37, 0.1, 1, _SMOOTHED),
        Scenario(
            "noise", "sin 2t + sin 3t + uniform noise within 0.2", 0.6, 0.4, 0.1, 1, _SMOOTHED
        ),
        Scenario("step", "1.8 and 3.2 rad/s step to 2 and 3 at 30 s", 0.7, 0.4, 0.1, 1, _PLAIN),
    )
}
