"""Say what is wrong: once in the log, and for as long as it lasts on /diagnostics (REP 107)."""

import re
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from msfreq_ros.core.estimate import Status

OK = DiagnosticStatus.OK
WARN = DiagnosticStatus.WARN
ERROR = DiagnosticStatus.ERROR


class Health:
    """Holds one note on each subject, logs it when it is new, and publishes the diagnostics."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._notes: dict[str, tuple[bytes, str]] = {}

    @property
    def has_error(self) -> bool:
        return any(level == ERROR for level, _ in self._notes.values())

    def note(self, subject: str, text: str | None, level: bytes = WARN) -> None:
        """Set the note on a subject, or clear it with None.

        A warning or an error is not logged again if only its numbers have changed.
        """
        _, said = self._notes.pop(subject, (OK, ""))
        if text is None:
            return
        self._notes[subject] = level, text
        if text == said or (level != OK and _without_figures(text) == _without_figures(said)):
            return
        # Each severity has its own call, because rclpy refuses to change the severity of a calling
        # line.
        logger = self._node.get_logger()
        if level == ERROR:
            logger.error(text)
        elif level == WARN:
            logger.warning(text)
        else:
            logger.info(text)

    def publish(self, status: Status, hardware_id: str, values: Mapping[str, object]) -> None:
        problems = sorted((n for n in self._notes.values() if n[0] != OK), reverse=True)
        usual = {Status.LOCKED: OK, Status.STALE: ERROR}.get(status, WARN)
        report = DiagnosticStatus(
            level=max([usual, *(level for level, _ in problems)]),
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: frequency estimator",
            message=" ".join([f"{status}.", *(text for _, text in problems)]).rstrip("."),
            hardware_id=hardware_id,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[report])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)


def _without_figures(text: str) -> str:
    return re.sub(r"\d[\d.e+-]*", "", text)
