"""Logs as instruments and tools write them."""

from functools import reduce
from operator import xor

import numpy as np
import pytest
from support.files import EPOCH, read

from msfreq_ros.recordings import opening
from msfreq_ros.recordings.recording import RecordingError

Y = np.round(np.sin(np.arange(40)), 3)
ENCODINGS = [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r"), ("cp1252", "\r\n")]


@pytest.fixture
def save(tmp_path):
    def save(lines, encoding="utf-8", end="\n"):
        (tmp_path / "log").write_bytes((end.join(lines) + end).encode(encoding))
        return tmp_path / "log"

    return save


def labview(*segments, mark=".", step="0.010000"):
    """Each segment is its time of day and its values."""
    lines = [
        "LabVIEW Measurement\t",
        "Separator\tTab",
        "Operator\tJürgen",
        "***End_of_Header***",
        "\t",
    ]
    for time, values in segments:
        lines += ["Channels\t2\t\t", "Date\t2024/01/02\t2024/01/02\t", f"Time\t{time}\t{time}\t"]
        lines += ["X0\t0.0E+0\t0.0E+0\t", f"Delta_X\t{step}\t{step}\t", "***End_of_Header***\t\t\t"]
        lines += ["X_Value\tForce\tSway\tComment", *(f"\t1.0\t{value}" for value in values), "\t"]
    return [line.replace(".", mark) for line in lines]


@pytest.mark.parametrize(("encoding", "end"), ENCODINGS)
@pytest.mark.parametrize("mark", ".,")
def test_labview_segments_follow_each_other_or_a_pause(save, mark, encoding, end):
    segments = ("09:00:00.0", Y[:20]), ("09:00:00.21", Y[20:30]), ("09:00:05.21", Y[30:])
    t, y, _ = read(save(labview(*segments, mark=mark), encoding, end), field="sway")
    np.testing.assert_allclose(y, Y)
    np.testing.assert_allclose(t, np.r_[np.arange(30), 520 + np.arange(10)] / 100, atol=1e-6)


@pytest.mark.parametrize(
    ("lines", "field", "said"),
    [
        (labview(("9:00:00", Y)), None, "--field Sway"),
        (labview(("9:00:00", Y), step="0"), "Sway", "Line 10: .*Delta_X"),
        (labview(("9:00:00", [*Y[:3], "1.2.3"])), "Sway", "Line 16: '1.2.3'"),
        (labview(), "Sway", "X_Value"),
    ],
)
def test_a_broken_labview_file_names_the_line_and_the_remedy(save, lines, field, said):
    with pytest.raises(RecordingError, match=said):
        read(save(lines), field=field)


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}"


def nmea(stamp, body="PSXN,23,{y},1.5,218.8,{minus}"):
    return [
        stamp.format(n=n, unix=EPOCH + n) + sentence(text.format(y=y, minus=-y, n=n))
        for n, y in enumerate(Y)
        for text in ("GPHDT,218.83,T", body)
    ]


@pytest.mark.parametrize(("encoding", "end"), ENCODINGS)
@pytest.mark.parametrize(
    "lines",
    [
        nmea("2023-11-14T22:13:{n:02}.5Z "),
        nmea("seap 2023-11-14 22:13:{n:02} "),
        nmea("11/14/2023,22:13:{n:02}.000,"),
        nmea("{unix}.25\t", "PASHR,120000.000,158.09,T,{y:+},+0.31,{minus:+},0.03,0.03,0.06,1,1"),
        nmea("", "PASHR,2359{n:02}.000,158.09,T,{y:+},+0.31,{minus:+},0.03,0.03,0.06,1,1"),
    ],
)
def test_nmea_motion(save, lines, encoding, end):
    for field, sign in (("roll", 1), ("heave", -1)):
        t, y, _ = read(save(lines, encoding, end), field=field)
        np.testing.assert_allclose(y, sign * Y)
        np.testing.assert_allclose(np.diff(t), 1)


@pytest.mark.parametrize("zeros", [3, 6, 9])
def test_nmea_stamps_in_finer_units(save, zeros):
    t, _, _ = read(save(nmea("{unix}" + "0" * zeros + " ")), field="roll")
    np.testing.assert_allclose(t - EPOCH, np.arange(40), atol=1e-6)


def test_nmea_sentences_with_a_bad_checksum_are_skipped_and_counted(save):
    lines = nmea("{unix} ")
    lines[11], lines[-1] = lines[11].replace("218.8", "218.9"), lines[-1][:-9]
    _, y, notes = read(save(lines), field="roll")
    np.testing.assert_allclose(y, np.delete(Y, [5, 39]))
    assert "Skipped 2 sentences" in notes


@pytest.mark.parametrize(
    ("lines", "field", "said"),
    [
        (nmea("{unix} "), None, "--field heave"),
        (nmea(""), "roll", "Line 2 has no time"),
        (nmea("01/02/2024,10:00:{n:02},"), "roll", "--date-order"),
        (nmea("{unix} ", "PASHR,POS,0,07"), "roll", "no .PSXN,23"),
        (nmea("{unix} ") + nmea("{unix} ", "PASHR,1,2,T,3,4,5"), "roll", "--topic PASHR"),
    ],
)
def test_an_nmea_log_that_cannot_be_read_says_why(save, lines, field, said):
    with pytest.raises(RecordingError, match=said):
        read(save(lines), field=field)


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize(
    ("column", "names"), [("topic", ["/a.x", "/a.y"]), ("what", "pq"), ("sensor_id", "37")]
)
def test_stacked_series_are_offered_and_chosen(save, column, names, interleaved):
    t = np.arange(3000) / 8
    rows = [
        (a, name, sign * np.sin(a)) for name, sign in zip(names, (1, -1), strict=True) for a in t
    ]
    path = save(
        [
            f"time,{column},value",
            *(f"{a},{n},{y}" for a, n, y in (sorted(rows) if interleaved else rows)),
        ]
    )
    with pytest.raises(RecordingError, match=f"--topic {names[0]}\n  --topic {names[1]}"):
        read(path)
    np.testing.assert_allclose(read(path, topic=names[1])[:2], (t, -np.sin(t)))


@pytest.mark.parametrize("damaged", ["about 0,/a,0", "0,/a,overrange"])
def test_a_damaged_first_row_is_not_taken_for_the_header(save, damaged):
    rows = [f"{n / 4},{name},{y}" for name in ("/a", "/b") for n, y in enumerate(Y)]
    path = save(["time,topic,value", damaged, *rows[1:]])
    np.testing.assert_allclose(read(path, topic="/b", field="value")[1], Y)


def test_channels_named_by_numbers_are_no_damaged_row(save):
    path = save(["Rig,run,four", "time,1,2", *(f"{n / 4},{-y},{y}" for n, y in enumerate(Y))])
    np.testing.assert_allclose(read(path, field="2")[1], Y)


def test_a_column_of_modes_is_no_series_and_an_idle_flag_says_so(save):
    path = save(
        [
            "time,mode,value",
            *(f"{n / 4},{'idle' if n < 20 else 'run'},{y}" for n, y in enumerate(Y)),
        ]
    )
    _, y, notes = read(path, topic="/imu", date_order="dmy")
    np.testing.assert_allclose(y, Y)
    assert "--topic has no effect" in notes
    assert "--date-order has no effect" in notes


@pytest.mark.parametrize(
    ("name", "start", "step", "period"),
    [
        ("timestamp", 20_326_716, 4889, 4889e-6),
        ("timestamp", 20_000_000, 100_000, 0.1),
        ("SampleTimeFine", 2_167_082_953, 8333, "--time-unit us"),
        ("timestamp", EPOCH, 3600, 3600),
        ("timestamp", EPOCH, 10, 10),
        ("timestamp", EPOCH * 10**6, 4000, 0.004),
        ("t", 0, 3600, "--time-unit s"),
        ("t", 0, 1, "--time-unit s\n  --time-unit ms"),
        ("t", 0.5, 2.5, "--time-unit ms"),
        ("t", 0, 0.5, 0.5),
        ("t", 0, 10, "--time-unit s\n  --time-unit ms"),
        ("time", 5000, 1000, "--time-unit ms\n  --time-unit us"),
        ("SampleTimeFine", 1_500_000_000, 8333, "--time-unit us"),
    ],
)
def test_a_times_unit_is_told_or_asked_for(save, name, start, step, period):
    path = save([f"{name},value", *(f"{start + n * step},{y}" for n, y in enumerate(Y))])
    if isinstance(period, str):
        with pytest.raises(RecordingError, match=period):
            read(path)
    else:
        np.testing.assert_allclose(np.diff(read(path)[0]), period, rtol=1e-3)


def test_an_old_rosbags_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "version", lambda _: "0.9.23")
    with pytest.raises(
        RecordingError, match=r"0\.9\.23 is installed.*pip install 'rosbags>=0.11.9"
    ):
        read(tmp_path)
