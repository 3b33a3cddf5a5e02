import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, sosfilt
from support.signals import (
    TAU,
    angle,
    assert_locked_on,
    noise,
    resonance,
    times,
    tones,
    track,
    wander,
)

from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.stages.records import Candidate
from msfreq_ros.core.stages.reporting.verification import Outcome, verify

T = times(1) - times(1)[-1]  # ends at 0
STEADY = np.sin(TAU * 60 * T + 1)
CLAIM = Tone(60, 0.01, 1, 1)


def outcome(y, tone=CLAIM, sigma=0.05, **details):
    candidate = Candidate(tone, tone.amplitude, sigma**2, **details)
    return verify([candidate], np.array((T, 9.81 + y + noise(T, sigma))), 0.0)[0].outcome


@pytest.mark.parametrize("sigma", [1e-6, 0.05, 2])
def test_a_tone_that_is_there_is_borne_out(sigma):
    assert outcome(STEADY, sigma=sigma) is Outcome.CONFIRMED


def test_a_tone_that_stopped_two_cycles_ago_is_refuted():
    assert outcome(STEADY * (T < -2 / 60)) is Outcome.REFUTED


def test_a_ring_down_that_fades_as_predicted_is_not_contradicted():
    y = 0.2 * np.exp(-0.05 * TAU * 60 * np.maximum(T, -0.2)) * STEADY
    assert outcome(y, CLAIM._replace(amplitude=0.2, damping=0.05)) is Outcome.CONFIRMED


def test_a_knock_does_not_refute_a_tone():
    knock = 10 * (T > -0.02) * np.sin(TAU * 170 * T)
    assert outcome(STEADY + knock) is Outcome.CONFIRMED


@pytest.mark.parametrize(
    "change",
    [
        {"phase": 1 + np.pi},
        {"amplitude": 3},
        {"amplitude": 1e-3},
        {"amplitude": 1e200},
        {"frequency_hz": 95},
        {"frequency_hz": 940, "phase": np.pi - 1},  # its alias
        {"frequency_hz": -8e27},
        {"frequency_hz": np.nan},
        {"sigma_hz": np.inf},
    ],
    ids=str,
)
def test_a_claim_that_has_run_away_or_drowned_is_refuted(change):
    assert outcome(STEADY, CLAIM._replace(**change)) is Outcome.REFUTED


def test_a_tone_whose_sigma_is_not_small_is_uncertain():
    assert outcome(STEADY, CLAIM._replace(sigma_hz=6)) is Outcome.UNCERTAIN


def test_a_broad_peak_needs_power_and_no_phase():
    y, peak = resonance(T - T[0], 100, 5), Tone(100, 10, np.sqrt(2), 0)
    assert outcome(y, peak, broad=True) is Outcome.CONFIRMED
    assert outcome(y * (T < -0.25), peak, broad=True) is Outcome.REFUTED


def carried_about(t, seed, corner_hz=3):
    slow = sosfilt(butter(2, corner_hz, fs=1 / t[1], output="sos"), noise(t, 1, [seed, 1]))
    return 500 * slow / slow.std() + noise(t, 1, seed)


SIGNALS = [
    carried_about,
    lambda t, seed: tones(t, seed=seed) * (t % 0.7 < 0.4),
    lambda t, seed: np.sin(angle(60 + wander(t, 25, 0.2, seed))) + noise(t, 0.1, seed),
    lambda t, seed: np.sin(angle(300 * t) * (1 + seed % 3)) + resonance(t, 80, 20, seed),
    lambda t, seed: np.random.default_rng(seed).standard_cauchy(len(t)).cumsum(),
]
METHODS = [
    {},
    {"tones": 1},
    {"tones": 3},
    {"orders": [1, 2]},
    {"orders": [0.5, 3, 7.4]},
    {"method": "finite_time", "tones": 1},
    {"method": "gradient", "tones": 2},
]


@given(
    st.sampled_from(SIGNALS),
    st.sampled_from(METHODS),
    st.integers(0, 1000),
    st.floats(5, 100),
    st.floats(1.2, 4.5),
    st.floats(0.1, 1),
)
@pytest.mark.slow
def test_what_is_locked_is_finite_positive_and_in_the_band(
    signal, method, seed, min_hz, breadth, window_s
):
    t, band = times(1.5), {"min_hz": min_hz, "max_hz": min_hz * breadth}
    for e in track(t, signal(t, seed), **band, window_s=window_s, **method):
        if e.locked:
            hz = e.frequency_hz / e.orders if "orders" in method else e.frequency_hz
            assert len(hz)
            assert ((hz > band["min_hz"] - 1e-9) & (hz < band["max_hz"] + 1e-9)).all()
            assert ((e.sigma_hz >= 0) & (e.sigma_hz < 0.4 * e.frequency_hz)).all()
            assert np.isfinite([e.amplitude, e.phase, e.drift_hz_per_s, e.damping]).all()


@pytest.mark.parametrize("settings", [{}, {"tones": 1}, {"orders": [1, 2]}], ids=str)
@pytest.mark.slow
def test_a_machine_at_rest_that_is_carried_about_does_not_lock(settings):
    t, band = times(5, 4000), {"min_hz": 60, "max_hz": 300, "window_s": None}
    runs = [track(t, carried_about(t, seed), 100, **band, **settings) for seed in range(3)]
    assert np.mean([estimate.locked for run in runs for estimate in run]) <= 0.005


@pytest.mark.slow
def test_the_slope_of_slow_motion_is_no_order():
    t, settings = times(2, 4000), {"orders": [1, 2], "min_hz": 60, "max_hz": 300, "window_s": None}
    runs = [track(t, carried_about(t, seed, 9), 100, **settings) for seed in range(16)]
    assert np.mean([estimate.locked for run in runs for estimate in run]) <= 0.002


@pytest.mark.parametrize(("size", "hz"), [(10, 0.2), (30, 0.6)])
def test_a_faint_tone_under_slow_motion_is_borne_out(size, hz):
    t = times(30, 100)
    y = 9.81 + size * np.sin(TAU * hz * t) + 0.1 * np.sin(TAU * 12 * t) + noise(t, 0.01)
    for estimate in track(t, y, 50, min_hz=5, max_hz=30, window_s=2, tones=1)[6:]:
        assert_locked_on(estimate, [12], 0.01)
