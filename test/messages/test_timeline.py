import numpy as np
import pytest
from support.signals import MOTOR_HZ, VIBRATION, assert_locked_on, times, tones

from msfreq_ros.core.settings import Settings
from msfreq_ros.messages.decoder import Batch
from msfreq_ros.messages.pipeline import Pipeline
from msfreq_ros.messages.settings import NodeSettings

T = times(4)
NUMBERS = np.arange(len(T))
JITTER = np.random.default_rng(0).uniform(0, 2e-3, len(T))
BURSTS = 100 + (NUMBERS // 10) * 0.01 + JITTER[NUMBERS // 10] + (NUMBERS % 10) * 2e-5


def run(stamps, arrivals=T + 50, y=None, per_message=1, lost=None, **settings):
    y = tones(T) if y is None else y
    pipeline = Pipeline(Settings.parse(VIBRATION), NodeSettings.parse(settings))
    y, lost = y.reshape(-1, per_message), np.zeros(len(stamps), int) if lost is None else lost
    for start in range(0, len(stamps), 37):
        at = slice(start, start + 37)
        counts = np.full(len(stamps[at]), per_message)
        batch = Batch(stamps[at], arrivals[at], counts, y[at].ravel(), lost[at])
        pipeline.estimator.push(*pipeline.place(batch))
    return pipeline


@pytest.mark.parametrize(
    ("stamps", "arrivals", "said"),
    [
        (T, T * 7, "header stamps."),
        (T * np.nan, T, "no header"),
        (T * 0, T, "all zero"),
        (T * 0 + 5, T, "stand still"),
        (NUMBERS // 10 * 0.01, T, "repeated"),
        (BURSTS, T, "in bursts"),
        (T * np.nan, BURSTS, "arrival, which are in bursts"),
        (np.round(T / 3e-4) * 3e-4, T, "rounded"),
    ],
)
def test_copes_with_bad_stamps_and_says_how(stamps, arrivals, said):
    pipeline = run(stamps, arrivals)
    assert_locked_on(pipeline.estimator.estimate(), MOTOR_HZ, 3e-3)
    assert said in pipeline.timeline.description
    assert pipeline.counters.resets == 0


def test_stamps_that_run_again_are_used_again():
    pipeline = run(5 + np.maximum(T, 2), arrivals=1.1 * T)
    assert_locked_on(pipeline.estimator.estimate(), MOTOR_HZ)
    assert pipeline.timeline.source == "header"


def test_pauses_are_not_taken_for_bursts():
    t = T + (T > 0.02) * 30 + (T > 1) * 10 + (T > 2) * 20
    assert "spreading" not in run(t, y=tones(t)).timeline.description


def test_messages_sent_twice_and_stray_zero_stamps_are_dropped():
    stamps = np.repeat(T + 9, 2)
    stamps[7000] = 0
    pipeline = run(stamps, stamps, np.repeat(tones(T), 2))
    assert_locked_on(pipeline.estimator.estimate(), MOTOR_HZ)
    assert pipeline.counters.samples_rejected == len(T)
    assert pipeline.counters.resets == 0


@pytest.mark.parametrize("settings", [{}, {"time_source": "count", "sample_rate_hz": 1000}])
def test_blocks_with_a_lost_message(settings):
    kept = np.delete(np.arange(200), 190)
    stamps, y = T[19::20][kept], tones(T).reshape(-1, 20)[kept]
    estimate = run(
        stamps, stamps, y, 20, np.diff(kept, prepend=-1) - 1, **settings
    ).estimator.estimate()
    assert_locked_on(estimate, MOTOR_HZ)
    assert estimate.time == pytest.approx(T[-1])


def test_a_wrong_sample_rate_is_warned_of():
    assert "differs from sample_rate_hz = 900" in run(T, sample_rate_hz=900).rate_warning
    assert run(T, sample_rate_hz=990).rate_warning is None
