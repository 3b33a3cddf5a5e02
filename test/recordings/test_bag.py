import shutil
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from rosbags import rosbag2
from support.files import EPOCH, read, write_bag
from support.signals import DATA, needs_recordings, times, tones

from msfreq_ros.core.errors import UsageError

T = times(2)
Y = tones(T)


def storage_file(bag):
    return next(path for path in bag.iterdir() if path.suffix != ".yaml")


def assert_whole(result):
    np.testing.assert_allclose(result[0] - EPOCH, T, atol=1e-6)
    np.testing.assert_array_equal(result[1], Y)


def drop_definitions(bag):
    with closing(sqlite3.connect(storage_file(bag))) as database:
        database.executescript(
            "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3"
        )


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        ("MCAP", None),
        ("MCAP", "STORAGE"),
        ("MCAP", "FILE"),
        ("SQLITE3", None),
        ("SQLITE3", "MESSAGE"),
    ],
)
def test_as_a_folder_a_file_and_without_metadata(tmp_path, storage, compression):
    bag = write_bag(tmp_path / "bag", T, Y, storage, compression)
    assert_whole(read(bag))
    assert_whole(read(storage_file(bag)))
    (bag / "metadata.yaml").unlink()
    assert_whole(read(bag))


@pytest.mark.parametrize("name", ["bag", "old.bag"])
def test_a_custom_type(tmp_path, name):
    assert_whole(read(write_bag(tmp_path / name, T, Y, custom=True), field="level"))


def test_split_parts_are_read_in_their_order(tmp_path):
    (tmp_path / "bag").mkdir()
    for number, part in enumerate(np.array_split(np.arange(len(T)), 11)):
        piece = write_bag(tmp_path / f"part{number}", T[part], Y[part])
        shutil.copy(storage_file(piece), tmp_path / "bag" / f"bag_{number}.mcap")
    assert_whole(read(tmp_path / "bag"))


def test_humbles_bags_have_no_definitions(tmp_path):
    standard = write_bag(tmp_path / "a", T, Y, "SQLITE3")
    custom = write_bag(tmp_path / "b", T, Y, "SQLITE3", custom=True)
    drop_definitions(standard)
    drop_definitions(custom)
    assert_whole(read(standard))
    with pytest.raises(UsageError, match="no type definition for rig/msg/Gauge"):
        read(custom)


@pytest.mark.parametrize(
    ("storage", "compression"), [("MCAP", None), ("MCAP", "STORAGE"), ("SQLITE3", None)]
)
def test_a_power_loss_keeps_what_is_whole(tmp_path, storage, compression):
    t = times(10)
    bag = write_bag(tmp_path / "bag", t, tones(t), storage, compression)
    (bag / "metadata.yaml").unlink()
    data = storage_file(bag).read_bytes()
    cut = data[: len(data) * 3 // 10]
    storage_file(bag).write_bytes(cut)
    _, y, notes = read(bag)
    assert len(y) > 2000
    np.testing.assert_array_equal(y, tones(t)[: len(y)])
    assert "cut off" in notes
    assert storage_file(bag).read_bytes() == cut


def test_several_topics_or_fields_are_listed_as_flags(tmp_path):
    bag = write_bag(tmp_path / "bag", T[:50], Y[:50], custom=True, topics=("/a", "/b"))
    with pytest.raises(UsageError, match="--topic /a\n  --topic /b"):
        read(bag)
    with pytest.raises(UsageError, match="--topic /b --field level"):
        read(bag, topic="b")
    with pytest.raises(UsageError, match="no topic '/c'"):
        read(bag, topic="/c")
    with pytest.raises(UsageError, match="not numeric"):
        read(bag, topic="/a", field="tags")


def test_declared_messages_that_are_missing_are_an_error(tmp_path):
    bag = write_bag(tmp_path / "bag", T, Y, "SQLITE3")
    with closing(sqlite3.connect(storage_file(bag))) as database:
        database.executescript("DELETE FROM messages")
    with pytest.raises(UsageError, match="declares 2000 messages"):
        read(bag)


@pytest.mark.parametrize("name", ["x.mcap", "x.db3", "x.bag", "x.db3.zstd"])
def test_noise_in_a_bags_name_is_corrupt(tmp_path, name):
    (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(5000))
    with pytest.raises(UsageError, match="corrupt"):
        read(tmp_path / name)


@needs_recordings
@pytest.mark.parametrize(
    ("name", "topic", "count"),
    [("turtlebot_mcap", "/imu", 1256), ("husky_ros1.bag", "/imu/data", 11865)],
)
def test_real_bags_feel_gravity(name, topic, count):
    _, y, _ = read(DATA / "bags" / name, topic=topic, field="linear_acceleration.z")
    assert len(y) == count
    assert abs(np.median(y)) == pytest.approx(9.8, abs=0.5) or name.startswith("husky")


IDL = """#include "std_msgs/msg/Header.idl"
#include <builtin_interfaces/msg/Time.idl>

module rig { module msg {
  typedef double double__2[2];
  @verbatim (language="comment", text="A #1 gauge")
  struct Gauge { builtin_interfaces::msg::Time stamp; double__2 level; };
}; };
"""


def write_raw(path, name, definition, messages):
    """Write messages as their recorder's time in seconds and their bytes."""
    with rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
        connection = writer.add_connection(
            "/raw", name, msgdef=definition, rihs01="RIHS01_" + "0" * 64
        )
        for seconds, data in messages:
            writer.write(connection, EPOCH * 10**9 + round(seconds * 1e9), b"\0\1\0\0" + data)
    return next(path.glob("*.mcap"))


def test_types_stored_as_idl_with_includes(tmp_path):
    messages = [
        (n / 10, struct.pack("<iI2d", 5 + n // 10, n % 10 * 10**8, 0, n**2)) for n in range(30)
    ]
    path = write_raw(
        tmp_path / "bag", "rig/msg/Gauge", f"{'=' * 80}\nIDL: rig/msg/Gauge\n{IDL}", messages
    )
    t, y, _ = read(path, field="level[1]")
    np.testing.assert_allclose((t - EPOCH, y), (np.arange(30) / 10, np.arange(30) ** 2), atol=1e-6)


@pytest.mark.parametrize(
    ("offset_s", "period"), [(0, 0.01), (-EPOCH, 0.02)], ids=["wall", "simulated"]
)
def test_without_a_header_the_publishers_time_counts_if_it_is_on_the_recorders_clock(
    tmp_path, offset_s, period
):
    messages = [(n / 50, struct.pack("<d", np.sin(n))) for n in range(30)]
    path = write_raw(tmp_path / "bag", "std_msgs/msg/Float64", "float64 data", messages)
    data = path.read_bytes()
    for n in range(30):  # `rosbags` writes the recorder's time twice
        recorded, published = (
            EPOCH * 10**9 + n * 2 * 10**7,
            (EPOCH + offset_s) * 10**9 + n * 10**7 + 1,
        )
        ending = b"\0\1\0\0" + messages[n][1]
        data = data.replace(
            struct.pack("<Q", recorded) + ending, struct.pack("<Q", published) + ending
        )
    path.write_bytes(data)
    np.testing.assert_allclose(np.diff(read(path)[0]), period, rtol=1e-3)


DAMAGE = {
    "bytes missing": lambda data, at, rng: data[:at] + data[at + 100 :],
    "bytes inserted": lambda data, at, rng: data[:at] + rng.bytes(77) + data[at:],
    "zeroed": lambda data, at, rng: data[:at] + bytes(4096) + data[at + 4096 :],
    "overwritten": lambda data, at, rng: data[:at] + rng.bytes(600) + data[at + 600 :],
}


@pytest.mark.parametrize("compression", [None, "STORAGE"])
@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.slow
def test_the_sound_parts_of_a_damaged_mcap_are_read(tmp_path, damage, compression):
    t = times(45)
    y, rng = tones(t), np.random.default_rng(0)
    file = storage_file(write_bag(tmp_path / "bag", t, y, compression=compression))
    whole = file.read_bytes()
    for share in 0.03, 0.42:
        file.write_bytes(DAMAGE[damage](whole, int(share * len(whole)), rng))
        stamps, values, notes = read(file)
        numbers = np.rint((stamps - EPOCH) * 1000).astype(int)
        np.testing.assert_array_equal(values, y[numbers])
        assert numbers[-1] == len(t) - 1
        assert len(values) > (0.6 if compression else 0.99) * len(t)  # a chunk is lost whole
        assert "damaged" in notes


def test_a_sound_mcap_without_a_summary_gets_no_note(tmp_path):
    file = storage_file(write_bag(tmp_path / "bag", T, Y))
    whole = file.read_bytes()
    (summary_start,) = struct.unpack_from("<Q", whole, len(whole) - 28)
    file.write_bytes(whole[:summary_start] + whole[-37:-28] + bytes(20) + whole[-8:])
    assert_whole(result := read(file))
    assert not result[2]
