import json

import numpy as np
import pytest
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.io import savemat, wavfile
from support.signals import TAU, noise, times

from msfreq_ros.analysis import scan as command
from msfreq_ros.analysis import scan as scanning
from msfreq_ros.cli.main import main
from msfreq_ros.recordings.bag.files import BagFiles

T = times(6, 200)
CLEAR = np.sin(TAU * 17 * T) + noise(T, 0.05)
FAINT = 9.8 + 0.5 * np.sin(TAU * 31 * T) + noise(T, 0.4, 1)
NOISE = noise(T, 5, 2)


@pytest.fixture
def run(capsys):
    def run(*words):
        return main(list(map(str, words))), *capsys.readouterr()

    return run


def table(path):
    columns = np.c_[T, NOISE, FAINT, CLEAR, 0 * T, np.arange(len(T)) % 256]
    np.savetxt(path, columns, delimiter=",", header="time,x,-y,z axis,mode,n", comments="")


def stacked(path):
    named = {"/a": NOISE, "/b": CLEAR, "/c": FAINT}
    rows = (f"{t},{name},{y[n]}\n" for n, t in enumerate(T) for name, y in named.items())
    path.write_text("time,topic,value\n" + "".join(rows))


def labview(path):
    head = "LabVIEW Measurement\nDelta_X\t0.005\t0.005\t0.005\nX_Value" + "\tUntitled" * 3
    np.savetxt(path, np.c_[T, FAINT, NOISE, CLEAR], "%.6f", "\t", header=head, comments="")


def wav(path):
    wavfile.write(path, 200, np.c_[NOISE, CLEAR, FAINT])


def matlab(path):
    savemat(path, {"t": T, "rig": {"xy": np.c_[NOISE, FAINT], "z": CLEAR}}, appendmat=False)


def bag(path):
    """Joints by name, an array of channels, a camera, and a topic that cannot be read."""
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg("float64[2] axes\nfloat64[4] covariance", "rig/msg/Axes"))
    types = store.types
    with rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
        kinds = "sensor_msgs/msg/JointState", "rig/msg/Axes", "sensor_msgs/msg/CompressedImage"
        topics = [writer.add_connection(f"/{k[-4:]}", k, typestore=store) for k in kinds]
        unknown = writer.add_connection("/odd", "rig/msg/Odd", msgdef="Absent a", rihs01="RIHS01_")
        for n, ns in enumerate(np.round(1e9 * (T + 50)).astype(int).tolist()):
            stamp = types["builtin_interfaces/msg/Time"](*divmod(ns, 10**9))
            header, none = types["std_msgs/msg/Header"](stamp, ""), np.empty(0)
            contents = (
                (header, ["hip", "left knee"], np.array([1.0, CLEAR[n]]), none, none),
                (np.array([NOISE[n], FAINT[n]]), np.full(4, CLEAR[n])),
                (header, "png", np.full(30, n % 200, "B")),
            )
            for topic, kind, content in zip(topics, kinds, contents, strict=True):
                writer.write(topic, ns, store.serialize_cdr(types[kind](*content), kind))
            writer.write(unknown, ns, bytes(8))


@pytest.mark.parametrize("write", [table, stacked, labview, wav, matlab, bag])
@pytest.mark.slow
def test_the_clearest_signal_comes_first_with_flags_that_choose_it(run, tmp_path, write):
    write(path := tmp_path / "log")
    status, out, _ = run("scan", path, "--json")
    rows = [json.loads(line) for line in out.splitlines()]
    assert status == 0
    assert [[round(tone["frequency_hz"]) for tone in row["tones"]] for row in rows] == [
        [17],
        [31],
        [],
    ]
    for row in rows[:2]:
        result = json.loads(run("analyze", path, "--json", *row["flags"])[1])
        assert result["signal"] == row["signal"]
        assert result["tones"][0]["frequency_hz"] == pytest.approx(
            row["tones"][0]["frequency_hz"], 0.01
        )


@pytest.mark.parametrize(
    ("topic", "wanted", "whole_array"),
    [("/tate", "'position[left knee]'", "position"), ("/Axes", "'axes[1]'", "axes")],
)
def test_analyze_offers_each_element_of_an_array(run, tmp_path, topic, wanted, whole_array):
    bag(path := tmp_path / "bag")
    status, _, err = run("analyze", path, "--topic", topic)
    offered = [line.partition("--field ")[2] for line in err.splitlines()]
    assert status == 2
    assert wanted in offered
    assert whole_array not in offered


def test_a_bag_is_read_once_and_what_is_passed_over_is_counted(run, tmp_path, monkeypatch):
    bag(path := tmp_path / "bag")
    passes, messages = [], BagFiles.messages

    def counted(files, topics):
        passes.append(topics)
        yield from messages(files, topics)

    monkeypatch.setattr(BagFiles, "messages", counted)
    _, out, _ = run("scan", path, "--plot", tmp_path / "sheet.png")
    assert len(passes) == 1
    for said in "covariances: 1", "maps or text: 1", "constant: 1", "Cannot read /odd":
        assert said in out
    assert "--topic /tate --field 'position[left knee]'" in out
    assert (tmp_path / "sheet.png").stat().st_size
    assert "knee" not in run("scan", path, "--topic", "/Axes")[1]


@pytest.mark.parametrize("write", [table, labview, wav, matlab, bag])
def test_of_a_long_log_the_middle_is_looked_at_and_named(run, tmp_path, monkeypatch, write):
    monkeypatch.setattr(command, "MAX_SAMPLES", 400)
    monkeypatch.setitem(globals(), "CLEAR", np.sin(TAU * np.where(abs(T - 3) < 1.1, 17, 40) * T))
    write(path := tmp_path / "log")
    first = (
        run("scan", path, "--window-s", 0.5)[1]
        .split("flags for msfreq analyze\n")[1]
        .splitlines()[0]
    )
    assert " 17 " in first
    assert "middle 33%" in first


def test_a_signal_of_many_windows_is_narrowed_further(run, tmp_path):
    table(path := tmp_path / "log.csv")
    out = run("scan", path, "--window-s", 3 / scanning.MAX_WINDOWS, "--min-hz", 15)[1]
    assert out.count("middle 50%") == 3


def test_a_file_without_a_signal_says_so(run, tmp_path):
    np.savetxt(path := tmp_path / "log.csv", np.c_[T, 0 * T], header="t y", comments="")
    status, out, error = run("scan", path)
    assert (status, out) == (2, "")
    assert "constant: 1" in error


def test_analyze_points_to_scan(run, tmp_path):
    table(path := tmp_path / "log.csv")
    assert "msfreq scan" in run("analyze", path)[2]
