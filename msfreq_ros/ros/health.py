"""Say what is wrong: once in the log, and for as long as it lasts on /diagnostics (REP 107)."""

import re
from collections.abc import Iterable, Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from msfreq_ros.core.estimate import Status
from msfreq_ros.findings import Consequence, Finding

OK = DiagnosticStatus.OK
WARN = DiagnosticStatus.WARN
ERROR = DiagnosticStatus.ERROR


class Health:
    """Holds one note on each subject, logs it when it is new, and publishes the diagnostics."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._notes: dict[str, tuple[bytes, str]] = {}
        self._shown: set[str] = set()  # the subjects of the findings

    @property
    def has_error(self) -> bool:
        return any(level == ERROR for level, _ in self._notes.values())

    def show(self, findings: Iterable[Finding]) -> None:
        """Make a note of each finding, and clear the notes of those that no longer stand."""
        over, self._shown = self._shown, set()
        for finding in findings:
            self._shown.add(finding.subject)
            self.note(finding.subject, str(finding), _level(finding))
        for subject in over - self._shown:
            self.note(subject, None)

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


def _level(finding: Finding) -> bytes:
    if finding.consequence > Consequence.NONE:
        return ERROR
    return WARN if finding.remedy else OK


def _without_figures(text: str) -> str:
    return re.sub(r"\d[\d.e+-]*", "", text)
