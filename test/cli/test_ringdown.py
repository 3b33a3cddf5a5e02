import json

import numpy as np
import pytest
from arms import RATE_HZ, arm
from support.files import save_table
from support.signals import noise, times, tones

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
    assert "No free decay" in analyze(motor, "--method", "ringdown")[1]


@pytest.mark.slow
def test_scan_lists_the_mode_and_not_the_rhythm(joint, capsys):
    assert main(["scan", str(joint), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["flags"][-2:] == ["--method", "ringdown"]
    hz = [tone["frequency_hz"] for tone in found["tones"]]
    np.testing.assert_allclose(hz, ARM.hz[[-1, 0], 0], rtol=0.01)


def test_a_columns_number_is_not_taken_for_the_end_of_a_name(analyze, tmp_path):
    t = times(1)
    path = save_table(
        tmp_path / "q.csv", **{"ticks": t, "q[1]": t * t, "q[2]": 0 * t, "y": tones(t)}
    )
    assert "Time is column 'ticks'" in analyze(path, "--time-column", 1, "--field", "y")[1]
