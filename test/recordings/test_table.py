import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile
from support.files import read

from msfreq_ros.core.errors import UsageError

T = np.arange(60) / 4
Y = np.round(2000 * np.sin(T) + 0.25, 2)
MIDNIGHT = datetime(2024, 2, 1, 23, 59, 55)


def rows(form):
    moments = (MIDNIGHT + timedelta(seconds=t) for t in T)
    return "".join(
        form.format(
            t=t, y=y, n=n, ms=round(t * 1e3), ns=1_700_000_000 * 10**9 + round(t * 1e9), at=at
        )
        + "\n"
        for n, (t, y, at) in enumerate(zip(T, Y, moments, strict=True))
    )


PLAIN = "t,y\n" + rows("{t},{y}")


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **selection):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return read(tmp_path / "table.csv", **selection)

    return load


def assert_clean(result):
    np.testing.assert_allclose(result[0] - result[0][0], T, atol=1e-6)
    np.testing.assert_array_equal(result[1], Y)


TABLES = {
    "no header": rows("{t},{y}"),
    "titles and units": "Trial 7,\nRate,4\n\nTIME,Heave\ns,mm\n" + rows("{t},{y}"),
    "comments": "# logger 2\n# t y\n" + rows("  {t}   {y}") + "# end\n",
    "milliseconds": "Time (ms),y\n" + rows("{ms},{y}"),
    "unit row": "x-axis,1\nmillisecond,Volt\n" + rows("{ms},{y}"),
    "unix ns": "timestamp,y\n" + rows("{ns},{y}"),
    "time last": "y,time_s\n" + rows("{y},{t}"),
    "index column": ",t,y\n" + rows("{n},{t},{y}"),
    "thousands": "t,y\n" + rows('{t},"{y:,.2f}"'),
    "rostopic": "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.range\n"
    + rows("{ns},{n},{ns},sonar,{y}"),
    "increment": "X,CH1,Start,Increment,\nSequence,Volt,-6e-3,2.5e-1\n" + rows("{n},{y},"),
    "iso dates": "when,y\n" + rows("{at:%Y-%m-%dT%H:%M:%S.%f}+02:00,{y}"),
    "day first": "when;y\n" + rows("{at:%d.%m.%Y %H:%M:%S,%f};{y}"),
    "month first": "when,y\n" + rows("{at:%m/%d/%Y %I:%M:%S.%f %p},{y}"),
    "date and time": "Date,Time,y\n" + rows("{at:%d-%b-%Y},{at:%H:%M:%S.%f},{y}"),
    "time of day": "Time,y\n" + rows("{at:%H:%M:%S.%f},{y}"),
    "accounting": re.sub(r"-([\d.]+)", r"(\1)", PLAIN),
    "empty rows": PLAIN.replace("\n", "\n,\n\n"),
    "repeated rows": "t,y\n" + rows("{t},{y}\n{t},{y}"),
    "newest first": "t,y\n" + "".join(reversed(rows("{t},{y}").splitlines(keepends=True))),
    "cut off": PLAIN + "15.0,1",
    "zeros at the end": PLAIN + "\0" * 5000,
}


@pytest.mark.parametrize("name", TABLES)
def test_gives_the_clean_files_samples(load, name):
    assert_clean(load(TABLES[name]))


@given(
    separator=st.sampled_from([",", ", ", ";", "\t", "|", " "]),
    comma=st.booleans(),
    quote=st.sampled_from(["", '"']),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    header=st.sampled_from([(), ("Zeit", "Höhe"), ("TIME [s]", "z (µm)")]),
    title=st.sampled_from(["", "Export of 2024-02-01, rig 3"]),
)
def test_any_dialect(load, separator, comma, quote, newline, encoding, header, title):
    mark = "," if comma and (quote or "," not in separator) else "."
    cells = [header, *([str(x).replace(".", mark) for x in row] for row in zip(T, Y, strict=True))]
    lines = [title, *(separator.join(quote + cell + quote for cell in row) for row in cells), ""]
    assert_clean(load(newline.join(lines), encoding))


@given(st.text('0123456789.,;-:/ \n\t"eTy#', max_size=300) | st.text(), st.integers(0, len(PLAIN)))
def test_any_text_is_read_or_refused(load, text, at):
    for content in (text, PLAIN[:at] + text + PLAIN[at:]):
        try:
            t, y, _ = load(content)
        except UsageError as error:
            assert len(str(error)) > 20
        else:
            assert len(t) == len(y)


def test_plotjugglers_sparse_rows(load):
    header = "__time,/imu/header/stamp,/imu/linear_acceleration/z,/other/data\n"
    text = header + rows("{t}1,{t},{y},\n{t}2,,,{n}5")
    assert_clean(load(text, field="linear_acceleration.z"))
    with pytest.raises(
        UsageError, match="--field /imu/linear_acceleration/z\n  --field /other/data"
    ):
        load(text)


def test_an_assumed_unit_is_told_and_can_be_set(load):
    text = "time,y\n" + rows("{ms},{y}")
    assert "in s (assumed from its values; if not," in load("time,y\n" + rows("{t},{y}"))[2]
    with pytest.raises(UsageError, match="--time-unit ms"):
        load(text)
    assert_clean(load(text, time_unit="ms"))
    assert_clean(load(text, sample_rate_hz=4))


@pytest.mark.parametrize(
    "text", [rows("{y}"), "sample,y\n" + rows("{n},{y}"), "y\n" + rows("{y}").replace(".", ",")]
)
def test_without_times_it_asks_for_the_rate(load, text):
    with pytest.raises(UsageError, match="--sample-rate-hz"):
        load(text)
    assert_clean(load(text, sample_rate_hz=4))


@pytest.mark.parametrize("form", ["{t} s,{y}", "{t},{y}V", "{t},{y} m/s2", "{t} s,{y} V"])
@pytest.mark.parametrize("field", [None, "y"])
def test_units_in_the_cells_are_named_as_the_cause(load, form, field):
    with pytest.raises(UsageError, match=r"is read as text\. Move its unit to the header"):
        load("t,y\n" + rows(form), field=field)


def test_what_is_ambiguous_names_its_flag(load):
    numbers = "time_s;y\n" + "".join(f"{n * 60};1,{n:03}\n" for n in range(30))
    with pytest.raises(UsageError, match="--decimal"):
        load(numbers)
    assert load(numbers, decimal=",")[1][5] == 1.005
    assert load(numbers, decimal=".")[1][5] == 1005
    dates = "date,y\n" + "".join(f"01/{n:02}/2024,{n % 3}.5\n" for n in range(1, 11))
    with pytest.raises(UsageError, match="--date-order"):
        load(dates)
    assert np.diff(load(dates, date_order="mdy")[0])[0] == 86400


@pytest.mark.parametrize(
    ("text", "selection", "cause"),
    [
        ("", {}, "empty"),
        ("t,y\n", {}, "No column of numbers"),
        ("t,y\n" + rows("{t},high"), {}, "no column of numbers besides time"),
        ("t,y,mode\n" + rows("{t},{y},high"), {"field": "mode"}, "not numeric"),
        (PLAIN.replace(",-2", ",~2").replace(",-1", ",~1"), {}, "are not numbers"),
        (PLAIN, {"field": "z"}, "no signal column 'z'"),
        (PLAIN, {"time_column": "clock"}, "--time-column t"),
        ("1" * 2_000_000, {}, "limit of 1000000 characters"),
        (("1," * 20_000 + "\n") * 5, {}, "limit of 10000 columns"),
    ],
    ids=range(9),
)
def test_bad_tables_say_why(load, text, selection, cause):
    with pytest.raises(UsageError, match=cause):
        load(text, **selection)


@pytest.mark.parametrize(
    ("kind", "scale", "zero"), [("u1", 128, 128), ("i2", 2**15, 0), ("f4", 1, 0)]
)
def test_wav_channels_in_full_scale(tmp_path, kind, scale, zero):
    path, y = tmp_path / "sound.wav", 0.5 * np.sin(np.arange(1000))
    wavfile.write(path, 400, (np.c_[0 * y, y] * scale + zero).astype(kind))
    with pytest.raises(UsageError, match="--field 2"):
        read(path)
    t, found, _ = read(path, field="2")
    assert t[400] == 1
    np.testing.assert_allclose(found, y, atol=0.01)
    path.write_bytes(path.read_bytes()[:-203])
    _, found, notes = read(path, field="2")
    np.testing.assert_allclose(found, y[: len(found)], atol=0.01)
    assert "cut off" in notes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_names_and_units_survive_each_encoding(load, encoding):
    rows = "".join(f"{5000 * n};{n % 7}\n" for n in range(99))
    t, y, _ = load("Zeit (µs);Höhe\n" + rows, encoding, field="Höhe")
    assert (t[1], y[8]) == (pytest.approx(0.005), 1)


@pytest.mark.parametrize("padding", range(3))
def test_a_character_across_the_end_of_the_probe_is_still_utf_8(load, padding):
    title = "x" * padding + "\N{EM DASH}" * 30_000
    rows = "".join(f"{n / 100},\N{MINUS SIGN}{n % 7}\n" for n in range(99))
    assert load(f"{title}\ntime_s,value\n{rows}")[1][8] == -1


@pytest.mark.parametrize("title", ["A title of the run", "# gain,3", "Channel 1;2.5 V"])
@pytest.mark.parametrize("count", [20, 500, 3000])
def test_a_thousand_lines_before_the_data(load, title, count):
    rows = "".join(f"{n / 100},{n % 7}\n" for n in range(count))
    assert len(load(f"{title}\n" * 999 + "time_s,value\n" + rows)[1]) == count
