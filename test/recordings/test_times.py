"""A guess about time agrees with the rest of the file, and what is stated wins."""

from functools import reduce
from operator import xor

import numpy as np
import pytest
from scipy.io import savemat
from support.files import read

from msfreq_ros.core.errors import UsageError

N = np.arange(600)
Y = np.sin(N).round(3)


@pytest.fixture
def table(tmp_path):
    def table(header, *columns):
        rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / "log.csv").write_text("\n".join([header, *rows, ""]))
        return tmp_path / "log.csv"

    return table


@pytest.mark.parametrize("apart_us", [0, 7])
@pytest.mark.parametrize("sensors", [2, 3])
def test_sensors_that_take_turns_are_listed_and_their_number_is_no_fraction(
    table, sensors, apart_us
):
    sensor = N % sensors
    path = table("TimeUS,I,AccX", 10**8 + 2500 * (N // sensors) + apart_us * sensor, sensor, Y)
    with pytest.raises(UsageError, match="--topic 0\n  --topic 1"):
        read(path, field="AccX")
    t, y, _ = read(path, field="AccX", topic="1")
    np.testing.assert_allclose(np.diff(t), 2.5e-3)
    np.testing.assert_array_equal(y, Y[1::sensors])


@pytest.mark.parametrize("stamps", [N / 100, N // 12], ids=["a fine clock", "whole seconds"])
def test_a_rolling_counter_names_no_series(table, stamps):
    assert len(read(table("time_s,roll,y", stamps, N % 4, Y), field="y")[1]) > 580


@pytest.mark.parametrize("filled", [False, True])
def test_a_field_is_timed_by_its_own_topic_or_else_the_common_column(table, filled):
    def stamps(numbers):
        return 5200 + numbers // 100, numbers % 100 * 10**7

    slow = [np.where(filled | (N % 10 == 0), part.astype(str), "") for part in stamps(N - N % 10)]
    names = (f"/{topic}/header/stamp/{part}" for topic in ("a", "b") for part in ("sec", "nanosec"))
    path = table(",".join(["__time", *names, "/b/z", "/c/z"]), 9 + N / 99, *slow, *stamps(N), Y, Y)
    np.testing.assert_allclose(read(path, field="/b/z")[0], 5200 + N / 100)
    np.testing.assert_allclose(read(path, field="/c/z")[0], 9 + N / 99)


def test_matlabs_date_numbers_are_days_and_doubt_is_asked_about(tmp_path):
    savemat(tmp_path / "a.mat", {"time": 739_000 + N / 5 / 86_400, "y": Y})
    np.testing.assert_allclose(np.diff(read(tmp_path / "a.mat")[0]), 0.2, atol=1e-4)
    savemat(tmp_path / "a.mat", {"time": 739_000 + N / 24, "y": Y})
    with pytest.raises(UsageError, match="--time-unit s\n  --time-unit d"):
        read(tmp_path / "a.mat")


@pytest.mark.parametrize(
    "written",
    [
        lambda s, ms: f"2024-3-15 9:5:{s}.{ms}",
        lambda s, ms: f"9:05:{s:02}:{ms}",
        lambda s, ms: f"09:05:{s:02}.{ms:03}".rstrip("0").rstrip(".") if ms else f"09:05:{s:02}",
    ],
    ids=["no leading zeros", "a colon", "no trailing zeros"],
)
def test_a_clock_is_read_so_that_it_rises(table, written):
    t = read(table("time,y", (written(n // 100, n % 100 * 10) for n in N), Y))[0]
    np.testing.assert_allclose(t - t[0], N / 100, atol=1e-6)


def test_a_column_named_time_may_step_back_a_little(table):
    assert "Time is column 'time'" in read(table("time,y", N / 100 - 0.015 * (N % 4 == 3), Y))[2]


@pytest.mark.parametrize(
    ("name", "counter"),
    [("Packet number", N * 3 // 2), ("sensortime", 80_000 + 100 * N), ("tick", 7 * (N * 3 // 2))],
)
def test_a_given_rate_wins_beside_a_counter_or_ticks(table, name, counter):
    t, y, _ = read(table(f"{name},y", counter, Y), sample_rate_hz=256)
    np.testing.assert_allclose((t - t[0], y), (N / 256, Y), atol=1e-9)


def test_ticks_keep_their_gaps(table):
    ticks = 100 * (N + 50 * (N > 300))
    np.testing.assert_allclose(
        read(table("sensortime,y", ticks, Y), sample_rate_hz=256)[0], ticks / 25_600
    )


@pytest.mark.parametrize(
    ("line", "rate_hz"),
    [
        ("// Update Rate: 256.0Hz", 256),
        ("Sampling frequency (kHz),1.6", 1600),
        ("# fs = 50 Hz", 50),
    ],
)
def test_a_rate_above_the_header_is_taken_unless_one_is_given(table, line, rate_hz):
    path = table(f"{line}\nPacketCounter,y,z", N + 472, Y, Y)
    assert read(path, field="y")[0][1] == pytest.approx(1 / rate_hz)
    assert read(path, field="y", sample_rate_hz=10)[0][1] == pytest.approx(0.1)


def test_a_stated_rate_that_the_times_contradict_is_asked_about(table):
    with pytest.raises(UsageError, match="says 400 Hz, but the time steps by 10"):
        read(table("Sample rate: 400 Hz\ntime,y", 10 * N, Y))
    with pytest.raises(UsageError, match="--sample-rate-hz"):
        read(table("Sample rate: 10 ms\nindex,y", N, Y))


def test_a_given_rate_wins_over_a_rounded_delta_x(tmp_path):
    head = "LabVIEW Measurement\t\nSeparator\tTab\nDelta_X\t0.000195\t\nX_Value\ta\tComment\n"
    (tmp_path / "a.lvm").write_text(head + "".join(f"\t{y:.6f}\n" for y in Y))
    assert "may be off by 0.26 %" in read(tmp_path / "a.lvm")[2]
    np.testing.assert_allclose(read(tmp_path / "a.lvm", sample_rate_hz=5120)[0], N / 5120)


def test_the_altitude_of_gga_sentences_that_have_a_fix(tmp_path):
    fixes = [
        f"GNGGA,08{n // 300:02}{n % 300 / 5:05.2f},2230.0,N,11430.0,E,{4 * (n != 7)},9,1,{y},M,,M,,"
        for n, y in enumerate(Y)
    ]
    lines = (f"${fix}*{reduce(xor, fix.encode()):02X}\n" for fix in fixes)
    (tmp_path / "boat.txt").write_text("".join(lines))
    t, y, _ = read(tmp_path / "boat.txt", field="altitude")
    np.testing.assert_allclose((t - 8 * 3600, y), np.delete((N / 5, Y), 7, axis=1), atol=1e-6)


def test_a_line_break_in_a_quoted_name_loses_no_name(table):
    path = table('"time\n(ms)","left\nwing",right', 10 * N, Y, -Y)
    t, y, _ = read(path, field="left wing")
    np.testing.assert_allclose((t, y), (N / 100, Y))


def test_sensors_with_stamps_of_their_own_are_listed_and_a_topic_always_splits(table):
    with pytest.raises(UsageError, match="--topic 1"):
        read(table("TimeUS,I,GyrX", 500 * N, N % 2, Y), field="GyrX")
    path = table("TimeUS,unit,GyrX", 500 * N, N // 3 % 2, Y)
    np.testing.assert_array_equal(read(path, field="GyrX", topic="1")[1], Y[N // 3 % 2 == 1])


@pytest.mark.parametrize("start", [6384 * 10**14, 1335 * 10**14], ids=[".NET", "Windows"])
def test_ticks_of_100_ns(table, start):
    t, _, notes = read(table("timestamp,a", start + 10**5 * N, Y))
    assert (np.median(np.diff(t)), "100 ns" in notes) == (pytest.approx(0.01, rel=0.01), True)


@pytest.mark.parametrize("start", [0, 45 * 10**9])
def test_what_may_be_nanoseconds_is_not_taken_for_px4s_microseconds(table, start):
    with pytest.raises(UsageError, match="--time-unit ns"):
        read(table("timestamp,a", start + 10**6 * N, Y))


def test_the_last_second_of_a_short_log_does_not_set_its_rate(table):
    t, _, _ = read(table("time,a", 17 * 10**8 + N // 160, Y))
    np.testing.assert_allclose(np.diff(t), 1 / 160, rtol=1e-3)


@pytest.mark.parametrize("start", [3000, 5000, 9000, 20_000])
def test_times_that_were_32_bit_floats_are_evened_out(table, start):
    n = np.arange(3000)
    stamps = (start + n / 1000).astype(np.float32).astype(float)
    t, _, _ = read(table("time,a", stamps, np.sin(0.58 * n)))
    assert np.diff(t[1000:]).std() < 2e-5


@pytest.mark.parametrize("frame", [b"", b"\xb5\x62\x01\x07\x5c\x00\x0a$12\x03" * 9])
@pytest.mark.parametrize("talker", ["BD", "II"])
def test_gga_from_any_talker_also_between_binary_frames(tmp_path, talker, frame):
    fixes = (f"{talker}GGA,08{n // 60:02}{n % 60:02},0,N,0,E,4,9,1,{Y[n]},M" for n in N)
    lines = (f"${fix}*{reduce(xor, fix.encode()):02X}\r\n".encode() for fix in fixes)
    (tmp_path / "a.log").write_bytes(frame + frame.join(lines))
    np.testing.assert_allclose(read(tmp_path / "a.log")[:2], (8 * 3600 + N, Y))


def test_of_two_even_clocks_the_one_with_a_known_unit_is_taken(tmp_path):
    rows = [f"{n}.000,{1776414511 + n}.000,{n % 7}" for n in range(40)]
    (tmp_path / "a.csv").write_text("\n".join(["elapsed time,timestamp,value", *rows, ""]))
    np.testing.assert_array_equal(np.diff(read(tmp_path / "a.csv")[0]), 1)
