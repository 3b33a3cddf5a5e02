"""Write small recordings, and read them back."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from msfreq_ros.analysis.replay import timed_blocks
from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.recordings.opening import open_recording
from msfreq_ros.recordings.recording import Selection

EPOCH = 1_700_000_000
CUSTOM = "std_msgs/Header header\nstring[] tags\nuint8 mode\nfloat32[] raw\nfloat64 level\n"
FIFO = (
    "uint64 timestamp\nuint64 timestamp_sample\n"
    "float32 dt\nfloat32 scale\nuint8 samples\nint16[32] x\n"
)


def read(path, **selection):
    """Return times, values and notes."""
    with open_recording(path, Selection(**selection)) as recording:
        t, y = np.hstack(list(timed_blocks(recording, recording.timing(NodeSettings()))))
        return t, y, " ".join(recording.notes)


def save_table(path, **columns):
    table = np.column_stack(list(columns.values()))
    np.savetxt(path, table, delimiter=",", header=",".join(columns), comments="")
    return path


def write_bag(path, t, y, storage="MCAP", compression=None, custom=False, topics=("/sensor",)):
    """Write sensor_msgs/Temperature, or a type of our own with the value in `level`."""
    ros1 = path.suffix == ".bag"
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    store.register(get_types_from_msg(CUSTOM, "rig/msg/Gauge"))
    name = "rig/msg/Gauge" if custom else "sensor_msgs/msg/Temperature"
    if ros1:
        writer = rosbag1.Writer(path)
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    serialise = store.serialize_ros1 if ros1 else store.serialize_cdr
    with writer:
        connections = [writer.add_connection(topic, name, typestore=store) for topic in topics]
        for number, (seconds, value) in enumerate(zip(t, y, strict=True)):
            ns = EPOCH * 10**9 + round(seconds * 1e9)
            stamp = store.types["builtin_interfaces/msg/Time"](*divmod(ns, 10**9))
            sequence = [0] if ros1 else []
            header = store.types["std_msgs/msg/Header"](
                *sequence, stamp, "x" * min(int(2 * abs(seconds)), 9)
            )
            rest = (
                (["a"] * (number % 3), 1, np.ones(number % 4, "f"), value)
                if custom
                else (value, 0.0)
            )
            for connection in connections:
                writer.write(
                    connection, ns + 5000, serialise(store.types[name](header, *rest), name)
                )
    return path


def write_imu_bag(path, t, felt, quaternions, stamps=None):
    store = get_typestore(Stores.ROS2_JAZZY)
    name, types = "sensor_msgs/msg/Imu", store.types
    vector, quaternion = (types[f"geometry_msgs/msg/{n}"] for n in ("Vector3", "Quaternion"))
    stamps, unknown = EPOCH + t if stamps is None else stamps, np.zeros(9)
    with rosbag2.Writer(path, version=9) as writer:
        connection = writer.add_connection("/imu", name, typestore=store)
        for seconds, stamp, a, q in zip(t, stamps, felt, quaternions, strict=True):
            time = types["builtin_interfaces/msg/Time"](*divmod(round(stamp * 1e9), 10**9))
            header = types["std_msgs/msg/Header"](time, "imu")
            parts = quaternion(*q), unknown, vector(0, 0, 0), unknown, vector(*a), unknown
            data = store.serialize_cdr(types[name](header, *parts), name)
            writer.write(connection, round((EPOCH + seconds) * 1e9), data)
    return path
