import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from support.files import save_table
from support.signals import TAU, noise, times, tones

from msfreq_ros.cli.outputs import writing

T = times(12, 400)


def result_of(analyze, path, *flags):
    status, out, err = analyze(path, "--json", *flags)
    assert status == 0, err
    return json.loads(out)


def test_a_sweep_is_given_with_its_range(analyze, tmp_path):
    phase = TAU * (10 * T + 0.3 * T * T)
    path = save_table(
        tmp_path / "a.csv", t=T, y=np.sin(phase) + 0.1 * np.sin(2 * phase) + noise(T, 0.01)
    )
    flags = "--min-hz", 5, "--max-hz", 50, "--window-s", 1
    tone = result_of(analyze, path, *flags)["tones"][0]
    assert (tone["lowest_hz"], tone["highest_hz"]) == pytest.approx((10, 17.2), abs=0.3)
    out = analyze(path, *flags)[1]
    assert "read its lowest and highest" in out
    assert "rpm" not in out


def test_it_says_when_there_are_more_tones_than_it_lists(analyze, tmp_path):
    path = save_table(tmp_path / "a.csv", t=T, y=tones(T, 13.7 * np.arange(1, 11), np.ones(10)))
    assert "ask for more: --tones 16" in analyze(path)[1]
    assert "more tones" not in analyze(path, "--tones", 10)[1]


def bursts(size, seed):
    """Samples at 100 Hz that are stamped as they arrive, in bursts of about this size."""
    rng = np.random.default_rng(seed)
    sampled = times(60, 100)
    sent = np.cumsum(rng.uniform(0.5, 1.5, 4000) * size / 100)
    arrived = sent[sent.searchsorted(sampled)] + 1e-6 * np.arange(len(sampled))
    for n in range(1, len(arrived)):
        arrived[n] = max(arrived[n], arrived[n - 1] + 5e-4)
    return arrived, sampled, 3.1


UNEVEN = np.cumsum(np.tile([198e-6, 198e-6, 596e-6], 3000))
SLOW_START = np.cumsum(np.r_[np.full(30, 0.0125), np.full(3000, 0.01)])


@pytest.mark.parametrize(
    ("stamps", "sampled", "hz"),
    [
        (UNEVEN, UNEVEN, 52.4),
        (SLOW_START, SLOW_START, 17),
        *(bursts(size, seed) for seed, size in enumerate((2, 4, 8, 12, 20))),
    ],
)
@pytest.mark.slow
def test_a_derived_band_works_on_uneven_stamps(analyze, tmp_path, stamps, sampled, hz):
    path = save_table(tmp_path / "a.csv", time_s=stamps, y=tones(sampled, [hz], [1]))
    strongest = max(result_of(analyze, path)["tones"], key=lambda tone: tone["amplitude"])
    assert strongest["frequency_hz"] == pytest.approx(hz, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_half_written_file(tmp_path, number):
    script = f"""
import os, sys
from msfreq_ros.cli import main
from msfreq_ros.cli.figures import signal
def save(_, path):
    path.write_text("half")
    os.kill(os.getpid(), {int(number)})
signal.save = save
sys.exit(main.main(["analyze", "a.csv", "--plot", "a.png"]))
"""
    save_table(tmp_path / "a.csv", t=times(1), y=tones(times(1)))
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 128 + number
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o444])
def test_an_overwritten_output_keeps_its_mode_and_is_private_meanwhile(tmp_path, mode):
    (path := tmp_path / "out.csv").touch()
    path.chmod(mode)
    with writing(path) as partial:
        partial.write_text("new")
        assert partial.stat().st_mode & 0o777 == 0o600
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", mode)
