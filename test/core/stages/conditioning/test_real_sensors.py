import numpy as np
import pytest
from scipy.signal import iirpeak, lfilter
from support.signals import (
    MOTOR_HZ,
    TAU,
    VIBRATION,
    assert_locked_on,
    final,
    needs_recordings,
    noise,
    recording,
    times,
    tones,
    track,
)

from msfreq_ros import Estimator
from msfreq_ros.core.stages.conditioning.decimation import Decimator
from msfreq_ros.core.stages.conditioning.spikes import SpikeFilter


def jittered(t, y, chance):
    late = np.sort(t + 0.8 * t[1] * chance)
    return late, tones(late)


FAULTS = {
    "drift": lambda t, y, _: (t, y + 9.81 + 20 * t**2),
    "offset step": lambda t, y, _: (t, y + 5 * (t > 1.8)),
    "lost": lambda t, y, chance: (t[chance > 0.1], y[chance > 0.1]),
    "holes": lambda t, y, _: (t[t % 0.2 > 0.03], y[t % 0.2 > 0.03]),
    "jitter": jittered,
    "not finite": lambda t, y, c: (
        t,
        np.select([c < 0.01, c < 0.02, c < 0.03], [np.nan, np.inf, 1.7e308], y),
    ),
    "spikes": lambda t, y, chance: (t, np.where(chance < 0.01, 50, y)),
    "tone above": lambda t, y, _: (t, y + 100 * np.sin(TAU * 0.43 * t / t[1])),
    "tone below": lambda t, y, _: (t, y + 30 * np.sin(TAU * 5.3 * t)),
    "twice": lambda t, y, _: (np.repeat(t, 2), np.repeat(y, 2)),
    "jump back": lambda t, y, _: (np.r_[t + 100, t], np.r_[np.sin(TAU * 70 * t), y]),
    "long gap": lambda t, y, _: (np.r_[t, t + 3600], np.r_[np.sin(TAU * 70 * t), y]),
    "rate change": lambda t, y, _: (np.r_[t / 4 - 0.5, t], np.r_[np.sin(TAU * 20 * t), y]),
}


@pytest.mark.parametrize("rate_hz", [1000, 8000])
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.slow
def test_survives(fault, rate_hz):
    t = times(2, rate_hz)
    damaged = FAULTS[fault](t, tones(t), np.random.default_rng(1).random(len(t)))
    assert_locked_on(track(*damaged, rate_hz // 20)[-1], MOTOR_HZ, 3e-3)


def test_spikes_hidden_under_a_strong_tone_cost_no_accuracy():
    t = times(1)
    y = tones(t) + 10 * np.sin(TAU * 430 * t)
    y[50::100] += 30
    estimate = final(t, y)
    assert_locked_on(estimate, MOTOR_HZ)
    assert estimate.sigma_hz[0] < 0.01


@pytest.mark.parametrize("settings", [{}, {"orders": [1]}], ids=["tones", "orders"])
def test_a_rate_that_falls_below_the_band_gives_no_alias(settings):
    t = np.r_[times(1), 1 + times(10, 250)]
    for estimate in track(t, tones(t, [180], [1]), **settings):
        assert estimate.frequency_hz == pytest.approx([180] * len(estimate.ids), abs=1)
        assert estimate.time < 2 or not estimate.locked


def test_counters_tell_a_step_back_from_a_jump():
    estimator, t = Estimator(**VIBRATION), np.delete(times(1), [500, 501])
    estimator.push(t, tones(t, sigma=0))
    estimator.push([0.99, 1.0, np.nan], [0, np.nan, 0])
    counters = estimator.counters
    assert (counters.samples_received, counters.samples_rejected) == (1001, 3)
    assert (counters.samples_lost, counters.gaps, counters.resets) == (2, 1, 0)
    assert counters.sample_rate_hz == pytest.approx(1000)
    assert estimator.estimate().locked
    estimator.push(0.0, 0.0)
    assert (estimator.counters.resets, estimator.estimate().status) == (1, "warming_up")


def test_the_decimator_passes_the_band_and_stops_its_aliases():
    t = times(1, 10_000)
    out_t, out, _ = Decimator(1e-4, 11, 300).process(t, 5 + t + np.sin(TAU * 290 * t))
    gain = np.sinc(290e-4) ** 2
    np.testing.assert_allclose(out, 5 + out_t + gain * np.sin(TAU * 290 * out_t), atol=2e-4)
    for hz in (610, 909, 2000, 4400):
        assert np.abs(Decimator(1e-4, 11, 300).process(t, np.sin(TAU * hz * t))[1]).max() < 1e-4


def spikes_in(y):
    numbers = np.arange(len(y))
    return np.setdiff1d(numbers[:-8], SpikeFilter().process(numbers, y)[0]).tolist()


def test_a_converters_flicker_is_no_spike():
    y = np.zeros(300)
    y[30::25], y[200] = 1, 40
    assert spikes_in(y) == [200]


def test_a_clean_signal_has_no_spikes():
    assert not spikes_in(tones(times(10, 8000), sigma=0))


def test_plain_noise_loses_almost_no_samples():
    assert len(spikes_in(noise(times(100), 1))) < 50


def test_glitches_of_up_to_three_samples_are_dropped_and_an_impact_that_rings_is_kept():
    t, hits = times(0.1, 12_000), np.zeros(1200)
    hits[100] = 1
    y = lfilter(*iirpeak(3300, 2.5, fs=12_000), hits) + noise(t, 5e-4)
    y[[3, 400, 600, 601, 602]] = 0.3, -0.3, 0.3, -0.2, 0.3
    assert spikes_in(y) == [3, 400, 600, 601, 602]


@pytest.mark.parametrize("settings", [{"tones": 3}, {"orders": [1, 2, 3], "max_hz": 40}], ids=str)
def test_faint_tones_under_a_bearings_impacts_are_found(settings):
    t, hits = times(2, 12_000), np.zeros(24_000)
    at = np.arange(50, 23_900, 12_000 / (5.415 * 29)).astype(int)
    hits[at] = np.random.default_rng(0).lognormal(0, 0.6, len(at))
    y = lfilter(*iirpeak(3300, 2.5, fs=12_000), hits) + tones(t, [29, 58, 87], [2e-4] * 3, 5e-4)
    estimate = track(t, y, 1200, **{"max_hz": 100, "window_s": 1} | settings)[-1]
    assert_locked_on(estimate, [29, 58, 87], 0.01)


@needs_recordings
def test_mains_follows_the_cycle_count():
    t, y = recording("mains.csv")
    counted = recording("mains_cycle_count.csv")[1]
    estimates = track(t, y, 400, min_hz=40, max_hz=170, window_s=1, tones=1)[1:]
    np.testing.assert_allclose([e.frequency_hz[0] for e in estimates], counted, atol=0.005)


@needs_recordings
def test_weather_on_a_tide_gauge_is_no_change_of_signal():
    t, y = recording("tide_honolulu.csv")
    for estimate in track(t, y, 240, min_hz=8e-6, max_hz=2.8e-5, window_s=60 * 86400, tones=4)[5:]:
        assert_locked_on(estimate, [1.07585e-5, 1.16058e-5, 2.23643e-5, 2.31481e-5], 0.01)


def test_short_bursts_between_long_gaps_do_not_lock_a_cycle_off():
    t, wrong = times(6), []
    for seed, period in enumerate(np.linspace(0.5, 0.95, 8)):
        hz, sent = 20 + 3 * seed, t % period < 0.12
        y = np.sin(TAU * hz * t) + noise(t, 0.5, seed)
        estimates = track(t[sent], y[sent], 20, min_hz=5, max_hz=50, window_s=1)
        wrong += [e.locked and any(abs(e.frequency_hz - hz) > 5 * e.sigma_hz) for e in estimates]
    assert np.mean(wrong) < 0.01


@pytest.mark.parametrize(
    ("rate_hz", "hz", "lost"), [(8000, 1730, 0), (10_000, 3100, 0.002), (25_600, 3300, 0)]
)
def test_unix_time_at_some_khz_makes_no_false_tones(rate_hz, hz, lost):
    t = times(2, rate_hz)
    t = t[np.random.default_rng(0).random(len(t)) >= lost]
    y = np.sin(TAU * hz * t) + noise(t, 1e-4)
    for estimate in track(1.7e9 + t, y, rate_hz // 10, min_hz=100, max_hz=3500)[5:]:
        assert_locked_on(estimate, [hz], 1e-6)


@pytest.mark.parametrize("pause_s", [0, 0.3, 3])
@pytest.mark.parametrize("rates_hz", [(1000, 200), (1000, 500), (200, 1000)])
def test_a_sensor_that_restarts_at_another_rate_locks_soon_and_has_lost_nothing(rates_hz, pause_s):
    t = np.append(times(3, rates_hz[0]), 3 + pause_s + times(4, rates_hz[1]))
    y, estimator = np.sin(TAU * 31 * t) + noise(t, 0.02), Estimator(min_hz=5, max_hz=60, window_s=1)
    for block in np.split(np.arange(len(t)), len(t) // 20):
        estimator.push(t[block], y[block])
        if (estimate := estimator.estimate()).time > 4 + pause_s:
            assert_locked_on(estimate, [31])
    assert estimator.counters.sample_rate_hz == pytest.approx(rates_hz[1])
    assert estimator.counters.samples_lost == 0


def test_a_pause_after_which_the_rate_is_the_same_has_lost_its_samples():
    t, estimator = np.append(times(1), 3 + times(1)), Estimator(**VIBRATION)
    estimator.push(t, tones(t))
    assert (estimator.counters.gaps, estimator.counters.samples_lost) == (1, 2000)
