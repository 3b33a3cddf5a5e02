"""Machines that are less tidy than a sum of exponentials, and signals that only look like them."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfilt
from support.signals import TAU, noise, times, track

from msfreq_ros.core.engine import Engine
from msfreq_ros.core.settings import Settings
from msfreq_ros.pipeline.ticks import regrouped

BAND = {"method": "ringdown", "min_hz": 1, "max_hz": 40, "window_s": 10}
T = times(24, 250)
AGE, KNOCK = (T - 1) % 4.6 * (T > 1), (T - 1) // 4.6


def ring(hz, damping, age=AGE):
    return np.exp(-damping * TAU * hz * age) * np.sin(TAU * hz * age)


def estimates(y, sigma=0.003):
    return track(T[: len(y)], y + noise(T, sigma)[: len(y)], 25, **BAND)


def stepped(hz, damping, every_s):
    pole = np.exp(TAU * hz * (1j - damping) / 250)
    return lfilter([1, -1], [1, -pole], T // every_s % 2).real


def said(y, **settings):
    engine = Engine(Settings.parse(BAND | settings))
    for samples in regrouped([(T[: len(y)], y + noise(T, 0.003)[: len(y)])], 0.1):
        engine.push(*samples)
        tick = engine.tick()
    return " ".join(event.reason for event in engine.take_events()), tick


FADING = np.exp(-T / 10)
UNTIDY = {
    "never at rest": stepped(5, 0.12, 0.8) + 0.1 * stepped(5, 0.12, 0.8) ** 2,
    "already ringing": ring(5, 0.02, T + 0.3)[:400],
    "dry friction": np.maximum(1 - 0.3 * AGE, 0) * np.sin(TAU * 5 * AGE),
    "clipped": np.clip(ring(5, 0.03), -0.3, 0.3),
    "a pendulum": FADING * np.sin(TAU * 5 * np.cumsum(1.03 - 0.09 * FADING**2) / 250),
    "beside a limit cycle": ring(5, 0.03) + 0.3 * (1 + 0.1 * np.sin(0.7 * T)) * np.sin(13 * T),
}


@pytest.mark.parametrize("name", UNTIDY)
def test_an_untidy_mode_is_one_row(name):
    e = estimates(UNTIDY[name])[-1]
    assert e.locked
    assert e.frequency_hz == pytest.approx([5], rel=0.03)


def test_short_decays_that_agree_add_up():
    locked = [e.time for e in estimates(stepped(5, 0.1, 0.6), 0.02) if e.locked]
    assert 1.5 < locked[0] < 10


def test_two_poses_in_turn_are_both_held_since_a_tail_is_no_second_decay():
    for low in 4.5, 5.2, 5.75:
        hz = low * np.where(KNOCK % 2, 1.36, 1)
        assert estimates(ring(hz, 0.04))[-1].frequency_hz == pytest.approx([low, 1.36 * low], 0.01)


def test_a_faint_tail_at_another_frequency_is_no_mode():
    y = np.where(T < 2.4, ring(6, 0.08, AGE), 0.04 * ring(7.2, 0.01, T - 2.4))[:1400]
    e = estimates(y, 0.001)[-1]
    assert (e.locked, e.frequency_hz) == (True, pytest.approx([6], rel=0.01))


def test_the_large_swings_count_most():
    e = estimates(np.where(KNOCK == 0, ring(5, 0.03), 0.05 * ring(5.15, 0.03)))[-1]
    assert e.frequency_hz == pytest.approx([5], rel=0.005)


def test_a_well_damped_mode_may_scatter_more():
    e = estimates(ring(np.where(KNOCK % 2, 5, 5.4), 0.15))[-1]
    assert e.frequency_hz == pytest.approx([5.2], rel=0.04)


@pytest.mark.parametrize("beat_hz", [0.15, 0.3])
def test_fans_that_beat_are_no_mode(beat_hz):
    events, tick = said(np.sin(TAU * 20 * T) + 0.7 * np.sin(TAU * (20 + beat_hz) * T))
    assert not tick.estimate.locked
    assert "swells by itself" in events


@pytest.mark.parametrize(("size", "expected"), [(0.1, [5]), (0.8, [5, 15.1])])
def test_a_pole_near_a_multiple_is_a_harmonic_only_if_it_is_weak(size, expected):
    e = estimates(ring(5, 0.02) + size * ring(15.1, 0.01))[-1]
    assert e.frequency_hz == pytest.approx(expected, rel=0.002)


def test_a_weak_pole_near_a_multiple_is_a_mode_if_it_outlasts_the_first():
    e = estimates(ring(7, 0.03) + 0.2 * ring(21.1, 0.003))[-1]
    assert e.frequency_hz == pytest.approx([7, 21.1], rel=0.002)


@pytest.mark.parametrize("limits", [(-0.3, 0.3), (-0.7, 0.7), (-2, 0.2)])
def test_a_clipped_decay_is_measured_after_its_last_clipped_sample(limits):
    dampings = [e.damping[0] for e in estimates(np.clip(ring(7, 0.03), *limits)) if e.locked]
    assert len(dampings) > 200
    np.testing.assert_allclose(dampings, 0.03, rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("order", "hz"), [(1, 5), (8, 25)])
def test_minutes_of_low_passed_noise_are_no_mode(order, hz):
    t = times(180, 250)
    y = sosfilt(butter(order, hz, fs=250, output="sos"), noise(t, 1))
    assert not any(e.locked for e in track(t, y, 250, **BAND))


def test_a_tone_that_fades_over_thousands_of_cycles_is_no_mode():
    assert not estimates(ring(20, 1e-4, T))[-1].locked


@pytest.mark.parametrize(
    ("y", "settings", "reason"),
    [
        (np.sin(TAU * 5 * T), {}, "does not clearly decay"),
        (ring(5, 0.03), {"min_hz": 6}, "outside the band"),
        (ring(5, 0.03), {"min_amplitude": 2}, "below min_amplitude"),
        (stepped(5, 0.1, 0.6)[:300], {}, "could still be noise"),
    ],
)
def test_a_ringing_that_is_declined_gets_its_reason(y, settings, reason):
    events, tick = said(y, **settings)
    assert not tick.estimate.locked
    assert reason in events
    assert reason in tick.nearest_miss.reason
