"""ULog and MATLAB files, and the formats that are only named."""

import re
import struct
import sys
import zlib

import numpy as np
import pytest
from scipy.io import savemat
from support.files import read
from support.signals import DATA, needs_recordings

from msfreq_ros.recordings.recording import RecordingError

T = np.arange(200) / 50
Y = np.sin(9 * T).astype("f")


def write_ulog(path):
    """Two accelerometers, and a gyro's FIFO with two of its three slots filled."""

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    stamps = "uint64_t timestamp;uint64_t timestamp_sample;"
    fifo = "float dt;float scale;int16_t[3] x;uint8_t samples;"
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8)]
    parts += [
        message("F", f"{name}:{stamps}{rest}".encode())
        for name, rest in (("accel", "float[2] a;"), ("fifo", fifo))
    ]
    for number, (name, instance) in enumerate(((b"accel", 0), (b"accel", 1), (b"fifo", 0))):
        parts.append(message("A", struct.pack("<BH", instance, number) + name))
    for n, us in enumerate(np.round(1e6 * (T + 5)).astype(int).tolist()):
        for number, sign in enumerate((1, -1)):
            parts.append(
                message("D", struct.pack("<HQQff", number, us + n % 7 * 900, us, 0, sign * Y[n]))
            )
        if n % 2:
            counts = np.round(1e4 * Y[n - 1 : n + 1]).astype(int)
            parts.append(
                message("D", struct.pack("<HQQff3hB", 2, us, us, 2e4, 1e-4, *counts, 0, 2))
            )
    path.write_bytes(b"".join(parts))
    return path


@pytest.mark.parametrize(
    ("topic", "field", "sign"), [("accel", "a[1]", 1), ("accel_1", "a[1]", -1), (None, "x", 1)]
)
def test_a_ulogs_signal_is_timed_by_when_it_was_sampled(tmp_path, topic, field, sign):
    t, y, _ = read(write_ulog(tmp_path / "log.ulg"), topic=topic, field=field)
    np.testing.assert_allclose((t, y), (T + 5, sign * Y), atol=1e-4)


def test_a_ulog_lists_its_choices_and_says_how_to_get_pyulog(tmp_path, monkeypatch):
    path = write_ulog(tmp_path / "log.ulg")
    with pytest.raises(RecordingError, match="--topic accel\n  --topic accel_1"):
        read(path, field="a[0]")
    with pytest.raises(RecordingError, match=r"--topic accel --field 'a\[1\]'"):
        read(path, topic="accel")
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(RecordingError, match="pip install --no-deps pyulog"):
        read(path)


@needs_recordings
def test_a_real_ulog_gives_what_its_export_does():
    field = "accelerometer_m_s2[2]"
    own = read(DATA / "px4_flight.ulg", topic="sensor_combined", field=field)
    exported = read(DATA / "tables" / "px4_sensor_combined.csv", field=field)
    np.testing.assert_allclose(own[:2], exported[:2], rtol=1e-6)


@pytest.mark.parametrize(
    ("variables", "selection"),
    [
        ({"t": T, "accel": Y, "note": "a rig"}, {}),
        ({"time_ms": 1000 * T, "accel": Y[:, None]}, {}),
        ({"clock": T, "accel": Y}, {"time_column": "clock"}),
        ({"rig": {"sr": 50, "gs": Y}}, {"sample_rate_hz": 50}),
        ({"tout": T, "xyz": np.c_[0 * Y, Y, -Y]}, {"field": "xyz[1]"}),
        ({"a": {"time": 2 * T, "z": -Y}, "b": {"time": T, "z": Y}}, {"field": "b.z"}),
    ],
)
@pytest.mark.parametrize("compressed", [False, True])
def test_a_matlab_variable_is_a_field(tmp_path, variables, selection, compressed):
    savemat(tmp_path / "rig.mat", variables, do_compression=compressed)
    np.testing.assert_allclose(read(tmp_path / "rig.mat", **selection)[:2], (T, Y))


@pytest.mark.parametrize(
    ("variables", "said"),
    [
        ({"accel": Y}, "--sample-rate-hz"),
        ({"t": T, "x": Y, "y": Y}, "--field x\n  --field y"),
        ({"gain": 3.0, "z": 1j * Y}, "no vector"),
        ({"t": T}, "nothing but times"),
    ],
)
def test_a_matlab_file_that_leaves_something_open_says_what(tmp_path, variables, said):
    savemat(tmp_path / "rig.mat", variables)
    with pytest.raises(RecordingError, match=said):
        read(tmp_path / "rig.mat")


def test_a_matlab_file_is_refused_before_it_unpacks_to_gigabytes(tmp_path):
    savemat(path := tmp_path / "rig.mat", {"y": Y})
    packed = zlib.compress(struct.pack("<II", 14, 3 * 10**9) + bytes(1000))
    path.write_bytes(path.read_bytes()[:128] + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(RecordingError, match="3 GB"):
        read(path)


@pytest.mark.parametrize("name", ["rig.mat", "log.ulg"])
def test_a_cut_off_file_is_refused(tmp_path, name):
    savemat(tmp_path / "rig.mat", {"t": T, "y": Y})
    write_ulog(tmp_path / "log.ulg")
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:150])
    with pytest.raises(RecordingError, match="damaged"):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "start", "said"),
    [
        ("a.tdms", b"TDSm\x0e\0\0\0", "TDMS.*npTDMS"),
        ("a.xlsx", b"PK\x03\x04", "spreadsheet.*CSV"),
        ("a.npy", b"\x93NUMPY", "savetxt"),
        ("a.mat", b"MATLAB 7.3 MAT-file", "7.3.*-v7"),
        ("LOG1.TXT", b"H Product:Blackbox flight data recorder", "blackbox_decode"),
        ("1.BIN", b"\xa3\x95\x80", "ArduPilot.*mavlogdump"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_a_way_to_convert_it(tmp_path, name, start, said):
    (tmp_path / name).write_bytes(start + bytes(200))
    with pytest.raises(RecordingError, match=said):
        read(tmp_path / name)


def test_nested_padding_and_stamps_are_no_signals(tmp_path):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    formats = (
        b"esc:uint64_t timestamp;float rpm;uint8_t[4] _padding0;",
        b"all:uint64_t timestamp;esc[2] esc;float v;",
    )
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), *(message("F", text) for text in formats)]
    parts.append(message("A", struct.pack("<BH", 0, 0) + b"all"))
    parts += [message("D", struct.pack("<HQQf4xQf4xf", 0, *[n] * 6)) for n in range(1, 30)]
    (tmp_path / "log.ulg").write_bytes(b"".join(parts))
    with pytest.raises(RecordingError) as refusal:
        read(tmp_path / "log.ulg", topic="all")
    assert re.findall(r"--field (\S+)", str(refusal.value)) == ["'esc[0].rpm'", "'esc[1].rpm'", "v"]


def test_a_variable_is_found_by_the_end_of_its_name(tmp_path):
    y = np.sin(np.arange(100))
    savemat(tmp_path / "run.mat", {"X105_DE_acc": y, "X105_FE_acc": -y})
    assert read(tmp_path / "run.mat", field="FE_acc", sample_rate_hz=10)[1] == pytest.approx(-y)
    with pytest.raises(RecordingError, match="2 variables could hold"):
        read(tmp_path / "run.mat", field="acc", sample_rate_hz=10)
