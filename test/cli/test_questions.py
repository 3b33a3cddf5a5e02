"""What a user asks of a bag: what shakes, when, on which axis, and with which speed."""

import csv
import json
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from support.files import EPOCH, save_table, write_bag, write_imu_bag
from support.signals import DATA, TAU, needs_recordings, noise, sea, times, tones

from msfreq_ros import estimate_from_message
from msfreq_ros.analysis.samples import SampleStore
from msfreq_ros.analysis.spectrogram import spectrogram
from msfreq_ros.cli.main import main
from msfreq_ros.core.settings import Settings
from msfreq_ros.messages.decoder import Decoder

T = times(30, 200)


def results(analyze, *words):
    status, out, err = analyze(*words, "--json")
    assert status == 0, err
    return [json.loads(line) for line in out.splitlines()]


def listed(analyze, *words):
    return results(analyze, *words)[0]["tones"]


def glide(hz, rate_hz=200):
    return np.sin(TAU * np.cumsum(hz) / rate_hz)


def burst(t, hz, start_s, end_s):
    return np.sin(TAU * hz * t) * (t >= start_s) * (t < end_s)


@pytest.fixture
def imu(tmp_path):
    t = times(8, 200)
    felt = np.c_[tones(t, [31], [1]), tones(t, [12, 31], [1, 0.4]), 9.81 + noise(t, 0.05)]
    return write_imu_bag(tmp_path / "imu", t, felt, [(0, 0, 0, 1)] * len(t))


@pytest.mark.parametrize(
    ("seconds", "lasts_s"), [(30, 2), pytest.param(400, 3, marks=pytest.mark.slow)]
)
def test_a_short_violent_tone_is_listed_with_its_true_times(analyze, seconds, lasts_s):
    t = times(seconds, 200)
    y = 0.8 * burst(t, 9, 11, 11 + lasts_s) + tones(t, [43], [0.2])
    shimmy, fan = listed(analyze, save_table(Path("a.csv"), t=t, y=y))
    assert (shimmy["frequency_hz"], shimmy["amplitude"]) == pytest.approx((9, 0.8), rel=0.05)
    assert (shimmy["start_s"], shimmy["end_s"]) == pytest.approx((11, 11 + lasts_s), abs=0.2)
    assert (fan["start_s"], fan["end_s"]) == pytest.approx((0, seconds), abs=0.1)


def test_knocks_are_no_tones_and_their_power_is_called_unexplained(analyze):
    y = tones(T, [43], [0.2]) + 8 * np.exp(-(((T % 3 - 1) / 0.03) ** 2))
    words = save_table(Path("a.csv"), t=T, y=y), "--min-hz", 2, "--max-hz", 80, "--window-s", 1
    assert [round(tone["frequency_hz"]) for tone in listed(analyze, *words)] == [43]
    assert "of the band's power unexplained" in analyze(*words)[1]


@pytest.mark.slow
def test_the_settings_do_not_depend_on_the_length(analyze):
    def settings(seconds):
        t = times(seconds, 500)
        y = glide(40 + 15 * (t // 2 % 2), 500) + noise(t, 0.1)
        found = results(analyze, save_table(Path("a.csv"), t=t, y=y))[0]
        assert [round(tone["frequency_hz"]) for tone in found["tones"]] == [40, 55]
        return [found["settings"][name] for name in ("min_hz", "max_hz", "window_s")]

    assert settings(12) == pytest.approx(settings(120), rel=0.3)


@needs_recordings
@pytest.mark.slow
def test_a_real_run_up_gets_a_band_and_a_window_that_follow_its_engine(analyze):
    found = listed(analyze, DATA / "machines/car_runup.wav")
    assert any(tone["lowest_hz"] < 90 and 140 < tone["highest_hz"] < 170 for tone in found)


@pytest.mark.parametrize("kind", ["table", "bag"])
def test_a_parts_times_count_from_the_recordings_start(analyze, capsys, tmp_path, kind):
    y = burst(T, 20, 0, 10) + burst(T, 33, 14, 22) + noise(T, 0.05)
    path = write_bag(tmp_path / "b", T, y) if kind == "bag" else save_table(Path("a.csv"), t=T, y=y)
    (tone,) = listed(analyze, path, "--start-s", 12, "--end-s", 26)
    assert (tone["frequency_hz"], tone["start_s"], tone["end_s"]) == pytest.approx(
        (33, 14, 22), abs=0.1
    )
    assert main(["scan", str(path), "--start-s", "12", "--json"]) == 0
    row = json.loads(capsys.readouterr().out)
    assert [round(tone["frequency_hz"]) for tone in row["tones"]] == [33]
    assert row["flags"][-2:] == ["--start-s", "12"]
    assert "Lower --start-s" in analyze(path, "--start-s", 40)[2]


def test_a_bags_messages_are_decoded_once_and_only_within_the_part(analyze, imu, monkeypatch):
    counts, decode = [], Decoder.decode
    monkeypatch.setattr(Decoder, "decode", lambda d, m, t: counts.append(len(m)) or decode(d, m, t))
    results(analyze, imu, "--field", "linear_acceleration.x", "--start-s", 2, "--end-s", 5)
    assert sum(counts) == 600


def test_a_vector_gives_each_axis_and_where_each_tone_is_strongest(analyze, imu):
    x, y, z = results(analyze, imu, "--field", "linear_acceleration", "--csv", "o.csv")
    assert [tone["strongest_in"][-1] for tone in x["tones"] + y["tones"] + z["tones"]] == list(
        "xyx"
    )
    assert sorted(path.name for path in Path().glob("*.csv")) == ["o-x.csv", "o-y.csv", "o-z.csv"]
    words = "--field", "linear_acceleration.x", "--field", "linear_acceleration.y"
    out = analyze(imu, *words, "--plot", "a.png")[1]
    assert [line.split()[-1] for line in out.strip().splitlines()[-3:]] == ["in", "y", "x"]
    assert Path("a.png").stat().st_size


def test_a_tables_columns_make_a_vector_too(analyze):
    t = times(4, 200)
    columns = {
        f"gyro_{axis}": tones(t, [hz], [1]) for axis, hz in zip("xyz", (11, 22, 33), strict=True)
    }
    found = results(analyze, save_table(Path("a.csv"), t=t, **columns), "--field", "gyro")
    assert [round(one["tones"][0]["frequency_hz"]) for one in found] == [11, 22, 33]


@pytest.mark.parametrize("command", [["compare", "a", "b"], ["play", "a"]])
def test_other_commands_refuse_several_fields(capsys, command):
    assert main([*command, "--field", "x", "--field", "y"]) == 2
    assert "takes one signal" in capsys.readouterr().err


@pytest.mark.slow
def test_a_tone_that_follows_the_speed_is_one_row_through_steps_stops_and_reverse(analyze):
    speed = np.select([T < 7, T < 13, T < 18, T < 24], [0.5, 1.1, 0, -0.8], 0.65)
    y = (glide(20 * abs(speed)) + 0.5 * glide(40 * abs(speed))) * (speed != 0) + tones(
        T, [61], [0.3]
    )
    words = save_table(Path("a.csv"), t=T, y=y, v=speed), "--field", "y", "--speed-field", "v"
    found = listed(analyze, *words, "--plot", "a.png")
    assert [tone["hz_per_speed"] or 0 for tone in found] == pytest.approx([20, 40, 0], rel=0.005)
    assert found[-1]["speed_relation"] == "stays"
    assert "--orders 1 2 --min-hz" in analyze(*words)[1]


def test_nothing_is_told_from_a_speed_that_hardly_varies(analyze):
    t = times(10, 200)
    path = save_table(Path("a.csv"), t=t, y=tones(t, [20], [1]), v=1 + noise(t, 0.002))
    out = analyze(path, "--field", "y", "--speed-field", "v")[1]
    assert "It hardly varies" in out
    assert out.strip().endswith("cannot be told")
    assert "--speed-field v" in analyze(path, "--field", "y", "--speed-field", "w")[2]


@needs_recordings
@pytest.mark.slow
def test_the_huskys_line_goes_on_while_it_is_parked_and_its_wheels_do_not(analyze):
    words = "--topic /imu/data --field angular_velocity.x --speed-field twist.twist.linear.x"
    found = listed(analyze, DATA / "bags/husky_ros1.bag", *words.split(), "--window-s", 12)
    relations = {round(tone["frequency_hz"], 1): tone["speed_relation"] for tone in found}
    assert (relations[6.1], relations[13.5]) == ("stays", "in_motion")


def test_the_results_bag_holds_the_nodes_topics_and_a_series_for_each_tone(analyze, imu):
    assert (
        analyze(imu, "--field", "linear_acceleration.y", "--bag", "out", "--csv", "o.csv")[0] == 0
    )
    topics = {}
    with AnyReader([Path("out")]) as reader:
        for connection, ns, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            topics.setdefault(connection.topic.removeprefix("/msfreq/"), []).append((ns, message))
    assert {"status", "rms", "strongest_hz", "frequencies", "tone_1/amplitude"} < topics.keys()
    ns, newest = topics["tone_2/frequency_hz"][-1]
    assert (ns / 1e9 - EPOCH, newest.data) == pytest.approx((8, 31), abs=0.1)
    *_, last = csv.DictReader(Path("o.csv").read_text().splitlines())
    estimate = estimate_from_message(topics["tones"][-1][1])
    assert estimate.frequency_hz[-1] == float(last["frequency_hz"])
    assert "msfreq's own results" in analyze("out", "--topic", "/msfreq/tones")[2]


def test_a_results_bag_never_replaces_a_folder_and_is_whole_or_absent(analyze, imu, monkeypatch):
    Path("taken").mkdir()
    words = imu, "--field", "linear_acceleration.x", "--bag"
    assert "never replaced" in analyze(*words, "taken")[2]

    def fill_the_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("rosbags.rosbag2.Writer.write", fill_the_disk)
    assert "No space left" in analyze(*words, "out")[2]
    assert sorted(path.name for path in Path().iterdir()) == ["imu", "taken"]


def test_a_preset_is_found_by_its_name_unless_the_user_has_such_a_file(analyze):
    path = save_table(Path("a.csv"), t=times(2), y=tones(times(2)))
    assert results(analyze, path, "--params", "vibration.yaml")[0]["settings"]["max_hz"] == 300
    assert "heave_imu.yaml" in analyze(path, "--params", "vibrations.yaml")[2]
    Path("vibration.yaml").write_text("/**: {ros__parameters: {min_hz: 20, max_hz: 250}}")
    assert results(analyze, path, "--params", "vibration.yaml")[0]["settings"]["max_hz"] == 250


@pytest.mark.parametrize("min_hz", [1, 20], ids=["logarithmic", "linear"])
def test_the_spectrogram_keeps_the_power_and_reaches_both_ends(min_hz):
    t = times(8, 2000)
    with ExitStack() as stack:
        samples = SampleStore(stack)
        samples.add(t, 9.81 + burst(t, 50, 0, 7) + 2 * burst(t, 200, 7, 8))
        found = spectrogram(samples, (0, 8), Settings(min_hz=min_hz, max_hz=300), 1 / 2000)
    assert found.hz[found.density[[0, -1]].argmax(axis=1)] == pytest.approx([50, 200], rel=0.02)
    assert found.rms[[0, -1]] == pytest.approx([0.5**0.5, 2**0.5], rel=0.02)


def test_a_broad_peak_keeps_its_power_and_lasts_to_the_end(analyze):
    t = times(600, 2)
    y = sea(t, 0.1)
    (peak,) = listed(analyze, save_table(Path("a.csv"), t=t, y=y), "--tones", 1, "--window-s", 200)
    assert peak["amplitude"] == pytest.approx(2**0.5 * y.std(), rel=0.2)
    assert peak["end_s"] > 570


@pytest.mark.parametrize("step_s", [9, 10, 11])
def test_a_tone_that_is_half_the_time_at_each_of_two_speeds_follows_them(analyze, step_s):
    t = times(20, 200)
    speed = np.where(t < step_s, 1, 1.15)
    path = save_table(Path("a.csv"), t=t, y=glide(30 * speed) + noise(t, 0.1), v=speed)
    (tone,) = listed(analyze, path, "--field", "y", "--speed-field", "v", "--window-s", 1)
    assert tone["hz_per_speed"] == pytest.approx(30, rel=0.005)
