"""ROS 2 and ROS 1 bags: choose a topic and a field, and decode them as the node would."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rosbags.interfaces import Connection

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.messages.decoder import Batch, Decoder
from msfreq_ros.messages.field_path import DEFAULT_FIELD, resolve
from msfreq_ros.messages.schema import Schema
from msfreq_ros.recordings.bag_files import BagFiles
from msfreq_ros.recordings.bag_types import describe
from msfreq_ros.recordings.recording import (
    BLOCK,
    Recording,
    RecordingError,
    Selection,
    choice_error,
)

# Logs, clocks and transforms hold numbers, but are nobody's first choice of signal.
PLUMBING = (
    "rcl_interfaces/",
    "rosgraph_msgs/",
    "rosbag2_interfaces/",
    "tf2_msgs/",
    "tf/",
    "diagnostic_msgs/",
)
# Bounds a batch's memory when messages are large.
BLOCK_BYTES = 2**22


class Topic(NamedTuple):
    name: str
    type: str
    messages: int
    schema: Schema | None


@contextmanager
def open_bag(path: Path, selection: Selection) -> Iterator[Recording]:
    def read() -> Iterator[tuple[Batch, float]]:
        decoder, done, size = Decoder(schema, field, files.ros1, selection.stamp_field), 0, 1
        messages = files.messages(topic.name, topic.type, published=not decoder.has_header)
        while block := list(islice(messages, size)):
            times, data = zip(*block, strict=True)
            done, size = done + len(block), min(BLOCK, BLOCK_BYTES // (len(data[0]) + 1) + 1)
            yield decoder.decode(data, np.array(times) / 1e9), done / topic.messages
        if decoder.missing_name:
            raise RecordingError(decoder.missing_name)
        if not done:
            raise RecordingError(
                f"The bag declares {topic.messages} messages on {topic.name}, but none can be "
                "read. It is corrupt; copy it again."
            )

    recording = Recording("", read, uses={"topic", "stamp_field"})
    with ExitStack() as stack:
        files = BagFiles(path, stack, recording.note)
        topic = _choose_topic(_topics(files), selection)
        schema = _schema(topic)
        field = _choose_field(topic, schema, selection.field or selection.field_hint)
        recording.name = f"{topic.name} {field}"
        recording.node_settings = {"field": field}
        yield recording


def _topics(files: BagFiles) -> list[Topic]:
    counts: Counter[tuple[str, str]] = Counter()
    examples: dict[tuple[str, str], Connection] = {}
    for connection in files.connections:
        counts[connection.topic, connection.msgtype] += connection.msgcount
        examples.setdefault((connection.topic, connection.msgtype), connection)
    return [Topic(*key, counts[key], describe(examples[key])) for key in sorted(counts)]


def _choose_topic(topics: list[Topic], selection: Selection) -> Topic:
    field = selection.field or selection.field_hint
    numeric = [t for t in topics if t.messages and t.schema and t.schema.numeric_fields()]
    fitting = [topic for topic in numeric if not topic.type.startswith(PLUMBING)]
    if selection.topic:
        named = [t for t in topics if t.name.lstrip("/") == selection.topic.lstrip("/")]
        if any(topic.messages for topic in named):
            return max(named, key=lambda topic: topic.messages)
        problem = f"{'No message is on' if named else 'There is no'} topic {selection.topic!r}."
    else:
        fitting = [topic for topic in numeric if field and _has_field(topic, field)] or fitting
        if len(fitting) == 1:
            return fitting[0]
        problem = f"{len(fitting)} topics could hold the signal."
    if fitting:
        raise choice_error(problem, (("--topic", topic.name) for topic in fitting))
    for topic in topics:
        if topic.messages and not topic.type.startswith(PLUMBING):
            _schema(topic)
    found = ", ".join(f"{topic.name} ({topic.type})" for topic in topics[:4] if topic.messages)
    raise RecordingError(
        f"No topic holds a numeric signal; found {found}. Record the sensor's topic."
    )


def _schema(topic: Topic) -> Schema:
    if topic.schema is None:
        raise RecordingError(
            f"The bag has no type definition for {topic.type} on {topic.name}. Convert it to "
            "MCAP where that type is installed (ros2 bag convert), which embeds the definition."
        )
    return topic.schema


def _has_field(topic: Topic, field: str) -> bool:
    try:
        resolve(_schema(topic), field)
    except SettingsError:
        return False
    return True


def _choose_field(topic: Topic, schema: Schema, field: str | None) -> str:
    fields = [name for name in schema.numeric_fields() if "covariance" not in name]
    if not field and fields and not _has_field(topic, DEFAULT_FIELD):
        flags = (("--topic", topic.name, "--field", name) for name in fields)
        raise choice_error(f"{topic.type} has several numeric fields.", flags)
    return resolve(schema, field or DEFAULT_FIELD).path
