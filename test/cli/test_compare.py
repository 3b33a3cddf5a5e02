import csv
import json

import numpy as np
import pytest
from support.files import save_table
from support.signals import needs_recordings, recording, resonance, times, tones, wander

from msfreq_ros.analysis.comparison.changes import LevelChange
from msfreq_ros.analysis.spectrum import Level
from msfreq_ros.cli.main import main

T = times(8, 2000)


@pytest.fixture
def compare(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def compare(before, after, *flags, t=(T, T), status=0):
        files = [
            save_table(tmp_path / f"{n}.csv", t=t[n], y=y) for n, y in enumerate((before, after))
        ]
        assert main(["compare", *map(str, (*files, *flags))]) == status
        out, error = capsys.readouterr()
        if status:
            return error
        return json.loads(out) if "--json" in flags else out

    return compare


def column(result, name):
    return [tone[name] for tone in result["tones"]]


def test_tones_are_matched_across_a_change_of_speed_and_hum_stays_put(compare):
    before = tones(T, [29.5, 59, 100, 295], [1, 0.5, 0.3, 0.2])
    after = tones(T, [30.4, 60.8, 100, 304], [1, 0.05, 0.3, 0.8], seed=1)
    result = compare(before, after, "--json")
    assert column(result, "frequency_after_hz") == pytest.approx([30.4, 60.8, 100, 304], rel=1e-3)
    assert column(result, "change_db") == pytest.approx([0, -20, 0, 12], abs=0.3)
    assert column(result, "amplitude_before") == pytest.approx([1, 0.5, 0.3, 0.2], rel=0.02)
    assert result["rms_change_db"] == pytest.approx(
        20 * np.log10(after.std() / before.std()), abs=0.2
    )


def test_a_tone_that_one_run_does_not_list_is_measured_there_all_the_same(compare):
    before, after = (tones(T, [47, 130], sizes) for sizes in ([1, 0.3], [0.1, 0.3]))
    result = compare(before, after, "--json", "--tones", 1)
    assert column(result, "change_db") == pytest.approx([-20, 0], abs=0.3)
    assert column(result, "at_least") == [False, False]


@pytest.mark.slow
def test_a_tone_that_has_sunk_into_the_noise_has_fallen_at_least_so_far(compare, tmp_path):
    runs = tones(T, [47, 130], [1, 0.3]), tones(T, [130], [0.3], seed=1)
    sunk, _ = compare(*runs, "--json")["tones"]
    assert (sunk["at_least"], sunk["bound"]) == (True, "upper")
    assert compare(*runs[::-1], "--json")["tones"][0]["bound"] == "lower"
    assert -60 < sunk["change_db"] < -35
    out = compare(*runs, "--plot", "a.svg", "--csv", "a.out", "--write-params", "a.yaml")
    assert f"fell by at least {-sunk['change_db']:.1f} dB" in out
    assert "≤" in (tmp_path / "a.svg").read_text()
    rows = list(csv.DictReader((tmp_path / "a.out").read_text().splitlines()))
    assert float(rows[0]["change_db"]) == sunk["change_db"]
    assert compare(*runs, "--json", "--params", "a.yaml")["tones"][0] == sunk


@pytest.mark.slow
def test_it_says_what_the_change_of_speed_rests_on(compare):
    before = tones(T, [47, 130], [1, 0.3])
    assert "+2.00%, going by the 1 of 2" in compare(before, tones(T, [132.6], [0.3], seed=1))
    assert compare(before, before, "--json")["speed_tones"] == 2
    assert "No tone is listed in both" in compare(before, tones(T, [200], [0], seed=1))


@pytest.mark.parametrize("ratio", [0.7, 1.07, 1.3])
def test_several_tones_show_any_change_of_speed(compare, ratio):
    hz = np.array([30, 60, 90])
    runs = tones(T, hz, [1, 0.5, 0.3]), tones(T, ratio * hz, [1, 0.05, 0.3], seed=1)
    result = compare(*runs, "--json")
    assert result["speed_ratio"] == pytest.approx(ratio, rel=1e-3)
    assert column(result, "change_db") == pytest.approx([0, -20, 0], abs=0.3)


@pytest.mark.parametrize(
    ("before_hz", "after_hz", "ratio"),
    [([50], [55], 1.1), ([30, 100], [39, 100], 1.3), ([30, 60], [60, 120], 2)],
    ids=["one tone", "one tone and hum", "twice as fast"],
)
@pytest.mark.slow
def test_a_speed_that_the_tones_cannot_show_is_asked_for(compare, before_hz, after_hz, ratio):
    before, after = (tones(T, hz, [1, 0.4][: len(hz)]) for hz in (before_hz, after_hz))
    assert "--speed-ratio" in compare(before, after, status=2)
    result = compare(before, after, "--json", "--speed-ratio", ratio)
    assert column(result, "change_db") == pytest.approx([0] * len(before_hz), abs=0.3)


@pytest.mark.parametrize("left", [0.05, 0])
@pytest.mark.parametrize("other", [0, 0.7])
@pytest.mark.slow
def test_a_controller_that_comes_on_during_a_log(compare, left, other):
    before = tones(T, [50, 130], [1, other])
    after = tones(T, [130], [other], seed=1) + np.where(T < 2, 1, left) * np.sin(100 * np.pi * T)
    assert "--start-s" in compare(before, after, status=2)
    tone = compare(before, after, "--json", "--start-s", 2.5)["tones"][0]
    assert tone["change_db"] == pytest.approx(-26, abs=0.5) if left else tone["change_db"] < -35


@pytest.mark.slow
def test_close_neighbours_are_measured_apart_or_refused(compare):
    before, after = tones(T, [100, 103], [1, 0.8]), tones(T, [100, 103], [1, 0.1], seed=1)
    assert column(compare(before, after, "--json"), "change_db") == pytest.approx([0, -18], abs=1)
    assert "too close" in compare(before, after, "--window-s", 0.6, status=2)


def test_a_part_that_the_log_lacks_is_named(compare):
    y = tones(T, [50], [1])
    assert "ends after 8 s" in compare(y, y, "--start-s", 9, status=2)
    assert "must be below --end-s" in compare(y, y, "--start-s", 3, "--end-s", 2, status=2)


def test_wander_or_another_sample_rate_is_no_change(compare):
    slow = times(20, 500)
    restless = np.sin(2 * np.pi * np.cumsum(60 + wander(slow, 1, 1)) / 500) + tones(slow, [60], [0])
    result = compare(tones(T, [60], [1]), restless, "--json", t=(T, slow))
    assert column(result, "change_db") == pytest.approx([0], abs=0.3)


@pytest.mark.slow
def test_a_damped_resonance(compare):
    t = times(60, 500)
    before, after = (
        size * resonance(t, 40, 15, seed) + tones(t, [1], [0])
        for seed, size in enumerate((1, 0.25))
    )
    assert column(compare(before, after, "--json", t=(t, t)), "change_db") == pytest.approx(
        [-12], abs=1.5
    )


@needs_recordings
@pytest.mark.slow
def test_the_mains_half_a_minute_later_are_unchanged(compare):
    t, y = recording("mains.csv")
    result = compare(y[:12_000], y[12_000:], "--json", t=(t[:12_000], t[12_000:]))
    strong = [tone for tone in result["tones"] if tone["amplitude_before"] > 0.01 * y.std()]
    assert [tone["change_db"] for tone in strong] == pytest.approx([0, 0], abs=0.5)


@pytest.mark.parametrize(
    ("before", "after", "verdict"),
    [
        (Level(1, False), Level(0.1, True), "fell by at least 20.0 dB"),
        (Level(1, False), Level(10, True), "rose by at most 20.0 dB"),
        (Level(1, True), Level(10, False), "rose by at least 20.0 dB"),
        (Level(1, True), Level(0.1, False), "fell by at most 20.0 dB"),
    ],
)
def test_a_bound_says_which_way_it_goes(before, after, verdict):
    assert LevelChange(50, 50, before, after).verdict == verdict


REPAIRED, KEPT = tones(T, [50, 620], [0.1, 0.5], seed=1), np.random.default_rng(0).random(len(T))
FLAWED = {
    "a wild sample": (T, np.where(T == 5, -9999, REPAIRED)),
    "a pause": (T + 60 * (T > 4), REPAIRED),
    "a clock that jumps back": (T - 60 * (T > 4), REPAIRED),
    "lost samples": (T[KEPT > 0.25], REPAIRED[KEPT > 0.25]),
    "mostly off": (T, np.where(np.abs(T - 4) < 1.5, REPAIRED, tones(T, [50], [0]))),
}


@pytest.mark.parametrize("flaw", FLAWED)
@pytest.mark.slow
def test_a_flaw_in_one_log_does_not_change_the_verdict(compare, flaw):
    t, after = FLAWED[flaw]
    result = compare(tones(T, [50, 620], [1, 0.5]), after, "--json", t=(T, t))
    tolerance = 1.5 if flaw == "mostly off" else 0.5  # some windows hold the start or the stop
    assert column(result, "change_db") == pytest.approx([-20, 0], abs=tolerance)
    assert result["rms_change_db"] == pytest.approx(-6.8, abs=max(tolerance, 1))
    assert ("machine was off" in " ".join(result["notes"])) == (flaw == "mostly off")


@pytest.mark.slow
def test_moves_that_ring_are_offered_their_method(compare):
    age = T % 2
    y = np.exp(-3 * age) * np.sin(90 * age) + tones(T, [1], [0], sigma=0.003)
    assert "--method ringdown" in compare(y, y / 2)


def test_a_bad_file_is_named(tmp_path, capsys):
    good = save_table(tmp_path / "a.csv", t=T, y=tones(T))
    assert main(["compare", str(good), str(tmp_path / "b.csv")]) == 2
    assert "b.csv: No such file" in capsys.readouterr().err
