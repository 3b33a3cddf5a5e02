"""Small files that would unpack without end, and damaged headers."""

import errno
import struct

import numpy as np
import pytest
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore
from scipy.io import wavfile
from support.files import read, write_bag

from msfreq_ros.core.errors import UsageError
from msfreq_ros.recordings.bag import unpacking
from msfreq_ros.recordings.recording import cause_of

Y = np.sin(np.arange(1000)) / 2


@pytest.mark.parametrize("mode", ["MESSAGE", "FILE", "STORAGE"])
def test_what_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch, mode):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 2_000_000)
    writer = rosbag2.Writer(tmp_path / "bag", version=9, storage_plugin=rosbag2.StoragePlugin.MCAP)
    writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with writer:
        store = get_typestore(Stores.ROS2_JAZZY)
        topic = writer.add_connection("/a", "std_msgs/msg/Float64", typestore=store)
        writer.write(topic, 1, b"\0\1\0\0" + bytes(20_000_000))
    with pytest.raises(UsageError, match="unpacks to over"):
        read(tmp_path / "bag")
    t = np.arange(1000) / 100
    assert len(read(write_bag(tmp_path / "usual", t, Y, compression=mode))[1]) == 1000


def rf64(samples):
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, 400, 1200, 3, 24)
    sizes = struct.pack("<4sIQQQI", b"ds64", 28, 0, len(samples), len(samples) // 3, 0)
    return b"RF64\xff\xff\xff\xffWAVE" + sizes + form + b"data\xff\xff\xff\xff" + samples


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOSPC, "No space left")])
def test_a_sound_bag_is_not_called_corrupt_for_want_of_room(tmp_path, monkeypatch, error):
    def unpack_file(*_):
        raise RuntimeError("a library's own words") from error

    path = write_bag(tmp_path / "bag", np.arange(1000) / 100, Y, compression="FILE")
    monkeypatch.setattr("msfreq_ros.recordings.bag.files.unpack_file", unpack_file)
    with pytest.raises(UsageError, match=r"out of memory|no room left in the temporary folder"):
        read(path)


@pytest.mark.parametrize("kind", [b"RF64", b"BW64"])
@pytest.mark.parametrize(("end", "frames"), [(None, 1000), (-312, 900)])
def test_rf64_of_24_bits_whole_and_cut_off(tmp_path, end, frames, kind):
    samples = b"".join(int(y * 2**23).to_bytes(3, "little", signed=True) for y in Y)
    (tmp_path / "a.wav").write_bytes((kind + rf64(samples)[4:] + b"LIST\4\0\0\0INFO")[:end])
    _, y, notes = read(tmp_path / "a.wav")
    np.testing.assert_allclose(y, Y[:frames], atol=1e-6)
    assert ("cut off" in notes) == bool(end)


def test_any_damaged_field_of_a_wav_header_is_read_or_refused(tmp_path):
    wavfile.write(tmp_path / "a.wav", 400, (Y * 2**15).astype("i2"))
    whole, refused = (tmp_path / "a.wav").read_bytes(), []
    for at in range(0, 44, 2):
        for damage in b"\0\0\0\0", b"\xf0\xff\xff\xff":
            (tmp_path / "b.wav").write_bytes(whole[:at] + damage + whole[at + 4 :])
            try:
                assert np.abs(read(tmp_path / "b.wav")[1]).max() <= 1
            except UsageError:
                refused.append(at)
    assert refused.count(16) == 2  # the size of the format's chunk


def test_an_error_without_words_is_named_by_its_kind():
    assert cause_of(MemoryError()) == "MemoryError"
