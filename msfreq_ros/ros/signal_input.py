"""The node's `signal` topic: find its type, subscribe, and hand over batches."""

import time
from collections.abc import Iterator

import numpy as np
from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.numerics.arrays import Floats, Ints
from msfreq_ros.findings import Finding, refusal
from msfreq_ros.messages.batch import Batch
from msfreq_ros.messages.decoder import Decoder
from msfreq_ros.messages.field_path import parse_path
from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.ros.inbox import QUEUE_DEPTH, Inbox, Received
from msfreq_ros.ros.message_types import describe, load_type
from msfreq_ros.ros.sim_clock import KEPT_S, SimClock

TOPIC = "signal"


def check_input(settings: NodeSettings, found_type: str | None) -> None:
    """Raise SettingsError unless the field suits the type, as far as that is known."""
    parse_path(settings.field)
    if name := settings.input_type or found_type:
        _decoder(name, settings)


def _decoder(type_name: str, settings: NodeSettings) -> Decoder:
    decoder = Decoder(describe(type_name), settings.field, stamp_field=settings.stamp_field)
    if settings.time_source == "header" and not decoder.has_stamp:
        raise SettingsError(
            f"{type_name} has no header. Set stamp_field, or time_source to arrival or count."
        )
    return decoder


class SignalInput:
    """Subscribes to the signal once its type is known, and decodes its messages."""

    def __init__(self, node: Node, settings: NodeSettings, sim_time: bool) -> None:
        self._node, self._settings = node, settings
        self.topic = node.resolve_topic_name(TOPIC)
        self.type_name: str | None = None
        self.clock = SimClock(node) if sim_time else None
        self._publishers = 0
        self._error: str | None = None  # why the settings do not suit the publisher's type
        self.replacements = 0  # how often another source has taken over
        self._gids: set[bytes] = set()  # of the publishers last seen
        self._source: tuple[Inbox, Decoder] | None = None
        self._waiting: list[Received] = []
        self._sequence_number = 0
        self._numbered: bool | None = None  # whether messages come with sequence numbers

    def findings(self) -> Iterator[Finding]:
        """Yield what is found about the subscription. The pipeline judges what comes through it."""
        if self._error:
            yield refusal("input", self._error)
        elif self._source:
            inbox, decoder = self._source
            slowly = "" if inbox.direct else ", through ordinary callbacks"
            fact = f"Reading {decoder.field} of {self.type_name} on {self.topic}{slowly}."
            yield Finding("input", fact)
        is_counted = self._settings.time_source == "count"
        if is_counted and self._numbered is False and not self._settings.reliable:
            yield Finding(
                "count",
                "This middleware gives no sequence numbers, so time_source count cannot see lost "
                "messages, and each loss raises the frequencies.",
                "Use stamps, or set reliable to true.",
            )
        if self.clock:
            yield from self.clock.findings()

    @property
    def lacks_header(self) -> bool:
        """Whether arrival times are needed, at least to tell which clock to use."""
        counted = self._settings.time_source == "count"
        return bool(self._source and not self._source[1].has_header and not counted)

    def connect(self) -> None:
        """Subscribe once the type is known. Start afresh if all the publishers are new ones."""
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        types = [info.topic_type for info in publishers]
        self._publishers = len(publishers)
        gids = {bytes(info.endpoint_gid) for info in publishers}
        is_replaced = bool(gids and self._gids and not gids & self._gids)
        self._gids = gids or self._gids
        name = self._settings.input_type or (types[0] if types else None)
        is_retyped = name and name != self.type_name and self.type_name not in types
        if is_replaced or (is_retyped and self.type_name):
            self.replacements += 1
            self._sequence_number, self._numbered = 0, None
        if name and is_retyped:
            self._unsubscribe()
            self.type_name = name
            try:
                decoder = _decoder(name, self._settings)
            except SettingsError as error:
                self._error = str(error)
                return
            self._error = None
            inbox = Inbox(self._node, load_type(name), TOPIC, self._settings.reliable)
            self._source = inbox, decoder
        elif is_replaced and self._source and self.type_name:
            self._source = self._source[0], _decoder(self.type_name, self._settings)

    def why_silent(self) -> str:
        """Return the likeliest reason why no usable sample comes, with its remedy."""
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        if not publishers:
            return f"Nothing publishes it; remap {TOPIC} to the sensor's topic."
        types = {info.topic_type for info in publishers}
        if self.type_name and self.type_name.replace("/msg/", "/") not in {
            name.replace("/msg/", "/") for name in types
        }:
            return f"Its type is {types.pop()}, not {self.type_name}; change input_type."
        policies = {info.qos_profile.reliability for info in publishers}
        if self._settings.reliable and policies == {ReliabilityPolicy.BEST_EFFORT}:
            return "Its publisher is best effort; set reliable to false."
        return "Its publisher sends nothing, or nothing with a new, finite value and a rising time."

    def take(self, needs_arrivals: bool) -> Batch | None:
        """Return the messages that have come, if any."""
        if self.clock:
            self.clock.update()
        if self._source is None:
            return None
        inbox, decoder = self._source
        messages = self._waiting + inbox.take()
        self._waiting = []
        if not messages:
            return None
        arrivals: Floats = (
            np.array([info["source_timestamp"] or time.time_ns() for _, info in messages]) / 1e9
        )
        if self.clock and needs_arrivals:
            # Messages wait for the /clock tick after them, but not for ever.
            due = arrivals <= max(self.clock.known_until, arrivals[-1] - KEPT_S)
            ready = max(int(due.sum()), len(messages) - QUEUE_DEPTH)
            messages, self._waiting = messages[:ready], messages[ready:]
            arrivals = self.clock.convert(arrivals[:ready])
            if not messages:
                return None
        numbers = [info.get("publication_sequence_number") or 0 for _, info in messages]
        self._numbered = numbers[-1] > 0
        serialised = [data for data, _ in messages]
        batch = decoder.decode(serialised, arrivals, self._lost_before(numbers), numbers)
        return batch if self._numbered else batch._replace(publishers=self._publishers)

    def close(self) -> None:
        self._unsubscribe()
        if self.clock:
            self.clock.close()

    def _unsubscribe(self) -> None:
        if self._source:
            self._source[0].close()
        self._source = None
        self._waiting = []

    def _lost_before(self, numbers: list[int]) -> Ints | int:
        """Count gaps in the publisher's sequence numbers. Humble and Cyclone DDS give none."""
        steps = np.diff(numbers, prepend=self._sequence_number or numbers[0])
        self._sequence_number = numbers[-1]
        return np.maximum(steps - 1, 0) if self._publishers == 1 and steps.min() >= 0 else 0
