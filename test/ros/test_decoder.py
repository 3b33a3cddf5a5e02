"""Our reader of serialised messages against rclpy's own deserialiser."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import Quaternion
from rclpy.serialization import deserialize_message, serialize_message

from msfreq_ros.messages.decoder import Decoder
from msfreq_ros.messages.schema import SEQUENCE
from msfreq_ros.messages.vectors import ANGLES
from msfreq_ros.ros.message_types import describe, load_type

TYPES = [
    *(
        f"sensor_msgs/msg/{name}"
        for name in ("Imu", "JointState", "BatteryState", "NavSatFix", "Joy")
    ),
    *(f"sensor_msgs/msg/{name}" for name in ("PointCloud2", "MultiDOFJointState", "CameraInfo")),
    *("nav_msgs/msg/Odometry", "nav_msgs/msg/Path", "rcl_interfaces/msg/Parameter"),
    *(
        "rcl_interfaces/msg/ParameterDescriptor",
        "std_msgs/msg/Int16MultiArray",
        "std_msgs/msg/UInt64",
    ),
]
LEAVES = {
    "string": st.text(max_size=9).map(lambda text: text.replace("\0", "")),
    "boolean": st.booleans(),
    "octet": st.binary(min_size=1, max_size=1),
    **dict.fromkeys(("float", "double"), st.floats(-1e6, 1e6, width=32)),
}


def fill(draw, message):
    for name, text in message.get_fields_and_field_types().items():
        kind = re.search(r"(?:sequence<)?([\w/]+)", text)[1]

        def one(kind=kind):
            if "/" in kind:
                return fill(draw, load_type(kind)())
            return draw(LEAVES.get(kind, st.integers(-100 * kind.startswith("int"), 127)))

        if text.startswith("sequence"):
            most = 1 if "," in text else 3
            setattr(message, name, [one() for _ in range(draw(st.integers(0, most)))])
        else:
            size = re.search(r"\[(\d+)\]", text)
            setattr(message, name, [one() for _ in range(int(size[1]))] if size else one())
    return message


def look_up(message, path):
    for name, index in re.findall(r"(\w+)(?:\[(\d+)\])?", path):
        message = getattr(message, name)
        if index:
            if int(index) >= len(message):
                return [np.nan]
            message = message[int(index)]
    items = [message] if np.isscalar(message) else message
    return [float(ord(item) if isinstance(item, bytes) else item) for item in items]


@pytest.mark.parametrize("name", TYPES)
@given(st.data(), st.integers(0, 2))
def test_every_field_matches_rclpy(name, data, index):
    raw = serialize_message(fill(data.draw, load_type(name)()))
    message, schema = deserialize_message(raw, load_type(name)), describe(name)
    paths = [
        p.replace("[0]", f"[{index}]") for p in schema.numeric_fields() if not p.endswith(ANGLES)
    ]
    paths += [
        f"{m.name}[{index}]" for m in schema.members if m.name in paths and m.length == SEQUENCE
    ]
    for path in paths:
        batch = Decoder(schema, path).decode([raw], np.zeros(1))
        np.testing.assert_array_equal(batch.values, look_up(message, path), err_msg=path)
    stamp = message.header.stamp if hasattr(message, "header") else None
    np.testing.assert_equal(batch.stamps[0], stamp.sec + stamp.nanosec / 1e9 if stamp else np.nan)


@given(st.tuples(st.floats(-3, 3), st.floats(-1.5, 1.5), st.floats(-3, 3)), st.floats(0.5, 2))
def test_roll_pitch_and_yaw(angles, norm):
    parts = norm * Rotation.from_euler("xyz", angles).as_quat()
    raw = serialize_message(Quaternion(**dict(zip("xyzw", parts, strict=True))))
    schema = describe("geometry_msgs/msg/Quaternion")
    found = [Decoder(schema, angle).decode([raw], np.zeros(1)).values[0] for angle in ANGLES]
    np.testing.assert_allclose(found, angles, atol=1e-9)


def test_big_endian():
    decoder = Decoder(describe("std_msgs/msg/Int32"), "data")
    assert decoder.decode([bytes([0, 0, 0, 0, 0, 0, 1, 2])], np.zeros(1)).values[0] == 258


@given(st.binary(max_size=200), st.sampled_from(["effort", "effort[1]"]))
def test_any_bytes_decode_without_raising(data, path):
    decoder = Decoder(describe("sensor_msgs/msg/JointState"), path)
    batch = decoder.decode([data, b"\0\1\0\0" + data], np.zeros(2))
    assert batch.counts.sum() == len(batch.values)
