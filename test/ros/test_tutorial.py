"""The tutorial, as written. What needs the `ros2` command is started directly."""

import re
import shlex
from itertools import islice

import numpy as np
from support.files import write_bag
from support.signals import ROOT

from msfreq_ros.cli.main import main
from msfreq_ros.ros.demo import simulator

PAGE = (ROOT / "docs" / "tutorial.md").read_text()


def test_the_tutorial(rig, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    t, y = np.hstack(list(islice(simulator.samples(0, simulator.STEP_S, seed=97), 20)))
    write_bag(tmp_path / "trial", t, y, topics=["/signal"])
    assert main(shlex.split(re.search(r"^msfreq (scan .*)", PAGE, re.M)[1])) == 0
    assert "1 of 1 signals show a tone" in capsys.readouterr().out
    commands = re.findall(r"^msfreq (analyze .*)", PAGE, re.M)
    assert [main(shlex.split(command)) for command in commands] == [0, 0]
    listed = [float(hz) for hz in re.findall(r"^ +\d+ +([\d.]+)  ", capsys.readouterr().out, re.M)]
    np.testing.assert_allclose(listed, [5, 6.5, 12, 15] * 2, rtol=0.01)
    assert (tmp_path / "trial.png").stat().st_size

    (tmp_path / "listener.py").write_text(re.search(r"<<'END'\n(.*?)END", PAGE, re.S)[1])
    # The bag written above holds another type of message than the simulator sends.
    node = (
        "-m",
        "msfreq_ros.ros.node",
        "--ros-args",
        "--params-file",
        "trial.yaml",
        "-p",
        "field:=data",
    )
    estimator, _ = rig.run(node)
    rig.run(["-m", "msfreq_ros.ros.demo.simulator"])
    _, heard = rig.run(["listener.py"])
    cleaned = r"notches at \[ (5\.  ?12\. ?|6\.5 15\. )\] Hz removed 1[789]\.\d dB"
    rig.until(lambda: re.search(cleaned, heard.read_text()))
    estimator.terminate()
    rig.until(lambda: heard.read_text().endswith("notches at [] Hz removed 0.0 dB\n"))
