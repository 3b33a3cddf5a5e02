import numpy as np
import pytest
from scipy.signal import lfilter
from support.signals import (
    MOTOR_HZ,
    TAU,
    angle,
    assert_locked_on,
    final,
    noise,
    times,
    tones,
    track,
    wander,
)

from msfreq_ros import Estimator
from msfreq_ros.core.stages.search import search
from msfreq_ros.core.stages.search.budget import WORK_PER_SEARCH, WORK_PER_TICK, Budget

PAPER = {"tones": 2, "min_hz": 0.1, "max_hz": 0.7, "window_s": 10}


def locks_on_a_third_of_a_period():
    """How many of 30 random phases lock on the paper's two tones within a second."""
    t, omega, right = times(1), np.array([2, 3]), 0
    for phases in np.random.default_rng(0).uniform(0, TAU, (30, 2)):
        e = final(t, np.sin(np.outer(t, omega) + phases).sum(axis=1), **PAPER)
        right += e.locked and np.allclose(e.omega, omega, rtol=1e-5)
    return right


def test_the_finite_time_start_locks_on_a_third_of_a_period(monkeypatch):
    assert locks_on_a_third_of_a_period() == 30
    monkeypatch.setattr(search, "finite_time_bins", lambda window, n: np.empty(0))
    assert locks_on_a_third_of_a_period() < 15


@pytest.mark.slow
def test_a_ticks_searches_share_one_budget(monkeypatch):
    spent, spend = [], Budget.spend

    def count(budget, work):
        spent[-1] += work
        spend(budget, work)

    monkeypatch.setattr(Budget, "spend", count)
    t, orders, locked = times(10), np.arange(1, 17), []
    for seed in range(3):
        turned = angle(17 + wander(t, 0.05, 0.5, seed))
        y = np.sin(np.outer(turned, orders)) @ (1 / orders) + noise(t, 0.02, seed)
        estimator = Estimator(min_hz=10, max_hz=300, window_s=5)
        for block in np.split(np.arange(len(t)), 20):
            spent.append(0)
            estimator.push(t[block], y[block])
            locked.append(estimator.estimate().locked)
    # A spent budget still pays for pruning what has grown.
    assert WORK_PER_SEARCH < max(spent) < 1.4 * WORK_PER_TICK
    assert np.mean(locked) > 0.9


@pytest.mark.parametrize(
    ("hz", "amplitudes", "sigma"),
    [
        ([47, 94.5, 180], [1, 0.8, 0.7], 1.0),
        ([100, 101], [1, 0.8], 0.01),
        ([50, 120], [1, 0.01], 0.007),
        ([31, 58, 90, 140, 205, 260], [1, 0.8, 0.6, 0.5, 0.4, 0.3], 0.1),
    ],
    ids=["0 dB", "half a bin", "40 dB down", "six"],
)
@pytest.mark.slow
def test_reaches_the_cramer_rao_bound_and_knows_it(hz, amplitudes, sigma):
    t = times(0.5)
    angle = TAU * np.outer(t, hz) + np.arange(len(hz))
    slope = amplitudes * np.cos(angle)
    jacobian = np.c_[TAU * t[:, None] * slope, slope, np.sin(angle), t * 0 + 1]
    bound = sigma * np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian))[: len(hz)])
    found = [final(t, tones(t, hz, amplitudes, sigma, seed), tones=len(hz)) for seed in range(60)]
    assert all(estimate.locked for estimate in found)
    errors = np.array([estimate.frequency_hz - hz for estimate in found])
    assert np.sqrt(np.mean((errors / bound) ** 2)) < 1.25
    assert 0.9 < np.median([estimate.sigma_hz / bound for estimate in found]) < 1.3


@pytest.mark.parametrize(("apart_hz", "sigma"), [(1, 0.008), (2, 0.15)])
def test_a_close_unequal_pair_is_resolved_at_any_phase(apart_hz, sigma):
    t, hz = times(0.5), np.array([100, 100 + apart_hz])
    for seed, phase in enumerate(np.linspace(0, TAU, 60)):
        y = np.sin(TAU * np.outer(t, hz) + [0, phase]) @ [1, 0.6] + noise(t, sigma, seed)
        assert_locked_on(final(t, y, tones=2), hz, 0.003)


def test_a_pair_one_bin_apart_in_few_samples_is_never_confidently_wrong():
    t, hz = times(1, 100), np.array([9.0, 10.0])
    for seed, phase in enumerate(np.linspace(0, TAU, 150)):
        y = np.sin(TAU * np.outer(t, hz) + [seed, seed + phase]) @ [1, 0.7] + noise(t, 0.009, seed)
        assert_locked_on(final(t, y, min_hz=2, max_hz=25, window_s=1, tones=2), hz, 0.003)


@pytest.mark.parametrize("pole", [0, 0.95, 1])
def test_noise_of_any_colour_does_not_lock(pole):
    t = times(10)
    estimates = track(t, lfilter([1], [1, -pole], noise(t, 1)))
    assert np.mean([estimate.locked for estimate in estimates]) <= 0.02
    assert estimates[-1].status == "no_signal"


@pytest.mark.parametrize("rate_hz", [1000, 8000])
@pytest.mark.parametrize("slope", [0, 3])
def test_a_constant_or_a_ramp_does_not_lock(slope, rate_hz):
    t = times(1, rate_hz)
    estimate = final(t, 9.81 + slope * t)
    assert (estimate.status, len(estimate.ids)) == ("no_signal", 0)
    assert estimate.offset == pytest.approx(9.81 + slope * t[-1])


def test_counts_tones_and_reports_the_strongest_of_those_asked():
    t = times(1)
    assert_locked_on(final(t, tones(t)), MOTOR_HZ)
    assert_locked_on(final(t, tones(t), tones=2), MOTOR_HZ[:2])
    spare = final(t, tones(t), tones=5)
    assert (spare.status, len(spare.ids)) == ("partial", 3)


def test_a_comb_of_more_harmonics_than_the_model_holds():
    t, orders = times(1), np.arange(1, 36)
    assert_locked_on(
        final(t, tones(t, 12.3 * orders, 1 / orders, 0.01), tones=4), 12.3 * orders[1:5]
    )


def test_a_clipped_tone_has_its_true_harmonics_and_no_folded_ones():
    t = times(1)
    assert_locked_on(
        final(t, np.clip(np.sin(TAU * 61.3 * t), -0.6, 0.6) + noise(t, 0.001)), [61.3, 183.9]
    )


@pytest.mark.parametrize("sigma", [0.002, 0.02])
@pytest.mark.parametrize(
    "event",
    [
        lambda t: np.clip(t - 6, 0, 4),
        lambda t: np.tanh(t - 10),
        lambda t: np.exp(-(((t - 10) / 1.5) ** 2)),
    ],
    ids=["ramp", "step", "pulse"],
)
def test_what_has_not_repeated_is_no_tone(event, sigma):
    t = times(20, 100)
    estimates = track(t, event(t) + noise(t, sigma), min_hz=0.1, max_hz=5, window_s=10)
    assert not any(estimate.locked for estimate in estimates)


@pytest.mark.parametrize(("asked", "windows"), [(0, 5), (2, 3)])
def test_a_close_pair_that_starts_as_one_tone_is_resolved(asked, windows):
    t = times(4)
    for estimate in track(t, tones(t, [100, 101], [1, 0.6], 0.02), tones=asked)[10 * windows :]:
        assert_locked_on(estimate, [100, 101], 1e-3)


def test_one_estimate_finds_a_tone_that_wanders_too_far_for_its_window():
    t = times(4)
    hz = 60 + wander(t, 3, 0.5)
    estimate = final(t, np.sin(angle(hz)) + noise(t, 0.02), window_s=4)
    assert_locked_on(estimate, hz[-1:], 0.01)
    assert estimate.sigma_hz[0] < 0.3


def test_two_close_ringing_modes_stay_two_though_they_soften_a_little():
    t = times(8)
    hz = np.array([[19.8], [21.2]]) - 0.05 * np.exp(-t / 3)
    y = np.exp(-t / 3) * np.sin(angle(hz)).sum(axis=0) + noise(t, 0.002)
    for estimate in track(t, y, 200, min_hz=12, max_hz=30, window_s=1.6)[10:]:
        assert_locked_on(estimate, [19.8, 21.2], 0.003)
