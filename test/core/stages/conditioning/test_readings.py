import math

import numpy as np
import pytest
from scipy.signal import square
from support.signals import TAU, noise, times, track

from msfreq_ros.core.stages.conditioning.angles import WrapFinder
from msfreq_ros.core.stages.conditioning.readings import Readings

T = times(4)
NUMBERS = np.arange(len(T))
TONE = np.sin(TAU * 87 * T) + noise(T, 0.05)
LOSSES = {
    "at random": np.random.default_rng(0).random(len(T)) < 0.1,
    "every eighth": NUMBERS % 8 == 0,
    "every third": NUMBERS % 3 == 0,
    "in runs": NUMBERS % 200 < 20,
}


def read(y, wrap=None, size=37):
    readings = Readings(wrap)
    return np.concatenate([readings.values(y[at : at + size]) for at in range(0, len(y), size)])


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(
    ("marker", "amplitude"), [(-32768, 200), (32767, 9000), (-9999, 1), (65535, 200), (999.9, 3)]
)
def test_a_usual_marker_is_a_gap_from_the_first_sample(marker, amplitude, loss):
    values = read(np.where(LOSSES[loss], marker, amplitude * TONE))
    np.testing.assert_array_equal(np.isnan(values), LOSSES[loss])


@pytest.mark.parametrize("loss", ["at random", "every eighth"])
@pytest.mark.parametrize("marker", [0, -1, 12345])
def test_any_other_marker_is_soon_found(marker, loss):
    y = np.where(LOSSES[loss], marker, 50 + TONE)
    np.testing.assert_array_equal(np.isnan(read(y))[128:], LOSSES[loss][128:])
    found = [e.frequency_hz[e.amplitude.argmax()] for e in track(T, y)[-20:] if e.locked]
    assert found == pytest.approx([87] * 20, abs=0.1)


HONEST = {
    "clipped at both rails": np.clip(np.round(60_000 * TONE), -32768, 32767),
    "passing 999": np.round(999 + 30 * TONE),
    "pulses that clip": np.where(NUMBERS % 50 < 8, 1023, np.round(9 + 20 * noise(T, 0.1))),
    "a counter to 7": NUMBERS % 7.0,
    "a switch": 1.0 * (NUMBERS % 9 == 0),
    "a square wave of 3": 3 * square(TAU * 11 * T) + noise(T, 0.01),
    "a square wave of 170": 170 * square(TAU * 11 * T) + noise(T, 0.5),
    "a tone near Nyquist": 3.1 * np.sin(TAU * 470 * T),
    "noise": noise(T, 1.0),
    "loud noise": noise(T, 60.0),
}


@pytest.mark.parametrize("name", HONEST)
def test_other_signals_are_left_alone(name):
    np.testing.assert_array_equal(read(HONEST[name])[20:], HONEST[name][20:])


@pytest.mark.parametrize("size", [1, 37, 4000])
@pytest.mark.parametrize("lowest", [0, -0.5])
@pytest.mark.parametrize("turn", [360, TAU])
@pytest.mark.parametrize(
    "turns",
    [0.02 * np.sin(9 * T), noise(T, 0.002), 40 * T, np.round(3 * np.sin(2 * T)) / 360],
    ids=["swinging", "jittering", "spinning", "in whole degrees"],
)
def test_an_angle_is_unwrapped_from_its_first_wrap(turns, turn, lowest, size):
    values = read(turn * (turns % 1 + lowest), size=size)
    np.testing.assert_allclose(values - values[0], turn * (turns - turns[0]), atol=1e-6)


def test_a_heading_with_markers():
    heading = np.where(LOSSES["at random"], -999, 8 * np.sin(9 * T + 1))
    values = read(np.where(heading > -999, heading % 360, heading))
    np.testing.assert_allclose(values, np.where(heading > -999, heading, np.nan), atol=1e-6)


def test_an_infinite_wrap_leaves_a_sawtooth():
    sawtooth = TAU * (40 * T % 1)
    np.testing.assert_array_equal(read(sawtooth, math.inf), sawtooth)


def test_noise_of_an_angles_size_is_not_taken_for_one_by_its_first_samples():
    for seed in range(300):
        noise = 1.5 * np.random.default_rng(seed).standard_normal(100)
        assert (WrapFinder().unwrap(noise) == noise).all()
