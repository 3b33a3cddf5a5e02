"""Estimate the integral now or ahead, by a bank of Wiener filters weighted by their likelihood.

The steady model is the best while nothing changes. Each other model adds one kind of change to it.
All models agree on the older values, so only the recent values are solved for in each. If lines
have been found, one more model treats them as pure sinusoids.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats, Ints
from msfreq_ros.core.numerics.series import Series
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.clipping import Clip
from msfreq_ros.core.stages.integration.changes import changes
from msfreq_ros.core.stages.integration.clips import clip_model
from msfreq_ros.core.stages.integration.floor import split_spectrum
from msfreq_ros.core.stages.integration.lines import line_model, without_lines
from msfreq_ros.core.stages.integration.wiener import (
    Model,
    Solution,
    condition,
    solve,
    steady_model,
)
from msfreq_ros.core.stages.records import Carried

# The filters reach back over this share of the window.
REACH_SHARE = 1 / 3
# They use at most this many values.
MAX_TAPS = 400
# A change may have begun within this share of that reach.
RECENT_SHARE = 1 / 2
# The weight of a model's errors falls by a factor of e over this share of that reach.
MEMORY_SHARE = 1 / 10


def integral(
    series: Series,
    lines: Sequence[Carried],
    clips: Sequence[Clip],
    ahead: Floats,
    settings: Settings,
) -> tuple[Floats, Floats]:
    """Return the integral and its variance, `ahead` seconds from now."""
    taps = min(round(REACH_SHARE * settings.window / series.step), MAX_TAPS)
    ages = np.flatnonzero(series.is_known[::-1])[:taps][::-1]
    values = series.values[::-1][ages]
    # While a gap has left the newest values unknown, the recent ones are those before it.
    recent_steps = max(round(RECENT_SHARE * taps), 1)
    recent_ages = ages[ages < ages[-1] + recent_steps] - ages[-1]
    recent_ahead = ahead + series.age + ages[-1] * series.step
    older = len(ages) - len(recent_ages)
    memory = np.exp(-recent_ages / (MEMORY_SHARE * taps))
    power = memory @ values[older:] ** 2 / memory.sum()

    split = split_spectrum(series, settings)
    whole = steady_model(series, split, ages, ahead, settings)
    blows = [clip_model(clips, series, ages, ahead)] if clips else []
    whole = reduce(Model.plus, blows, whole)
    predicted, steady, unexplained = condition(whole, values, older)
    models = [steady]
    for change in changes(series, recent_steps, settings):
        # In calm water, a change of bias is not tried. It would take the first waves for drift.
        if change.is_motion or split.has_trough:
            unit = change.model(recent_ages, recent_ahead)
            models += [steady.plus(unit, size * power) for size in change.sizes]
    solutions = [solve(model, unexplained, predicted) for model in models]
    # Lines below the band are the sensor's drift, and lines above the series' Nyquist frequency are
    # not in it.
    lines = [n for n in lines if settings.bottom_hz <= n.tone.frequency_hz < 0.5 / series.step]
    if lines:
        whole = reduce(Model.plus, blows, _model_with_lines(series, lines, ages, ahead, settings))
        predicted, pure, unexplained = condition(whole, values, older)
        solutions.append(solve(pure, unexplained, predicted))
    return _mixture(solutions, memory)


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
    integrals, variances, log_likelihoods = map(np.array, zip(*solutions, strict=True))
    scores = log_likelihoods @ memory
    weights = np.exp(scores - scores.max())
    # The steady model's prior weight equals that of all the others together.
    weights[0] *= len(solutions) - 1
    weights /= weights.sum()
    mean = weights @ integrals
    return mean, weights @ (variances + (integrals - mean) ** 2)
