"""`scan` names the job, and `analyze` says when it is looking in the wrong place."""

import json

import numpy as np
import pytest
from support.files import EPOCH, save_table, write_imu_bag
from support.signals import TAU, noise, times, tones, wander
from voyages import voyage

from msfreq_ros.cli.main import main


@pytest.fixture
def scan(capsys):
    def scan(path):
        assert main(["scan", str(path), "--json"]) == 0
        return [json.loads(line) for line in capsys.readouterr().out.splitlines()]

    return scan


def level_imu(path, t, up, has_orientation=True, stamps=None):
    quaternions = np.outer(t * 0 + has_orientation, [0, 0, 0.6, 0.8])
    return write_imu_bag(path, t, np.outer(up, [0, 0, 1]), quaternions, stamps)


@pytest.mark.parametrize("part", ["up", "norm"])
@pytest.mark.slow
def test_a_vessels_imu_leads_to_its_sea(scan, tmp_path, part):
    v = voyage(2, height=2, rate_hz=10)
    found = scan(level_imu(tmp_path / "bag", v.t, v.acceleration, part == "up"))
    (sea,) = (row for row in found if row["signal"].endswith((".up", ".norm")))
    assert sea["flags"][2:] == ["--field", f"linear_acceleration.{part}", "--integrate", "2"]
    assert sea["preset"] == "heave_imu.yaml"
    assert sea["tones"][0]["frequency_hz"] == pytest.approx(v.peak_hz, rel=0.1)


def test_a_tone_on_gravity_is_no_sea_and_no_preset_suits_a_slow_sensor(scan, tmp_path):
    t = times(150, 25)
    (row,) = scan(level_imu(tmp_path / "bag", t, 9.81 + tones(t, [3.3], [1])))
    assert (row["flags"][-1], row["preset"]) == ("linear_acceleration.z", None)


@pytest.mark.slow
def test_each_signal_gets_its_preset(scan, tmp_path):
    t, age = times(100, 400), times(100, 400) % 10
    signals = {
        "heave.yaml": tones(t, [0.2], [1]),
        "shaft.yaml": tones(t, [13, 26, 39, 52], [1, 0.5, 0.5, 0.5]),
        "ringdown.yaml": np.exp(-0.6 * age) * np.sin(19 * age) + noise(t, 0.003),
        "None": noise(t, 1),
    }
    found = scan(save_table(tmp_path / "a.csv", t=t, **signals))
    assert {row["signal"]: str(row["preset"]) for row in found} == {name: name for name in signals}


def test_a_derived_band_holds_a_main_motion_that_wanders(analyze, tmp_path):
    t = times(130, 10)
    swing = np.sin(TAU * np.cumsum(0.3 + wander(t, 0.06, 10)) / 10)
    y = swing + tones(t, [2.3], [0.2]) + 8 * np.exp(-((t - 18) ** 2)) * (t - 18)
    path = save_table(tmp_path / "a.csv", t=t, y=y)
    assert json.loads(analyze(path, "--json")[1])["settings"]["min_hz"] < 0.2
    assert "outside the band" not in analyze(path)[1]
    assert "outside the band, at about 0." in analyze(path, "--min-hz", 1)[1]


def test_drift_and_noise_outside_the_band_get_no_note(analyze, tmp_path):
    t = times(10)
    path = save_table(
        tmp_path / "a.csv", t=t, y=tones(t, [50], [1], sigma=2) + noise(t, 1).cumsum()
    )
    assert "outside the band" not in analyze(path, "--min-hz", 40, "--max-hz", 60)[1]


@pytest.mark.parametrize("stamp", [0, 12.5])
def test_a_bag_whose_stamps_stand_still_is_timed_by_arrival(analyze, tmp_path, stamp):
    t = times(30, 20)
    path = level_imu(tmp_path / "bag", t, tones(t, [1.3], [1]), stamps=0 * t + stamp)
    out = analyze(path, "--field", "linear_acceleration.z", "--json", "--csv", "a.csv")[1]
    assert json.loads(out)["duration_s"] == pytest.approx(30, abs=0.1)
    assert np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1, usecols=0).min() > EPOCH
