import csv
import json

import numpy as np
import pytest
from support.files import write_bag
from support.signals import (
    DATA,
    MOTOR_AMPLITUDES,
    MOTOR_HZ,
    TAU,
    needs_recordings,
    noise,
    resonance,
    shaft,
    times,
    tones,
)

from msfreq_ros.cli.main import main


@pytest.fixture
def analyze(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def analyze(*words):
        status = main(["analyze", *map(str, words)])
        return status, *capsys.readouterr()

    return analyze


def save(path, t, y, name="y"):
    np.savetxt(path, np.c_[t, y], delimiter=",", header=f"t,{name}", comments="")
    return path


@pytest.fixture
def motor(tmp_path):
    return save(tmp_path / "motor.csv", times(3), tones(times(3)))


def found_hz(output):
    return np.array([tone["frequency_hz"] for tone in json.loads(output)["tones"]])


def test_needs_no_flags_and_tells_what_it_derived(analyze, motor):
    status, out, _ = analyze(motor)
    assert status == 0
    assert "derived from the data" in out
    result = json.loads(analyze(motor, "--json")[1])
    assert (result["samples"], result["sample_rate_hz"]) == (3000, pytest.approx(1000))
    assert result["duration_s"] == pytest.approx(2.999)
    assert result["locked_fraction"] > 0.9
    rows = [(tone["frequency_hz"], tone["amplitude"]) for tone in result["tones"]]
    np.testing.assert_allclose(rows, np.c_[MOTOR_HZ, MOTOR_AMPLITUDES], atol=0.02)


def test_noise_has_no_lasting_tone(analyze, tmp_path):
    status, out, _ = analyze(save(tmp_path / "hiss.csv", times(5), noise(times(5), 1)))
    assert status == 0
    assert "No lasting tone" in out


def test_written_params_give_the_same_result(analyze, tmp_path):
    bag = write_bag(tmp_path / "bag", times(2), tones(times(2)), custom=True)
    first = analyze(bag, "--field", "level", "--json", "--write-params", "p.yaml")[1]
    assert analyze(bag, "--params", "p.yaml", "--json")[1] == first
    assert len(found_hz(analyze(bag, "--params", "p.yaml", "--json", "--tones", 1)[1])) == 1


def test_csv_has_a_row_per_tick_and_tone(analyze, motor, tmp_path):
    analyze(motor, "--csv", "out.csv", "--rate-hz", 10)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert list(rows[0]) == [
        "time_s",
        "status",
        "id",
        "frequency_hz",
        "sigma_hz",
        "amplitude",
        "phase_rad",
    ]
    assert len(rows) == 30 * 3
    np.testing.assert_allclose(
        [float(row["frequency_hz"]) for row in rows[-3:]], MOTOR_HZ, atol=0.1
    )


def test_orders_extra_columns_and_a_forecast(analyze, tmp_path):
    t = times(6)
    path = save(tmp_path / "shaft.csv", t, shaft(t, 30 + t))
    flags = "--orders 1 2 --min-hz 20 --max-hz 50 --window-s 0.5 --forecast-s 0.02 --extra-columns"
    result = json.loads(
        analyze(path, *flags.split(), "--json", "--csv", "t.csv", "--plot", "p.png")[1]
    )
    assert result["shaft"]["frequency_hz"] == pytest.approx(33, abs=0.2)
    assert result["forecast"]["error_over_signal"] < 0.1
    assert [tone["order"] for tone in result["tones"]] == [1, 2]
    assert [tone["drift_hz_per_s"] for tone in result["tones"]] == pytest.approx([1, 2], rel=0.1)
    header, *_, last = csv.reader((tmp_path / "t.csv").read_text().splitlines())
    assert (header[7:], float(last[-1])) == (["drift_hz_per_s", "damping", "order"], 2)
    text = analyze(path, *flags.split(), "--write-params", "p.yaml")[1]
    assert all(words in text for words in ("Shaft at 33", "Forecast 0.02 s ahead", "drift Hz/s"))
    assert "orders: [1.0, 2.0]" in (tmp_path / "p.yaml").read_text()


@pytest.mark.parametrize(
    ("signal", "hz"),
    [
        (lambda t: tones(t, [73, 180], [1, 0.5], 0.02), [73, 180]),
        (lambda t: tones(t, [100, 102], [1, 0.5], 0.3), [100, 102]),
        (lambda t: np.sin(TAU * 96 * t) + 0.8 * resonance(t, 92, 4), [96]),
    ],
    ids=["beating slowly", "close", "on a resonance"],
)
def test_the_derived_window_resolves_the_signal(analyze, tmp_path, signal, hz):
    t = times(30)
    _, out, err = analyze(save(tmp_path / "log.csv", t, signal(t)), "--json")
    np.testing.assert_allclose(found_hz(out), hz, rtol=1e-3)
    assert "longer" not in err


def test_names_stay_text(analyze, tmp_path):
    path = save(tmp_path / "a.csv", times(1), tones(times(1)), "=$\\nope{$ \x1b[2J: #")
    status, out, _ = analyze(path, "--plot", "a.svg", "--csv", "o.csv", "--write-params", "p.yaml")
    assert status == 0
    assert "\x1b" not in out
    assert "nope{" in (tmp_path / "a.svg").read_text()
    assert "=" not in (tmp_path / "o.csv").read_text()
    assert analyze(path, "--params", "p.yaml")[0] == 0


def test_one_bad_file_does_not_stop_the_others(analyze, motor, tmp_path):
    status, out, err = analyze("missing.csv", motor, "--json", "--csv", "out.csv")
    assert status == 2
    assert len(found_hz(out)) == 3
    assert "missing.csv: No such file" in err
    assert {path.name for path in tmp_path.iterdir()} == {"motor.csv", "out-motor.csv"}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--csv", "motor.csv"], "is an input"),
        (["--csv", "link.csv"], "is an input"),
        (["--csv", "a", "--write-params", "a"], "Two outputs"),
        (["--csv", "no/a.csv"], "does not exist"),
        (["--plot", "a.doc"], ".png"),
        (["--max-hz", 600, "--csv", "a.csv"], "Nyquist"),
        (["--min-hz", 700], "Nyquist"),
        (["--tones", "many"], "whole number"),
        (["--params", "none.yaml"], "Cannot read"),
    ],
)
def test_refusals_are_short_and_write_nothing(analyze, motor, tmp_path, flags, cause):
    (tmp_path / "link.csv").symlink_to(motor)
    before = motor.read_bytes()
    status, _, err = analyze(motor, *flags)
    assert (status, len(err.splitlines())) == (2, 1)
    assert cause in err
    assert motor.read_bytes() == before
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("flags", [[], ["--min-hz", 20, "--max-hz", 300, "--window-s", 1]])
def test_too_short(analyze, tmp_path, flags):
    status, _, err = analyze(save(tmp_path / "a.csv", times(0.01), tones(times(0.01))), *flags)
    assert status == 2
    assert "Too short: 10 samples" in err


@needs_recordings
@pytest.mark.parametrize(
    ("name", "hz", "rtol"),
    [
        ("mains.csv", [50.03, 150.1], 1e-3),
        ("tide_honolulu.csv", [1.16058e-5, 2.23643e-5], 2e-3),
        ("buoy_heave.csv", [0.084], 0.15),
    ],
)
def test_real_recordings_with_no_settings(analyze, name, hz, rtol):
    found = found_hz(analyze(DATA / name, "--json")[1])
    assert all(np.abs(found / f - 1).min() < rtol for f in hz)


@pytest.mark.parametrize(("window_s", "advised"), [("0.5", True), ("5", False)])
def test_a_longer_window_is_advised_only_where_there_is_room(analyze, tmp_path, window_s, advised):
    path = save(tmp_path / "hiss.csv", times(5), noise(times(5), 1))
    assert ("longer --window-s" in analyze(path, "--window-s", window_s)[1]) == advised
