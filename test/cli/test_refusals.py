"""An input that is not what it would be taken for is refused, with a remedy that works."""

import json

import numpy as np
import pytest
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore
from support.files import EPOCH, save_table
from support.signals import times, tones

from msfreq_ros.cli.main import main

STORE = get_typestore(Stores.ROS2_JAZZY)
ARRAY, JOINTS, NONE = "std_msgs/msg/Float64MultiArray", "sensor_msgs/msg/JointState", np.empty(0)
T = times(2, 500)
Y = tones(T, [37], [1])


def bag(path, kind, t, contents, change=bytes):
    with rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
        topic = writer.add_connection("/a", kind, typestore=STORE)
        for at, content in zip(t, contents, strict=True):
            data = bytes(STORE.serialize_cdr(STORE.types[kind](*content), kind))
            writer.write(topic, round((EPOCH + at) * 1e9), change(data))
    return path


def header(t, frame=""):
    stamp = STORE.types["builtin_interfaces/msg/Time"](*divmod(round((9 + t) * 1e9), 10**9))
    return STORE.types["std_msgs/msg/Header"](stamp, frame)


def arrays(path, rows, shape=(), **details):
    dimensions = [STORE.types["std_msgs/msg/MultiArrayDimension"]("", n, 0) for n in shape]
    layout = STORE.types["std_msgs/msg/MultiArrayLayout"](dimensions, 0)
    t = np.linspace(0, 2, len(rows), endpoint=False)
    return bag(path, ARRAY, t, ((layout, row.copy()) for row in rows), **details)


def joints(path, names):
    rows = np.transpose([tones(T, [11 + 7 * n], [1], seed=n) for n in range(len(names))]).copy()
    contents = ((header(t), names, row, NONE, NONE) for t, row in zip(T, rows, strict=True))
    return bag(path, JOINTS, T, contents)


@pytest.fixture
def found_hz(analyze):
    return lambda *words: [
        round(tone["frequency_hz"]) for tone in json.loads(analyze(*words, "--json")[1])["tones"]
    ]


@pytest.fixture
def refusal(analyze):
    def refusal(*words):
        status, out, err = analyze(*words)
        assert (status, out) == (2, "")
        return err

    return refusal


@pytest.mark.parametrize("band", [(), ("--min-hz", 5, "--max-hz", 200, "--window-s", 0.5)])
def test_axes_in_one_array(refusal, found_hz, tmp_path, band):
    path = arrays(tmp_path / "bag", np.c_[Y, 0 * Y, 9.81 + 0 * Y])
    assert "data[0], data[1], data[2]. If" in refusal(path, *band)
    assert found_hz(path, "--field", "data[0]", *band) == [37]


@pytest.mark.parametrize(("size", "field"), [(1, "data"), (10, "data[:]"), (20, "data")])
def test_blocks_of_samples(found_hz, tmp_path, size, field):
    assert found_hz(arrays(tmp_path / "bag", Y.reshape(-1, size)), "--field", field) == [37]


def test_a_long_array_that_is_a_table(refusal, tmp_path):
    rows = np.c_[Y, -Y, Y + 9].reshape(-1, 30)
    assert "is a table of 30" in refusal(arrays(tmp_path / "bag", rows, shape=(10, 3)))


def test_a_long_array_whose_elements_have_names(refusal, tmp_path):
    path = joints(tmp_path / "bag", [f"j{n}" for n in range(20)])
    assert "position[j0], position[j1]" in refusal(path, "--field", "position")


@pytest.mark.parametrize("names", [["1", "2", "3"], [":", "a[0]", "it's"], ["", "a", "a"]])
@pytest.mark.slow
def test_scan_offers_every_joint_whatever_its_name(found_hz, tmp_path, capsys, names):
    path = joints(tmp_path / "bag", names)
    assert main(["scan", str(path), "--json"]) == 0
    rows = map(json.loads, capsys.readouterr().out.splitlines())
    assert sorted(found_hz(path, *row["flags"]) for row in rows) == [[11], [18], [25]]


def test_two_sensors_on_one_topic(refusal, tmp_path):
    t = times(2, 1000)
    contents = ((header(at, "ab"[n % 2]), Y[n // 2] * (n % 2), 0.0) for n, at in enumerate(t))
    path = bag(tmp_path / "bag", "sensor_msgs/msg/Temperature", t, contents)
    assert "a topic of its own" in refusal(path)


def test_two_streams_that_share_each_stamp(refusal, found_hz, tmp_path):
    both = np.c_[Y, tones(T, [31], [0.5], seed=1)].ravel()
    path = save_table(tmp_path / "a.csv", time_s=np.repeat(T, 2), y=both)
    assert "interleaved" in refusal(path)
    assert found_hz(save_table(path, time_s=np.repeat(T[::2], 2), y=Y)) == [37]


def test_xcdr2_is_named(refusal, tmp_path):
    path = arrays(tmp_path / "bag", Y[:, None], change=lambda data: b"\0\7" + data[2:])
    assert "XCDR2" in refusal(path)


@pytest.mark.parametrize(("step", "unit"), [(1, "ms"), (2.5, "ms"), (1200, "us"), (8333, "us")])
def test_times_without_a_unit(refusal, found_hz, tmp_path, step, unit):
    ticks = step * np.arange(2000)
    y = tones(ticks * {"ms": 1e-3, "us": 1e-6}[unit], [37], [1])
    path = save_table(tmp_path / "a.csv", time=ticks, y=y)
    assert f"--time-unit {unit}" in refusal(path)
    assert found_hz(path, "--time-unit", unit) == [37]


def test_sigma_includes_the_rounding_of_labviews_step(analyze, tmp_path):
    head = "LabVIEW Measurement\t\nDelta_X\t0.000039\nX_Value\ta\n"
    rows = "".join(f"\t{y:.6f}\n" for y in tones(times(0.4, 25_600), [1000], [1]))
    (path := tmp_path / "a.lvm").write_text(head + rows)
    (tone,) = json.loads(analyze(path, "--json")[1])["tones"]
    assert abs(tone["frequency_hz"] - 1000) < tone["sigma_hz"] < 13
    (tone,) = json.loads(analyze(path, "--json", "--sample-rate-hz", 25_600)[1])["tones"]
    assert tone["sigma_hz"] < 0.3
