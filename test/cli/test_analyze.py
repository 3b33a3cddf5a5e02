import csv
import json
import re

import numpy as np
import pytest
from support.files import save_table, write_bag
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


def save(path, t, y, name="y"):
    return save_table(path, t=t, **{name: y})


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
        "drift_hz_per_s",
        "damping",
        "order",
    ]
    assert len(rows) == 30 * 3
    np.testing.assert_allclose(
        [float(row["frequency_hz"]) for row in rows[-3:]], MOTOR_HZ, atol=0.1
    )


@pytest.mark.slow
def test_orders_extra_columns_and_a_forecast(analyze, tmp_path):
    t = times(6)
    path = save(tmp_path / "shaft.csv", t, shaft(t, 30 + t))
    flags = "--orders 1 2 --min-hz 20 --max-hz 50 --window-s 0.5 --forecast-s 0.02 --extra-columns"
    result = json.loads(analyze(path, *flags.split(), "--json", "--plot", "p.png")[1])
    analyze(path, *flags.split()[:-1], "--csv", "t.csv")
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
@pytest.mark.slow
def test_the_derived_window_resolves_the_signal(analyze, tmp_path, signal, hz):
    t = times(30)
    _, out, err = analyze(save(tmp_path / "log.csv", t, signal(t)), "--json")
    np.testing.assert_allclose(found_hz(out), hz, rtol=3e-3)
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
@pytest.mark.slow
def test_real_recordings_with_no_settings(analyze, name, hz, rtol):
    found = found_hz(analyze(DATA / name, "--json", "--time-unit", "s")[1])
    assert all(np.abs(found / f - 1).min() < rtol for f in hz)


@pytest.mark.parametrize(("window_s", "advised"), [("0.5", True), ("5", False)])
def test_a_longer_window_is_advised_only_where_there_is_room(analyze, tmp_path, window_s, advised):
    path = save(tmp_path / "hiss.csv", times(5), noise(times(5), 1))
    assert ("longer --window-s" in analyze(path, "--window-s", window_s)[1]) == advised


def test_harmonics_of_one_rate_are_offered_as_orders_and_unrelated_tones_are_not(analyze, tmp_path):
    t = times(4)
    machine = save(tmp_path / "a.csv", t, tones(t, [46, 69, 115], [1, 1, 1]))
    flags = re.search(r"1380 rpm.*(--orders 2 3 5 .*)", analyze(machine)[1])[1].split()
    shaft_hz = json.loads(analyze(machine, "--json", *flags)[1])["shaft"]["frequency_hz"]
    assert shaft_hz == pytest.approx(23, abs=0.01)
    assert "--orders" not in analyze(save(machine, t, tones(t, [43.7, 71.3, 118.9], [1, 1, 1])))[1]


@pytest.mark.parametrize(
    ("amplitudes", "orders", "said"),
    [
        ((1, 0), (1, 2), "Two rates fit"),
        ((1, 3), (1, 7), "Only one line"),
        ((0, 0), (1, 2), "None of"),
    ],
)
def test_a_note_says_why_there_is_no_shaft(analyze, tmp_path, amplitudes, orders, said):
    path = save(tmp_path / "a.csv", times(4), tones(times(4), [40, 90], amplitudes))
    assert said in analyze(path, "--orders", *orders, "--min-hz", 18, "--max-hz", 44)[1]


@pytest.mark.parametrize("turn", [360, 6.283185])
def test_an_angle_that_wraps_is_unwrapped_unasked(analyze, tmp_path, turn):
    t = times(600, 5)
    angle = turn * (0.01 * np.sin(TAU * 0.12 * t) + noise(t, 5e-4))
    path = save(tmp_path / "a.csv", t, angle % turn)
    _, out, notes = analyze(path, "--json")
    np.testing.assert_allclose(found_hz(out), [0.12], rtol=0.01)
    assert json.loads(out)["tones"][0]["amplitude"] == pytest.approx(0.01 * turn, rel=0.02)
    assert f"wraps after {turn}" in notes
    assert "wraps after" not in analyze(save(path, t, 100 * angle))[1]


def test_node_chooses_a_section(analyze, motor, tmp_path):
    sections = {"/left/msfreq": 60, "/right/msfreq": 120}
    text = "".join(
        f"{k}:\n  ros__parameters: {{min_hz: 20, max_hz: {v}}}\n" for k, v in sections.items()
    )
    (tmp_path / "p.yaml").write_text(text)
    assert "--node /left/msfreq\n  --node /right/msfreq" in analyze(motor, "--params", "p.yaml")[2]
    out = analyze(motor, "--params", "p.yaml", "--node", "right/msfreq", "--json")[1]
    assert json.loads(out)["settings"]["max_hz"] == 120
    assert "no section" in analyze(motor, "--params", "p.yaml", "--node", "msfreq")[2]
    assert "--params" in analyze(motor, "--node", "msfreq")[2]


def test_any_forecast_is_made_or_refused(analyze, motor):
    assert "forecast_s is too long" in analyze(motor, "--forecast-s", "1e308")[2]
    assert "No forecast could be checked" in analyze(motor, "--forecast-s", "1e9")[1]


@pytest.mark.parametrize("seed", range(4))
def test_a_faint_line_gets_a_window_long_enough_to_show_it(analyze, tmp_path, seed):
    t = times(10)
    path = save(tmp_path / "a.csv", t, 0.2 * np.sin(TAU * 47 * t) + noise(t, 1, seed + 2))
    np.testing.assert_allclose(found_hz(analyze(path, "--json")[1]), [47], atol=0.2)


def listed_hz(analyze, hz, seed, window_s=2):
    """Return the lasting tones of 20 s at 200 Hz, with these frequencies [sample, tone]."""
    t = times(20, 200)
    y = np.sin(TAU * hz.cumsum(axis=0) / 200) @ (1, 0.5) + noise(t, 0.1, seed)
    flags = "--min-hz", 2, "--max-hz", 40, "--window-s", window_s, "--tones", 2, "--json"
    _, out, _ = analyze(save("signal.csv", t, y), *flags)
    return found_hz(out).tolist()


@pytest.mark.parametrize("window_s", [2, 5])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_both_sides_of_a_step_are_listed_and_nothing_between(analyze, seed, window_s):
    hz = np.where(times(20, 200)[:, None] < 10, (5, 12), (6.5, 15))
    assert listed_hz(analyze, hz, seed, window_s) == pytest.approx([5, 6.5, 12, 15], rel=0.01)


def test_a_run_up_is_listed_as_one_tone(analyze):
    hz = np.linspace((5, 20), (15, 30), 4000)
    assert listed_hz(analyze, hz, 0) == pytest.approx([10, 25], rel=0.05)


def test_verbose_says_when_and_why_lock_was_lost(analyze, tmp_path):
    t = times(4)
    path = save(tmp_path / "stop.csv", 500 + t, np.sin(TAU * 47 * t) * (t < 2) + noise(t, 0.02))
    flags = "--min-hz", 20, "--max-hz", 300, "--window-s", 0.5, "--json"
    _, out, err = analyze(path, *flags, "--verbose")
    assert re.search(r"2\.\d+ s  The track at [\d.]+ Hz ends: \w+", err)
    assert out == analyze(path, *flags)[1]


def test_a_bag_at_8_khz_in_unix_time_has_no_false_tones(analyze, tmp_path):
    t = times(2, 8000)
    bag = write_bag(tmp_path / "bag", t, np.sin(TAU * 1730 * t) + noise(t, 1e-3))
    flags = "--min-hz 100 --max-hz 3500 --window-s 0.5 --json"
    np.testing.assert_allclose(found_hz(analyze(bag, *flags.split())[1]), [1730], rtol=1e-6)
