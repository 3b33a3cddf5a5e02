"""Exports that look like one thing and are another."""

import struct

import numpy as np
import pytest
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.files import EPOCH, FIFO, read, write_bag

from msfreq_ros.recordings.bag import mcap_records as mcap
from msfreq_ros.recordings.recording import RecordingError

N = np.arange(400)
Y = np.round(np.sin(N), 3)
BLANK = [""] * len(N)


@pytest.fixture
def save(tmp_path):
    def save(lines):
        (tmp_path / "log").write_text("\n".join(lines) + "\n")
        return tmp_path / "log"

    return save


def labview(step, *columns, names="X_Value\tUntitled", dimension="Time"):
    def cell(value):
        return value if isinstance(value, str) else f"{value:.6f}"

    def fact(name, value):
        return "\t".join([name, *[cell(value)] * (len(columns) - 1)])

    head = ["LabVIEW Measurement\t", "***End_of_Header***", fact("X_Dimension", dimension)]
    head += [fact("Delta_X", step), "***End_of_Header***", f"{names}\tComment"]
    return head + ["\t".join(map(cell, row)) for row in zip(*columns, strict=True)]


@pytest.mark.parametrize(
    ("step", "period", "conflict"),
    [(0.005, 0.005, False), (1, 0.005, True), (1 / 6400, 1 / 6400, True), ("", 0.01, False)],
    ids=["agreed", "stale", "rounded", "missing"],
)
def test_labviews_x_values_win_over_delta_x(save, step, period, conflict):
    t, y, notes = read(save(labview(step, 7 + N * period, Y)))
    np.testing.assert_allclose(t, N * period, atol=2e-6)
    np.testing.assert_allclose(y, Y)
    assert ("contradict" in notes) == conflict


@pytest.mark.parametrize("step", ["2.5E-7", "1.0"])
def test_labviews_x_values_can_be_too_coarse_to_time_each_sample(save, step):
    t, _, _ = read(save(labview(step, N * 2.5e-7, Y)))
    np.testing.assert_allclose(t, N * 2.5e-7, rtol=0.01)


def test_labviews_x_values_show_a_gap_and_may_start_anew(save):
    kept = (N < 100) | (N >= 130)
    np.testing.assert_allclose(read(save(labview(0.01, N[kept] / 100, Y[kept])))[0], N[kept] / 100)
    np.testing.assert_allclose(read(save(labview(0.01, N % 150 / 100, Y)))[0], N / 100)


def test_each_labview_channel_may_have_x_values_of_its_own(save):
    path = save(labview(0.01, N / 100, Y, N / 50, -Y, names="X_Value\ta\tX_Value\tb"))
    np.testing.assert_allclose(read(path, field="b")[:2], (N / 50, -Y))


def test_an_empty_labview_cell_is_a_missing_sample(save):
    t, y, _ = read(save(labview(0.01, BLANK, [v if n % 10 != 5 else "" for n, v in enumerate(Y)])))
    np.testing.assert_allclose((t, y), np.array((N / 100, Y))[:, N % 10 != 5])


@pytest.mark.parametrize("lost", range(20))
def test_labviews_last_line_needs_no_end_but_must_be_whole(tmp_path, lost):
    text = "\n".join(labview(0.01, N / 100, [f"{y / 1000:.6E}" for y in Y]))
    (tmp_path / "log").write_text(text[: len(text) - lost])
    _, y, notes = read(tmp_path / "log")
    np.testing.assert_allclose(y * 1000, Y[:-1] if lost else Y)
    assert ("cut off" in notes) == (lost > 0)


def test_labview_channels_of_one_name_go_by_number(save):
    path = save(labview(0.01, BLANK, Y, -Y, names="X_Value\tUntitled\tUntitled"))
    np.testing.assert_allclose(read(path, field="2")[1], -Y)
    with pytest.raises(RecordingError, match="--field 1\n  --field 2"):
        read(path, field="Untitled")


@pytest.mark.parametrize("axis", ["freq", "Frequency (Hz)", "f", "Hz", "Frequenz"])
@pytest.mark.parametrize("rate_hz", [None, 100])
def test_a_table_of_a_spectrum_is_refused(save, axis, rate_hz):
    path = save([f"{axis},psd", *(f"{n / 2},{y}" for n, y in enumerate(Y))])
    with pytest.raises(RecordingError, match="spectrum"):
        read(path, sample_rate_hz=rate_hz)


def test_a_labview_spectrum_is_refused_and_a_log_of_a_frequency_is_not(save):
    with pytest.raises(RecordingError, match="spectrum"):
        read(save(labview(0.5, N / 2, Y, dimension="Frequency")))
    path = save(["freq,time", *(f"{50 + y},{n / 2}" for n, y in enumerate(Y))])
    np.testing.assert_allclose(read(path)[:2], (N / 2, 50 + Y))


@pytest.mark.parametrize("rate_hz", [0.5, 200, 8000])
@pytest.mark.parametrize(
    ("header", "row", "field", "per_second"),
    [
        ([], "{},{},imu_link,{},0.0", "4", 10**9),
        ([], "{},{},,{},0.0", "4", 10**9),
        (["header.stamp.sec,header.stamp.nanosec,z"], "{},{},{}", None, 10**9),
        (["tv_sec,tv_usec,z"], "{},{},{}", None, 10**6),
        (["nsecs,z,secs"], "{1}.0,{2},{0}.0", None, 10**9),
    ],
    ids=["echo", "no frame", "named", "microseconds", "apart"],
)
def test_seconds_and_their_fraction_are_joined(save, header, row, field, per_second, rate_hz):
    stamps = (divmod(round((0.3 + n / rate_hz) * per_second), per_second) for n in N)
    rows = [row.format(EPOCH + s, part, y) for (s, part), y in zip(stamps, Y, strict=True)]
    t, y, _ = read(save(header + rows), field=field)
    np.testing.assert_allclose(t - EPOCH, 0.3 + N / rate_hz, atol=2e-6)
    np.testing.assert_allclose(y, Y)


def test_a_converters_counts_beside_whole_seconds_are_no_fraction(save):
    counts = np.round(500 + 400 * Y)
    t, y, _ = read(save([f"{EPOCH + 2 * n},{count:.0f}" for n, count in enumerate(counts)]))
    np.testing.assert_allclose((t - EPOCH, y), (2 * N, counts))


@pytest.mark.parametrize("lost", [1, 3], ids=["all", "every third"])
def test_a_px4_fifo_gives_its_filled_slots_scaled_and_timed(tmp_path, lost):
    store, kind = get_typestore(Stores.ROS2_JAZZY), "px4_msgs/msg/SensorGyroFifo"
    store.register(get_types_from_msg(FIFO, kind))
    counts, ends = np.round(1000 * Y).astype("i2"), np.cumsum([8, 12] * 20)
    blocks = np.split(N, ends[:-1])[::lost]
    with rosbag2.Writer(tmp_path / "bag", version=9) as writer:
        connection = writer.add_connection("/gyro", kind, typestore=store)
        for block in blocks:
            at, slots = 10**7 + 125 * int(block[-1]), np.pad(counts[block], (0, 32 - len(block)))
            message = store.types[kind](at + at % 90, at, 125.0, 0.001, len(block), slots)
            writer.write(connection, at * 1000, store.serialize_cdr(message, kind))
    t, y, _ = read(tmp_path / "bag", field="x")
    sent = np.concatenate(blocks)
    np.testing.assert_allclose(y, Y[sent], atol=1e-6)
    np.testing.assert_allclose(t - t[0], sent * 125e-6, atol=1e-6)


@pytest.mark.parametrize("where", ["between chunks", "in a chunk", "without chunks"])
def test_a_private_mcap_record_is_skipped(tmp_path, where):
    def record(kind, body):
        return mcap.RECORD_HEAD.pack(kind, len(body)) + body

    def chunk(content):
        sizes = struct.pack("<QQQIIQ", 0, 2**63, len(content), 0, 0, len(content))
        return record(mcap.CHUNK, sizes + content)

    (file,) = write_bag(tmp_path / "bag", N / 100, Y).glob("*.mcap")
    wanted = mcap.HEADER, mcap.SCHEMA, mcap.CHANNEL, mcap.MESSAGE
    head, *rest = (record(*r) for r in mcap.McapFile(file).records() if r[0] in wanted)
    parts = b"".join(rest[:200]), record(0x80, b"private"), b"".join(rest[200:])
    body = {
        "between chunks": chunk(parts[0]) + parts[1] + chunk(parts[2]),
        "in a chunk": chunk(b"".join(parts)),
        "without chunks": b"".join(parts),
    }[where]
    end = record(mcap.DATA_END, bytes(4)) + record(mcap.FOOTER, bytes(20)) + mcap.MAGIC
    (tmp_path / "private.mcap").write_bytes(mcap.MAGIC + head + body + end)
    assert (
        sum(kind == mcap.MESSAGE for kind, _ in mcap.McapFile(tmp_path / "private.mcap").records())
        == 400
    )
    _, y, notes = read(tmp_path / "private.mcap")
    np.testing.assert_allclose(y, Y)
    assert not notes
