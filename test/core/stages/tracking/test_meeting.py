"""Tones that come together, as those of two engines do when they are synchronised."""

import numpy as np
import pytest
from support.signals import angle, noise, times, track

T = times(10)


def pair(gap_hz, seed):
    """The pair speeds up from 6 s on."""
    lower_hz = np.interp(T, (6, 9), (50, 62))
    hz = np.array((lower_hz, lower_hz + gap_hz))
    return hz, (1, 0.6) @ np.sin(angle(hz) + np.array([[0], [seed]])) + noise(T, 0.03, seed)


@pytest.mark.parametrize("seed", range(4))
def test_two_tones_that_have_merged_are_followed_as_one(seed):
    hz, y = pair(np.interp(T, (2, 4), (20, 0)), seed)
    estimates = track(T, y)
    assert max(e.amplitude.max() for e in estimates if e.locked) < 2
    for e in (e for e in estimates if e.time > 6.5):
        assert e.frequency_hz == pytest.approx([np.interp(e.time, T, hz[0])], rel=0.01)


def test_two_tones_that_cross_are_both_there_afterwards():
    _, y = pair(np.interp(T, (2, 4), (20, -20)), 0)
    for e in (e for e in track(T, y) if 4.5 < e.time < 6):
        assert e.frequency_hz == pytest.approx([30, 50], rel=0.02)
