"""ROS 2 and ROS 1 bags: choose a topic and a field, and decode them as the node would."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rosbags.interfaces import Connection

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.messages.batch import Batch
from msfreq_ros.messages.decoder import Decoder
from msfreq_ros.messages.field_path import DEFAULT_FIELD, resolve
from msfreq_ros.messages.schema import Schema
from msfreq_ros.messages.vectors import ANGLES
from msfreq_ros.pipeline.topics import LABELS, TABLE_TYPE
from msfreq_ros.recordings.bag.axes import AXES, source_of
from msfreq_ros.recordings.bag.definitions import describe
from msfreq_ros.recordings.bag.fields import heave_field, signal_fields
from msfreq_ros.recordings.bag.files import BagFiles, Message, TopicKey
from msfreq_ros.recordings.bag.parts import Parts
from msfreq_ros.recordings.recording import (
    BLOCK_SAMPLES,
    Recording,
    RecordingError,
    Selection,
    Signal,
    choice_error,
    middle,
    too_short,
)

# These types hold numbers, but are not offered as signals unless the user names their topic.
INFRASTRUCTURE_TYPES = (
    "rcl_interfaces/",
    "rosgraph_msgs/",
    "rosbag2_interfaces/",
    "tf2_msgs/",
    "tf/",
    "diagnostic_msgs/",
)
# Each of these messages is a picture or a map, whose numbers are no series in time.
IMAGE_AND_MAP_TYPES = (
    *(f"sensor_msgs/msg/{name}" for name in ("Image", "CompressedImage", "CameraInfo")),
    *(f"sensor_msgs/msg/{name}" for name in ("PointCloud", "LaserScan", "MultiEchoLaserScan")),
    *(f"nav_msgs/msg/{name}" for name in ("OccupancyGrid", "GridCells", "MapMetaData", "Path")),
    *("visualization_msgs/", "stereo_msgs/", "map_msgs/", "octomap_msgs/", "velodyne_msgs/"),
)
# This many messages show how long a topic's arrays are, and what their elements are named.
EXAMPLE_MESSAGES = 50
# All topics' excerpts together are held in this much memory.
HELD_BYTES = 2**26
# A batch holds at most this many bytes of messages.
BLOCK_BYTES = 2**22
Block = tuple[list[int], list[bytes]]  # the times in ns, and the messages


class Topic(NamedTuple):
    name: str
    type: str
    messages: int
    schema: Schema | None
    publishers: int  # that the recorder saw

    @property
    def key(self) -> TopicKey:
        return self.name, self.type


class Bag:
    """The `Reader` of a bag."""

    def __init__(self, path: Path, stack: ExitStack, most_samples: int | None) -> None:
        self._notes: list[str] = []
        self._files = BagFiles(path, stack, self._warn)
        self._topics = _topics(self._files)
        self._most = most_samples
        self._held: dict[TopicKey, list[Message]] = {}
        self._counts = {topic.key: topic.messages for topic in self._topics}  # or those in a part
        self._parts = Parts()

    def signals(self, selection: Selection) -> list[Signal]:
        """List the signals. This reads the bag, and keeps the middle of each topic for `open`."""
        topics = [_choose_topic(self._topics, selection)] if selection.topic else self._topics
        topics = [topic for topic in topics if topic.messages]
        series = [
            t
            for t in topics
            if selection.topic or not t.type.startswith(INFRASTRUCTURE_TYPES + IMAGE_AND_MAP_TYPES)
        ]
        series = [topic for topic in series if not topic.schema or topic.schema.numeric_fields()]
        self._hold([topic for topic in series if topic.schema], selection)
        signals = [Signal(topic.name, None, False) for topic in topics if topic not in series]
        for topic in series:
            fields: Sequence[str | None] = [None]  # for `open` to say what is wrong
            if topic.schema:
                examples = [data for *_, data in self._held.get(topic.key, [])[:EXAMPLE_MESSAGES]]
                fields = signal_fields(topic.schema, examples, self._files.ros1)
                if upward := heave_field(topic.schema, examples, self._files.ros1):
                    signals.append(Signal(topic.name, upward, is_for_heave=True))
            signals += [Signal(topic.name, field) for field in fields]
        return signals

    def open(self, selection: Selection) -> Recording:
        def read() -> Iterator[tuple[Batch, float]]:
            return ((batch, share) for _, batch, share in self.read_together([selection]))

        topic, field = self._choose(selection)
        held = self._held.get(topic.key)
        # Damage that shows only in the reading must reach the recording's notes too.
        notes = list(self._notes) if held else self._notes
        share = len(held) / self._counts[topic.key] if held else 1
        uses = {"topic", "stamp_field"}
        return Recording(f"{topic.name} {field}", read, notes, {"field": field}, uses, share)

    def vector_parts(self, selection: Selection) -> list[str]:
        for axes in ANGLES, AXES:
            parts = [f"{selection.field}.{axis}" for axis in axes]
            with suppress(RecordingError):
                topic = _choose_topic(self._topics, replace(selection, field=parts[0]))
                if all(_has_field(topic, part) for part in parts):
                    return parts
            if not selection.topic and any(
                _has_field(t, parts[0]) for t in self._topics if t.schema
            ):
                return parts  # opening them asks for the topic
        return []

    def read_together(self, selections: Sequence[Selection]) -> Iterator[tuple[int, Batch, float]]:
        """The first selection's part holds for all."""
        chosen = [self._choose(selection) for selection in selections]
        topics, fields = zip(*chosen, strict=True)
        sources = [source_of(field, _schema(topic), fields) for topic, field in chosen]
        ros1, lead = self._files.ros1, topics[0].key
        decoders = {
            (topic.key, source.field): Decoder(_schema(topic), source.field, ros1, one.stamp_field)
            for topic, source, one in zip(topics, sources, selections, strict=True)
        }
        unstamped = {key: not decoder.has_header for (key, _), decoder in decoders.items()}
        if lead in self._held:
            messages = iter(self._held[lead])
        else:
            messages = self._parts.of(self._files.messages(unstamped), selections[0], [lead])
        total, done = sum(self._counts[key] for key in unstamped), Counter[TopicKey]()
        for block in _blocks(messages):
            done.update({key: len(data) for key, (_, data) in block.items()})
            batches = {
                (key, field): decoder.decode(block[key][1], np.array(block[key][0]) / 1e9)
                for (key, field), decoder in decoders.items()
                if key in block
            }
            origin = self._parts.origin_s(lead)
            for number, (topic, source) in enumerate(zip(topics, sources, strict=True)):
                if batch := batches.get((topic.key, source.field)):
                    batch = batch._replace(publishers=topic.publishers, origin=origin)
                    yield number, source.signal(batch), done.total() / total
        for topic in topics:
            if not done[topic.key]:
                raise self._parts.why_empty(topic.name, lead) or RecordingError(
                    f"The bag declares {topic.messages} messages on {topic.name}, but none can be "
                    "read. It is corrupt; copy it again."
                )

    def _choose(self, selection: Selection) -> tuple[Topic, str]:
        topic = _choose_topic(self._topics, selection)
        if topic.type == TABLE_TYPE:
            _refuse_results(topic, islice(self._files.messages({topic.key: False}), 1))
        field = selection.field or selection.field_hint
        return topic, self._choose_field(topic, _schema(topic), field)

    def _choose_field(self, topic: Topic, schema: Schema, field: str | None) -> str:
        """Return the field's full path. If the user must choose, list the choices in an error."""
        if not field and not _has_field(topic, DEFAULT_FIELD):
            messages = islice(self._files.messages({topic.key: False}), EXAMPLE_MESSAGES)
            fields = signal_fields(schema, [data for *_, data in messages], self._files.ros1)
            if choices := [name for name in fields if "covariance" not in name]:
                flags = (("--topic", topic.name, "--field", name) for name in choices)
                raise choice_error(f"{topic.type} has several numeric fields.", flags)
        return resolve(schema, field or DEFAULT_FIELD).path

    def _hold(self, topics: list[Topic], selection: Selection) -> None:
        """Keep the middle of each of these topics in memory, to read all its fields from."""

        def messages() -> Iterator[Message]:
            return self._parts.of(self._files.messages(unstamped), selection, list(unstamped))

        unstamped = {topic.key: not _has_field(topic, "header.stamp.sec") for topic in topics}
        if selection.is_part:
            self._counts |= Counter(key for key, *_ in messages())
        seen = Counter[TopicKey]()
        parts: dict[TopicKey, range] = {}
        self._held = {key: [] for key in unstamped}
        for key, time, data in messages():
            if key not in parts:
                affordable = HELD_BYTES // len(topics) // (len(data) + 1) + 1
                parts[key] = middle(self._counts[key], min(self._most or affordable, affordable))
            if seen[key] in parts[key]:
                self._held[key].append((key, time, bytes(data)))
            seen[key] += 1
        if selection.is_part and topics and not seen:
            raise self._parts.why_empty(topics[0].name, topics[0].key) or too_short(0)

    def _warn(self, text: str) -> None:
        if text not in self._notes:
            self._notes.append(text)


def _blocks(messages: Iterator[Message]) -> Iterator[dict[TopicKey, Block]]:
    """Yield some consecutive messages at a time, by their topic."""
    size = 1
    while block := list(islice(messages, size)):
        by_topic: dict[TopicKey, Block] = defaultdict(lambda: ([], []))
        for key, time, data in block:
            times, contents = by_topic[key]
            times.append(time)
            contents.append(data)
        longest = max(len(contents[0]) for _, contents in by_topic.values())
        size = min(BLOCK_SAMPLES, BLOCK_BYTES // (longest + 1) + 1)
        yield by_topic


def _refuse_results(topic: Topic, examples: Iterable[Message]) -> None:
    if any(label.encode() in data for *_, data in examples for label in LABELS):
        raise RecordingError(
            f"{topic.name} holds msfreq's own results, and is no signal. Give the sensor's topic. "
            "To read these messages, use msfreq_ros.estimate_from_message for ~/tones, and "
            "forecast_from_message for ~/forecast."
        )


def _topics(files: BagFiles) -> list[Topic]:
    counts: Counter[tuple[str, str]] = Counter()
    examples: dict[tuple[str, str], Connection] = {}
    publishers: Counter[tuple[str, str, object]] = Counter()  # in each file
    for connection in files.connections:
        # ROS 1 has a connection for each publisher, and ROS 2 a profile.
        profiles = getattr(connection.ext, "offered_qos_profiles", ())
        publishers[connection.topic, connection.msgtype, connection.owner] += max(len(profiles), 1)
        counts[connection.topic, connection.msgtype] += connection.msgcount
        examples.setdefault((connection.topic, connection.msgtype), connection)
    most = {key[:2]: count for key, count in reversed(publishers.most_common())}
    return [Topic(*key, counts[key], describe(examples[key]), most[key]) for key in sorted(counts)]


def _choose_topic(topics: list[Topic], selection: Selection) -> Topic:
    field = selection.field or selection.field_hint
    numeric = [t for t in topics if t.messages and t.schema and t.schema.numeric_fields()]
    fitting = [topic for topic in numeric if not topic.type.startswith(INFRASTRUCTURE_TYPES)]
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
        if topic.messages and not topic.type.startswith(INFRASTRUCTURE_TYPES):
            _schema(topic)
    found = ", ".join(f"{topic.name} ({topic.type})" for topic in topics[:4] if topic.messages)
    raise RecordingError(
        f"No topic holds a numeric signal; found {found}. Record the sensor's topic."
    )


def _schema(topic: Topic) -> Schema:
    if topic.schema is None:
        raise RecordingError(
            f"The bag has no type definition for {topic.type} on {topic.name}. Convert it to "
            "MCAP with ros2 bag convert where that type is installed, which embeds the definition. "
            "On Humble that needs the plugin ros-humble-rosbag2-storage-mcap."
        )
    return topic.schema


def _has_field(topic: Topic, field: str) -> bool:
    try:
        resolve(_schema(topic), field)
    except SettingsError:
        return False
    return True
