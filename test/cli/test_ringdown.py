import json

import numpy as np
import pytest
from arms import RATE_HZ, arm
from support.files import save_table
from support.signals import DATA, needs_recordings, noise, times, tones

from msfreq_ros.analysis.advice.ringing import find_ringing
from msfreq_ros.cli.main import main

ARM = next(a for a in (arm("position", n) for n in range(9)) if len(a.damping) == 1)


@pytest.fixture
def joint(tmp_path):
    return save_table(tmp_path / "joint.csv", t=np.arange(len(ARM.y)) / RATE_HZ, q=ARM.y)


@pytest.mark.slow
def test_the_derived_band_holds_the_ringing_and_each_decay_is_listed(analyze, joint, tmp_path):
    result = json.loads(analyze(joint, "--method", "ringdown", "--json")[1])
    found = [(tone["frequency_hz"], tone["damping"]) for tone in result["tones"]]
    np.testing.assert_allclose(found, np.c_[ARM.hz[[-1, 0], 0], [*ARM.damping] * 2], rtol=0.03)
    ends = np.array([decay["end_s"] for decay in result["decays"]])
    assert len(np.unique(np.searchsorted(ARM.starts / RATE_HZ + 0.1, ends))) >= 9
    out = analyze(joint, "--method", "ringdown", "--plot", "joint.svg")[1]
    assert len(out.partition("decay from s")[2].strip().splitlines()) == 1 + len(ends)
    assert "free decay" in (tmp_path / "joint.svg").read_text()


@pytest.mark.slow
def test_only_ring_downs_get_the_offer(analyze, joint, tmp_path):
    out = analyze(joint)[1]
    assert "--method ringdown" in out
    assert "longer --window-s" not in out
    t = times(20)
    motor = save_table(tmp_path / "motor.csv", t=t, y=tones(t) * (t % 5 < 3) + noise(t, 0.01))
    assert "ringdown" not in analyze(motor)[1]
    assert "Hz rang for" in analyze(motor, "--method", "ringdown")[1]


@pytest.mark.slow
def test_scan_lists_the_mode_and_not_the_rhythm(joint, capsys):
    assert main(["scan", str(joint), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["flags"][-2:] == ["--method", "ringdown"]
    hz = [tone["frequency_hz"] for tone in found["tones"]]
    np.testing.assert_allclose(hz, ARM.hz[[-1, 0], 0], rtol=0.01)


@needs_recordings
@pytest.mark.parametrize(
    ("name", "field", "hz"),
    [
        ("wheel", "angular_velocity", 2.373),
        ("pendulum", "angle_rad", 1.28),
        ("belt_1", "accel_y", 108.5),
        ("belt_2", "accel_y", 108.5),
    ],
)
@pytest.mark.slow
def test_real_decays_need_no_settings_and_are_offered_the_method(analyze, name, field, hz):
    path = DATA / "rings" / f"{name}.csv"
    result = json.loads(analyze(path, "--field", field, "--method", "ringdown", "--json")[1])
    assert result["tones"][0]["frequency_hz"] == pytest.approx(hz, rel=0.015)
    assert "--method ringdown" in analyze(path, "--field", field)[1]


@needs_recordings
@pytest.mark.parametrize("skipped", [7, 19, 31])
@pytest.mark.slow
def test_a_noisy_belt_is_found_wherever_its_recording_starts(skipped):
    t, _, y, _ = np.loadtxt(DATA / "rings" / "belt_1.csv", delimiter=",")[skipped:].T
    assert min(find_ringing(t, y).hz) == pytest.approx(108.5, rel=0.015)


@needs_recordings
@pytest.mark.slow
def test_a_drone_that_wobbles_now_and_then_is_not_offered_the_method(analyze):
    assert "ringdown" not in analyze(DATA / "drone_gyro.csv", "--field", "y")[1]


@pytest.mark.parametrize("seed", range(4))
def test_the_derived_band_suits_uneven_stamps(analyze, tmp_path, seed):
    t = np.cumsum(np.random.default_rng(seed).choice([0.05, 0.1, 0.2], 1200))
    y = np.exp(-0.02 * t) * np.sin(3.8 * t) + noise(t, 0.01)
    out = analyze(save_table(tmp_path / "a.csv", t=t, y=y), "--method", "ringdown", "--json")[1]
    assert json.loads(out)["tones"][0]["frequency_hz"] == pytest.approx(0.605, rel=0.01)


def test_a_columns_number_is_not_taken_for_the_end_of_a_name(analyze, tmp_path):
    t = times(1)
    path = save_table(
        tmp_path / "q.csv", **{"ticks": t, "q[1]": t * t, "q[2]": 0 * t, "y": tones(t)}
    )
    assert "Time is column 'ticks'" in analyze(path, "--time-column", 1, "--field", "y")[1]
