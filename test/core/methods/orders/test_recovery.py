"""After an upset, a track must not come back on lines that are not the shaft's."""

import numpy as np
import pytest
from support.signals import TAU, angle, noise, times, track

T = times(8, 500)
SETTINGS = {"min_hz": 10, "max_hz": 55, "orders": [1, 2, 4], "window_s": 0.5}


def machine(hz, seed):
    phases = np.random.default_rng(seed).uniform(0, TAU, (3, 1))
    return (0.7, 1, 0.6) @ np.sin(np.outer(SETTINGS["orders"], angle(hz + 0 * T, 500)) + phases)


def rates_after(seconds, y, seed):
    estimates = track(T, y + noise(T, 0.05, seed), 40, **SETTINGS)
    return [e.shaft_hz for e in estimates if e.locked and e.time > seconds]


@pytest.mark.parametrize("hz", [23.5, 26, 27])
def test_hum_does_not_keep_the_lock_of_a_machine_that_has_stopped(hz):
    y = machine(hz, 0) * (T < 3) + 0.5 * np.sin(TAU * 50 * T)
    assert rates_after(2, y, 0)
    assert not rates_after(3.6, y, 0)


@pytest.mark.parametrize("seed", range(4))
def test_a_leap_of_the_offset_does_not_halve_the_rate(seed):
    rates = rates_after(2, machine(36.5, seed) + 8 * (3 + seed / 50 < T), seed)
    assert len(rates) > 50
    assert rates == pytest.approx([36.5] * len(rates), rel=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_a_shaft_that_halves_its_rate_is_not_reported_at_the_old_one(seed):
    rates = rates_after(3.4, machine(np.where(3 + seed / 50 > T, 28, 14), seed), seed)
    assert len(rates) > 40
    assert rates == pytest.approx([14] * len(rates), rel=0.03)
