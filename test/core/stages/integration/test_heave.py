import buoys
import events
import numpy as np
import pytest
from support.signals import DATA, needs_recordings, recording, rms, track
from voyages import BAND, voyage

from msfreq_ros import Estimator
from msfreq_ros.core.stages.integration.bank import _mixture
from msfreq_ros.core.stages.integration.wiener import Solution


def sail(v, kept=slice(None), t=None):
    """Return rows of time, the heave's error over the heave, that error over sigma, and rms."""
    estimator, rows, numbers = Estimator(**BAND, integrate=2), [], np.arange(len(v.t))[kept]
    for block in np.array_split(numbers, 70):
        estimator.push((v.t if t is None else t)[block], v.acceleration[block])
        value, sigma = estimator.forecast(estimator.estimate().time)
        error = value - v.heave[block[-1]]
        rows.append(
            (v.t[block[-1]], error / (v.heave.std() or 1), error / sigma, estimator.rms(), sigma)
        )
    return np.transpose(rows)


@pytest.mark.parametrize("number", range(4))
def test_the_peak_and_the_height_are_those_of_the_heave(number):
    v = voyage(number)
    estimates = track(v.t, v.acceleration, 30 * v.rate_hz, **BAND, integrate=2)[12:]
    assert all(e.locked and e.offset == 0 for e in estimates)
    hz, amplitude = np.median([(e.frequency_hz[0], e.amplitude[0]) for e in estimates], axis=0)
    assert hz == pytest.approx(v.peak_hz, rel=0.1)
    assert amplitude / np.sqrt(2) == pytest.approx(v.heave.std(), rel=0.2)


@pytest.mark.slow
def test_the_heave_is_near_the_truth_and_its_sigma_is_honest():
    time, errors, scores, *_ = np.hstack([sail(voyage(number)) for number in range(5)])
    assert rms(errors[time > 300]) < 0.13
    assert 0.9 < np.mean(np.abs(scores[time > 110]) < 2) < 0.995


@pytest.mark.slow
def test_rms_is_the_heaves_and_nothing_is_given_before_a_third_of_the_window():
    v = voyage(0)
    time, _, _, levels, sigmas = sail(v)
    assert np.isnan(levels[time < 99]).all()
    assert np.isinf(sigmas[time < 99]).all()
    assert np.isfinite(sigmas[time > 105]).all()
    assert np.isfinite(sail(voyage(0, height=0))[3, time > 105]).all()
    assert levels[-1] == pytest.approx(v.heave[v.t > 600].std(), rel=0.08)


def test_in_harbour_the_sensors_drift_is_no_sea():
    for number in range(4):
        v, estimator = voyage(number, height=0), Estimator(**BAND, integrate=2)
        for block in np.array_split(np.arange(len(v.t)), 30):
            estimator.push(v.t[block], v.acceleration[block])
            assert not estimator.estimate().locked
        assert abs(estimator.forecast(v.t[-1])[0]) < 0.02
        assert estimator.rms() < 0.03


@pytest.mark.slow
def test_lost_samples_and_late_stamps_do_little_harm():
    v, rng = voyage(1), np.random.default_rng(0)
    late = v.t + rng.uniform(0, 0.1, len(v.t)) / v.rate_hz
    time, errors, scores, *_ = sail(v, rng.random(len(v.t)) > 0.02, late)
    assert rms(errors[time > 300]) < 0.3
    assert np.mean(np.abs(scores[time > 300]) < 2) > 0.88


@pytest.mark.parametrize("gap_s", [2, 20])
@pytest.mark.slow
def test_after_a_gap_sigma_owns_up_and_the_heave_recovers(gap_s):
    runs = []
    for v in map(voyage, range(4)):
        runs.append(sail(v, (v.t < 450 - gap_s) | (v.t > 450)))
    time, errors, scores, *_ = np.hstack(runs)
    assert np.mean(np.abs(scores[time > 450]) < 2) > 0.88
    assert rms(errors[time > 550]) < 0.2


@pytest.mark.slow
def test_a_restart_gives_no_heave_until_enough_has_been_seen_again():
    v = voyage(0)
    time, _, _, _, sigmas = sail(v, t=v.t - 450 * (v.t >= 450))
    assert np.isinf(sigmas[(time > 455) & (time < 545)]).all()
    assert np.isfinite(sigmas[time > 560]).all()


@needs_recordings
def test_a_real_seas_heave_differentiated_twice_has_its_own_period():
    t, heave = recording("buoy_heave.csv")
    omega = 2 * np.pi * np.fft.rfftfreq(len(t), t[1] - t[0])
    acceleration = np.fft.irfft(-np.fft.rfft(heave) * omega**2, len(t))
    for estimate in track(t, acceleration, 64, **BAND, integrate=2)[6:]:
        assert estimate.locked
        assert 10 < 1 / estimate.frequency_hz[0] < 14.5


@pytest.mark.slow
@pytest.mark.parametrize("event", events.EVENTS)
def test_something_new_neither_throws_the_heave_nor_fools_its_sigma(event):
    errors, sigmas = np.hstack([events.watch(event(number)) for number in range(2)])
    is_fault = event in (events.bias_step, events.frozen_value, events.clipped_slam)
    assert errors.max() < (1 if is_fault else 0.25)
    assert events.misled(errors, sigmas) < 0.05
    assert 0.3 < rms(errors / sigmas) < 1.5


@pytest.mark.slow
def test_short_gaps_are_bridged():
    v = voyage(0, rate_hz=50)
    time, errors, *_ = sail(v, v.t % 10 > 0.3)
    assert rms(errors[time > 300]) < 0.25


@pytest.mark.slow
def test_a_lone_glitch_is_no_slam():
    v = events.sea(0)
    v.acceleration[events.EVENT_S * events.RATE_HZ] = 150
    assert events.watch(v)[0].max() < 0.1


def test_where_the_models_disagree_sigma_says_so():
    def solution(integral):
        return Solution(np.array([integral]), np.array([0.01]), np.zeros(5))

    mean, variance = _mixture([solution(0.0), solution(1.0)], np.ones(5))
    assert (mean[0], variance[0]) == pytest.approx((0.5, 0.26))


def test_filters_that_are_reused_between_ticks_give_what_fresh_ones_give():
    v = voyage(0, rate_hz=50)
    ticking = Estimator(**BAND, integrate=2)
    ticking.push(v.t[:20_000], v.acceleration[:20_000])
    for end in range(20_005, 20_050, 5):
        ticking.push(v.t[end - 5 : end], v.acceleration[end - 5 : end])
        reused = ticking.forecast(v.t[end - 1])
    fresh = Estimator(**BAND, integrate=2)
    fresh.push(v.t[:end], v.acceleration[:end])
    value, sigma = fresh.forecast(v.t[end - 1])
    np.testing.assert_allclose(reused, (value, sigma), atol=0.2 * sigma)


@pytest.mark.parametrize("integrate", [0, 2])
@pytest.mark.parametrize("period_s", [16, 20, 26, 35, 45])
def test_a_following_seas_height_is_right_or_withheld(period_s, integrate):
    for number in range(4):
        v, estimator = voyage(number, 2, 1 / period_s, 10), Estimator(**BAND, integrate=integrate)
        estimator.push(v.t, v.acceleration if integrate else v.heave)
        height = estimator.rms() / v.heave[-3000:].std()
        assert height == pytest.approx(1, abs=0.2) or (period_s > 20 and np.isnan(height))


def test_a_pure_swell_is_forecast_far_ahead():
    t, estimator = np.arange(4000) / 10, Estimator(**BAND, integrate=2)
    noise = np.random.default_rng(0).normal(0, 0.002, len(t))
    estimator.push(t, 9.81 - 0.8**2 * np.sin(0.8 * t) + noise)
    ahead = t[-1] + np.array([0, 3, 30])
    np.testing.assert_allclose(estimator.forecast(ahead)[0], np.sin(0.8 * ahead), atol=0.01)


@pytest.mark.slow
@needs_recordings
@pytest.mark.parametrize("number", [23, 25])
def test_a_real_buoys_heave_is_as_good_as_its_units_and_its_height_never_collapses(number):
    score = buoys.score(DATA / f"buoy_gnss_{number}.csv", tick_samples=15)
    assert score.error < 1.15 * score.own_error
    assert score.within_two_sigma > 0.85
    assert score.least_height > 0.75
