import json

import numpy as np
import pytest
from scipy.io import savemat, wavfile
from support.files import read, save_table
from support.signals import DATA, needs_recordings, times, tones
from voyages import voyage

from msfreq_ros.core.errors import UsageError


@pytest.mark.parametrize("gravity", [0, 9.81])
@pytest.mark.parametrize("number", range(3))
@pytest.mark.slow
def test_a_seas_acceleration_gets_an_offer_and_its_heave_none(analyze, tmp_path, number, gravity):
    v = voyage(number)
    path = save_table(tmp_path / "sea.csv", t=v.t, a=v.acceleration - gravity, z=v.heave)
    flags = "--min-hz", 0.04, "--max-hz", 0.4, "--window-s", 300
    assert "--integrate 2" in analyze(path, "--field", "a", *flags)[1]
    assert "--integrate" not in analyze(path, "--field", "z", *flags)[1]


@pytest.mark.parametrize("hz", [3.3, 3.85, 7.8])
def test_an_engine_on_gravity_does_not_fold_down_into_a_sea(analyze, tmp_path, hz):
    t = times(300, 25)
    path = save_table(tmp_path / "engine.csv", t=t, a=9.81 + tones(t, [hz], [1], sigma=0.02))
    assert "--integrate" not in analyze(path, "--min-hz", 1, "--max-hz", 10, "--window-s", 60)[1]


@pytest.mark.slow
def test_the_derived_band_is_the_seas_and_the_height_is_printed(analyze, tmp_path):
    v = voyage(2, height=2)
    path = save_table(tmp_path / "sea.csv", t=v.t, a=v.acceleration + np.sin(26 * v.t))
    result = json.loads(analyze(path, "--integrate", 2, "--json", "--forecast-s", 1)[1])
    assert result["settings"]["min_hz"] < v.peak_hz < result["settings"]["max_hz"] < 1
    assert result["tones"][0]["frequency_hz"] == pytest.approx(v.peak_hz, rel=0.1)
    assert 4 * result["rms"] == pytest.approx(2, rel=0.1)
    assert result["forecast"]["error_over_signal"] < 0.4
    out = analyze(path, "--integrate", 2, "--plot", "sea.svg")[1]
    assert f"significant height, four times that, {4 * result['rms']:.3g}" in out
    assert "integral" in (tmp_path / "sea.svg").read_text()


@pytest.mark.slow
def test_the_integral_is_written_for_each_tick_that_has_one(analyze, tmp_path):
    v = voyage(2, height=2, rate_hz=10)
    path = save_table(tmp_path / "sea.csv", t=v.t[:1300], a=v.acceleration[:1300])
    flags = "--min-hz", 0.04, "--max-hz", 0.4, "--window-s", 300, "--integral-csv", "heave.csv"
    assert "Give --integrate" in analyze(path, *flags)[2]
    assert analyze(path, *flags, "--integrate", 2)[0] == 0
    heading, *rows = (tmp_path / "heave.csv").read_text().splitlines()
    t, heave, sigma = np.loadtxt(rows, delimiter=",").T
    assert heading == "time_s,value,sigma"
    np.testing.assert_allclose([t[0], t[-1], np.diff(t).max()], [100, 129.9, 0.5], rtol=0.02)
    assert (np.abs(heave - np.interp(t, v.t, v.heave)) < np.minimum(4 * sigma, 0.25)).all()


def test_a_length_without_gravity_is_neither_integrated_nor_offered_for_it(analyze, tmp_path):
    v = voyage(2, height=2, rate_hz=10)
    path = save_table(tmp_path / "sea.csv", t=v.t, x=0 * v.t, z=v.acceleration - 9.81)
    flags = "--field", "norm(x,z)", "--min-hz", 0.04, "--max-hz", 0.4, "--window-s", 300
    status, _, error = analyze(path, *flags, "--integrate", 2)
    assert (status, "no gravity" in error) == (2, True)
    assert "--integrate" not in analyze(path, *flags)[1]


def test_zeros_are_noted_and_an_acceleration_in_g_is_scaled(analyze, tmp_path):
    v = voyage(2, height=2, rate_hz=10)
    path = save_table(tmp_path / "sea.csv", t=v.t, a=v.acceleration / 9.81 * (v.t // 1 != 200))
    out = analyze(path, "--min-hz", 0.04, "--max-hz", 0.4, "--window-s", 300, "--integrate", 2)[1]
    assert "frozen or sent zeros for 10 samples" in out
    assert "the acceleration is in g" in out
    height = float(out.split("four times that, ")[1].split()[0])
    assert height == pytest.approx(2, rel=0.1)


@needs_recordings
def test_a_real_buoy_agrees_with_the_moored_one_nearby(analyze):
    flags = "--field", "norm(2,3,4)", "--integrate", 2, "--json"
    result = json.loads(analyze(DATA / "buoy_imu.dat", *flags)[1])
    assert result["locked_fraction"] > 0.7
    assert 1 / result["tones"][0]["frequency_hz"] == pytest.approx(7.69, rel=0.15)
    assert 4 * result["rms"] == pytest.approx(1.73, rel=0.2)


def test_a_vectors_length_in_each_kind_of_file(tmp_path):
    t = times(0.1)
    xyz = np.array([tones(t, seed=seed) / 3 for seed in range(3)])
    table = save_table(tmp_path / "a.csv", t=t, **{f"imu/{n}": xyz[i] for i, n in enumerate("xyz")})
    savemat(tmp_path / "a.mat", {"t": t, "imu": xyz})
    wavfile.write(tmp_path / "a.wav", 1000, xyz.T)
    for path, field in (
        (table, "norm(x, y, 4)"),
        (table, "imu.norm"),
        (tmp_path / "a.mat", "imu.norm"),
        (tmp_path / "a.wav", "norm(1,2,3)"),
    ):
        np.testing.assert_allclose(read(path, field=field)[:2], (t, np.linalg.norm(xyz, axis=0)))


def test_a_row_that_lacks_a_part_has_no_length(tmp_path):
    rows = [f"{n},3,{'' if n == 7 else 4}" for n in range(30)]
    (tmp_path / "a.csv").write_text("\n".join(["time_s,a,b", *rows, ""]))
    t, y, _ = read(tmp_path / "a.csv", field="norm(a,b)")
    assert (list(t), set(y)) == ([n for n in range(30) if n != 7], {5})
    for field, problem in ("norm(a,a)", "each part"), ("norm(a,c)", "no signal column 'c'"):
        with pytest.raises(UsageError, match=problem):
            read(tmp_path / "a.csv", field=field)
