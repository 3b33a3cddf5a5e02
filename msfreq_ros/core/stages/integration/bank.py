"""Estimate the integral now or ahead, by a bank of Wiener filters weighted by their likelihood.

The steady model is the best while nothing changes. Each other model adds one kind of change to it.
All models agree on the older values, so only the recent values are solved for in each. If lines
have been found, one more model treats them as pure sinusoids.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats, Ints
from msfreq_ros.core.numerics.series import Series
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.clipping import Clip
from msfreq_ros.core.stages.integration.changes import changes
from msfreq_ros.core.stages.integration.clips import clip_model
from msfreq_ros.core.stages.integration.floor import split_spectrum
from msfreq_ros.core.stages.integration.lines import line_model, without_lines
from msfreq_ros.core.stages.integration.wiener import Filter, Model, Solution, steady_model
from msfreq_ros.core.stages.records import Carried

# The filters reach back over this share of the window.
REACH_SHARE = 1 / 3
# They use at most this many values.
MAX_TAPS = 400
# A change may have begun within this share of that reach.
RECENT_SHARE = 1 / 2
# The weight of a model's errors falls by a factor of e over this share of that reach.
MEMORY_SHARE = 1 / 10
# Designing the filters costs ten times as much as applying them, so they serve for this share of
# the window.
DESIGN_LASTS_SHARE = 1 / 300
# They are designed again at once if the recent power changes by this factor, as in a slam.
MAX_POWER_RATIO = 1.25
# They serve for times ahead that are within this share of a step.
SAME_AHEAD_STEPS = 1e-3


class _Task(NamedTuple):
    """What the filters depend on, besides the spectrum."""

    now: float
    ages: Ints  # of the values in steps, the oldest first
    recent_ages: Ints
    recent_steps: int
    steps_ahead: Floats  # of the newest value
    power: float  # of the recent values
    lines: Sequence[Carried]
    clips: Sequence[Clip]

    def is_like(self, earlier: "_Task", lasts_s: float) -> bool:
        return bool(
            self.now - earlier.now < lasts_s
            and np.array_equal(self.ages, earlier.ages)
            and self.steps_ahead.shape == earlier.steps_ahead.shape
            and (np.abs(self.steps_ahead - earlier.steps_ahead) < SAME_AHEAD_STEPS).all()
            and earlier.power / MAX_POWER_RATIO < self.power < earlier.power * MAX_POWER_RATIO
            and len(self.lines) == len(earlier.lines)
            and not (self.clips or earlier.clips)  # a clip moves on through the values
        )


class _Filters(NamedTuple):
    task: _Task
    steady: Filter
    changed: list[Filter]  # of what the older values do not predict
    pure: list[Filter]  # the one with lines, if there are any


class FilterBank:
    """Estimates the integral for one run of samples."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._filters: _Filters | None = None

    def integral(
        self,
        series: Series,
        lines: Sequence[Carried],
        clips: Sequence[Clip],
        now: float,
        ahead: Floats,
    ) -> tuple[Floats, Floats]:
        """Return the integral and its variance, `ahead` seconds from now."""
        settings = self._settings
        taps = min(round(REACH_SHARE * settings.window / series.step), MAX_TAPS)
        ages = np.flatnonzero(series.is_known[::-1])[:taps][::-1]
        values = series.values[::-1][ages]
        # Lines below the band are the sensor's drift, and lines above the series' Nyquist frequency
        # are not in it.
        lines = [n for n in lines if settings.bottom_hz <= n.tone.frequency_hz < 0.5 / series.step]
        clips = [clip for clip in clips if -clip.time < series.age + (ages[0] + 1) * series.step]
        recent_steps = max(round(RECENT_SHARE * taps), 1)
        # While a gap has left the newest values unknown, the recent ones are those before it.
        recent_ages = ages[ages < ages[-1] + recent_steps] - ages[-1]
        older = len(ages) - len(recent_ages)
        memory = np.exp(-recent_ages / (MEMORY_SHARE * taps))
        power = memory @ values[older:] ** 2 / memory.sum()
        steps_ahead = (ahead + series.age) / series.step
        task = _Task(now, ages, recent_ages, recent_steps, steps_ahead, power, lines, clips)
        if not (
            self._filters and task.is_like(self._filters.task, DESIGN_LASTS_SHARE * settings.window)
        ):
            self._filters = _design(task, series, ahead, settings)
        _, steady, changed, pure = self._filters
        predicted, unexplained = steady.predict_from(values, older)
        solutions = [
            steady.solve(values),
            *(each.solve(unexplained, predicted) for each in changed),
            *(each.solve(values) for each in pure),
        ]
        return _mixture(solutions, memory)


def _design(task: _Task, series: Series, ahead: Floats, settings: Settings) -> _Filters:
    ages = task.ages
    blows = [clip_model(task.clips, series, ages, ahead)] if task.clips else []
    split = split_spectrum(series, settings)
    steady = Filter.of(
        reduce(Model.plus, blows, steady_model(series, split, ages, ahead, settings))
    )
    recent = steady.model_after(len(ages) - len(task.recent_ages))
    recent_ahead = ahead + series.age + ages[-1] * series.step
    changed = []
    for change in changes(series, task.recent_steps, settings):
        # In calm water, a change of bias is not tried. It would take the first waves for drift.
        if change.is_motion or split.has_trough:
            unit = change.model(task.recent_ages, recent_ahead)
            changed += [Filter.of(recent.plus(unit, size * task.power)) for size in change.sizes]
    pure = []
    if task.lines:
        model = _model_with_lines(series, task.lines, ages, ahead, settings)
        pure.append(Filter.of(reduce(Model.plus, blows, model)))
    return _Filters(task, steady, changed, pure)


def _model_with_lines(
    series: Series, lines: Sequence[Carried], ages: Ints, ahead: Floats, settings: Settings
) -> Model:
    rest = without_lines(series, lines)
    model = steady_model(rest, split_spectrum(rest, settings), ages, ahead, settings)
    for line in lines:
        model = model.plus(line_model(line, series, ages, ahead, settings.integrate))
    return model


def _mixture(solutions: list[Solution], memory: Floats) -> tuple[Floats, Floats]:
    """Return the weighted mean, and a variance that includes the models' disagreement."""
    integrals = np.array([solution.integral for solution in solutions])
    variances = np.array([solution.variance for solution in solutions])
    scores = np.array([each.log_likelihoods[-len(memory) :] @ memory for each in solutions])
    weights = np.exp(scores - scores.max())
    # The steady model's prior weight equals that of all the others together.
    weights[0] *= len(solutions) - 1
    weights /= weights.sum()
    mean = weights @ integrals
    return mean, weights @ (variances + (integrals - mean) ** 2)
