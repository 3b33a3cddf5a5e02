"""The first waves of a sea, and the groups of a narrow one, look like lines for a while."""

from itertools import pairwise

import numpy as np
import pytest
from support.signals import TAU, needs_recordings, noise, recording, sea, times, track
from voyages import BAND

T = times(1200, 2)


def share_sure_and_wrong(runs, hz):
    estimates = [e for t, y in runs for e in track(t, y, len(t) // 50, **BAND)]
    return np.mean(
        [e.locked and abs(e.frequency_hz[0] - hz) > 5 * e.sigma_hz[0] + 0.005 for e in estimates]
    )


@needs_recordings
@pytest.mark.slow
def test_a_real_ships_first_waves_are_no_line():
    t, *_, heave = recording("ship_motion.csv")
    runs = [(t[at : at + 100], heave[at : at + 100]) for at in range(0, 600, 50)]
    assert share_sure_and_wrong(runs, 0.0957) < 0.01


@pytest.mark.slow
def test_simulated_ones_are_none_either():
    runs = [(T[:200], (sea(T, 0.1, seed) + noise(T, 0.01))[:200]) for seed in range(12)]
    assert share_sure_and_wrong(runs, 0.1) < 0.01


def test_a_clean_sinusoid_locks_within_a_period():
    estimates = track(T[:20], (np.sin(TAU * 0.1 * T) + noise(T, 0.01))[:20], 1, **BAND)
    assert estimates[-1].locked
    assert estimates[-1].frequency_hz == pytest.approx([0.1], rel=0.02)


@pytest.mark.slow
def test_the_lull_between_two_wave_groups_keeps_the_lock():
    drops = 0
    for seed in range(3):
        rng, hz = np.random.default_rng(seed), np.fft.rfftfreq(len(T), 0.5)
        size = np.exp(-(((hz - 0.1) / 0.008) ** 2))
        y = np.fft.irfft(size * (rng.standard_normal((len(hz), 2)) @ [1, 1j]))
        estimates = track(T, y / y.std() + noise(T, 0.02), 4, **BAND)[75:]
        drops += sum(a.locked and not b.locked for a, b in pairwise(estimates))
    assert drops <= 1
