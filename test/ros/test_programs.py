"""The commands and launch files that start ROS processes."""

import csv
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from support.signals import DATA, ROOT, needs_recordings, times, tones

from msfreq_ros.cli.main import main


def play(rig, path, *flags):
    return rig.run(
        ["-m", "msfreq_ros", "play", str(path), "--to", f"{rig.namespace}/signal", *flags]
    )[0]


def output_of(*command):
    return subprocess.run(
        [sys.executable, *command], capture_output=True, text=True, check=True, timeout=120
    ).stdout


def test_analysis_and_node_agree_on_the_same_yaml_and_stamps(rig, tmp_path):
    t, path = times(4, 500), tmp_path / "log.csv"
    np.savetxt(path, np.c_[t, tones(t)], delimiter=",", header="t,y", comments="")
    assert (
        main(
            [
                "analyze",
                str(path),
                "--write-params",
                str(tmp_path / "p.yaml"),
                "--csv",
                str(tmp_path / "a.csv"),
            ]
        )
        == 0
    )
    node = rig.start({}, "--params-file", tmp_path / "p.yaml")
    player = play(rig, path)
    rig.until(lambda: player.poll() == 0 and node.statuses[-1:] == ["stale"])
    live = [estimate for estimate in node.estimates if estimate.locked][-1]
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))[-3:]
    assert live.time == pytest.approx(float(rows[0]["time_s"]))
    # The node's ticks fall on other samples in each run, and an estimate builds on the one before.
    analysed_hz = [float(row["frequency_hz"]) for row in rows]
    np.testing.assert_array_less(np.abs(live.frequency_hz - analysed_hz), live.sigma_hz / 3)


@needs_recordings
def test_a_buoy_played_fast_and_looped_into_the_heave_config(rig):
    node = rig.start({"rate_hz": 10}, "--params-file", ROOT / "config" / "heave.yaml")
    play(rig, DATA / "buoy_heave.csv", "--speed", "500", "--loop")
    node.counts("resets", 1)
    assert 10 < 1 / np.median(node.frequencies) < 14.5


def test_the_demo_follows_its_step(ros):
    rows = [
        line.split()
        for line in output_of("-m", "msfreq_ros", "demo", "--seconds", "4").splitlines()
    ]
    locked = [[float(row[i]) for i in (1, 2, 3, 6)] for row in rows if row[-1:] == ["locked"]]
    np.testing.assert_allclose(locked[1], [5, 12, 5, 12], rtol=0.03)
    np.testing.assert_allclose(locked[-1], [6.5, 15, 6.5, 15], rtol=0.01)


def test_the_example_cancels_recovers_and_fades_out(ros):
    line = re.search(
        r"^msfreq: (.*)",
        output_of(str(ROOT / "examples" / "cancellation" / "cancellation.py")),
        re.M,
    )[1]
    figures = {name: float(number) for name, number in map(str.split, line.split(", "))}
    assert figures["attenuation_db"] > 20
    assert figures["recovery_s"] < 2
    assert figures["fade_out_s"] < 2
    assert figures["least_db_while_cut"] > -3
    assert figures["least_db_after_change"] > -7


def test_the_shaper_leaves_little_from_the_third_move_after_the_start_or_the_change(ros):
    rows = re.findall(
        r"^ +\d+ +\S+ +(\S+) +(\S+) +(\S+)",
        output_of(str(ROOT / "examples" / "shaping" / "shaping.py")),
        re.M,
    )
    held_hz, ours, once = np.array(rows, dtype=float).T
    assert (ours[[2, 3, 4, 5, 8, 9, 10, 11]] < 5).all()
    assert (once[8:] > 5).all()
    np.testing.assert_allclose(held_hz[[5, 11]], [7.3, 5.8], rtol=0.02)


@pytest.fixture
def launch(rig):
    pytest.importorskip("launch_ros", reason="launch_ros comes only with a ROS installation")
    from ament_index_python import get_packages_with_prefixes

    if "msfreq_ros" not in get_packages_with_prefixes():
        pytest.skip("build the package with colcon and source the workspace")
    return lambda name, *arguments: rig.run(
        [str(ROOT / "test" / "support" / "ros2_launch.py"), str(ROOT / "launch" / name), *arguments]
    )


def test_demo_launch(rig, launch):
    rig.watch("/msfreq", *launch("demo.launch.py")).locks_on((5, 12))


@pytest.mark.parametrize(
    ("topic", "played"), [("imu", "/aft/imu"), ("/imu", "/imu"), ("~/in", "/aft/msfreq/in")]
)
def test_replay_plays_the_signal_alone(launch, topic, played):
    from launch import LaunchContext

    context, given = (
        LaunchContext(),
        {"bag": "b", "rate": "1", "name": "msfreq", "namespace": "aft"},
    )
    context.launch_configurations.update(given, topic=topic)
    (player,) = runpy.run_path(str(ROOT / "launch" / "replay.launch.py"))["player"](context)
    assert [word[0].perform(context) for word in player.cmd][-2:] == ["--topics", played]


def test_estimator_launch(rig, launch):
    from support.rig import imu, value

    arguments = "params_file:=vibration.yaml topic:=imu field:=linear_acceleration.z"
    arguments += f" name:=shake namespace:={rig.namespace}"
    node = rig.watch(f"{rig.namespace}/shake", *launch("estimator.launch.py", *arguments.split()))
    rig.sensor(lambda t: imu(100 + t, value(t, (47, 120))), topic="imu", rate_hz=1000)
    node.locks_on((47, 120))


def test_three_axes_launch(rig, launch):
    from support.rig import on_three_axes

    started = launch(
        "../examples/three_axes/three_axes.launch.py", f"topic:={rig.namespace}/signal"
    )
    rig.sensor(on_three_axes)
    for axis, hz in zip("xyz", (7, 9, 5), strict=True):
        rig.watch(f"/msfreq_{axis}", *started).locks_on([hz])


def test_use_sim_time_is_spelt_as_for_ros(launch):
    flag = runpy.run_path(str(ROOT / "launch" / "estimator.launch.py"))["flag"]
    assert all(flag("use_sim_time", word) for word in ("yes", "True", "ON", "y", "1"))
    assert not any(flag("use_sim_time", word) for word in ("no", "False", "off", "N", "0"))
    with pytest.raises(ValueError, match="use_sim_time is 'ture'"):
        flag("use_sim_time", "ture")


def test_the_demo_refuses_a_middleware_that_would_leave_loopback(monkeypatch, capsys):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    assert main(["demo"]) == 2
    assert "RMW_IMPLEMENTATION=rmw_fastrtps_cpp" in capsys.readouterr().err
