"""Pass over a bag's messages outside --start-s and --end-s, before they are decoded."""

from collections.abc import Iterator

from msfreq_ros.recordings.bag.files import Message, TopicKey
from msfreq_ros.recordings.recording import RecordingError, Selection, ends_before_part


class Parts:
    """Remembers each topic's first time, from which its part is counted."""

    def __init__(self) -> None:
        self._origins: dict[TopicKey, int] = {}
        self._ends_s: dict[TopicKey, float] = {}  # of the topics that end before their part

    def of(
        self, messages: Iterator[Message], selection: Selection, leads: list[TopicKey]
    ) -> Iterator[Message]:
        """Each of the `leads` has a part of its own. Other topics share that of the first."""
        return self._within(messages, selection, leads) if selection.is_part else messages

    def origin_s(self, topic: TopicKey) -> float | None:
        return self._origins[topic] / 1e9 if topic in self._origins else None

    def why_empty(self, name: str, lead: TopicKey) -> RecordingError | None:
        if lead in self._ends_s:
            return ends_before_part(self._ends_s[lead])
        if lead in self._origins:
            return RecordingError(f"{name} has no message between --start-s and --end-s.")
        return None

    def _within(
        self, messages: Iterator[Message], selection: Selection, leads: list[TopicKey]
    ) -> Iterator[Message]:
        going_on = set(leads)
        for message in messages:
            topic, time, _ = message
            if topic in leads:
                origin = self._origins.setdefault(topic, time)
            else:
                origin = self._origins.get(leads[0], time)
            elapsed_s = (time - origin) / 1e9
            if elapsed_s < selection.start_s:
                self._ends_s[topic] = elapsed_s
                continue
            self._ends_s.pop(topic, None)
            if elapsed_s < selection.end_s:
                yield message
                continue
            going_on.discard(topic)
            if not going_on:
                return
