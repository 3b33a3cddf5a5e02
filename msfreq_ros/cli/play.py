"""`msfreq play`: publish a recording on a topic."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from msfreq_ros.analysis.replay import timed_blocks
from msfreq_ros.cli.arguments import (
    FILE_HELP,
    TIMING,
    add_selection,
    add_settings,
    given_settings,
    one_selection,
    positive,
)
from msfreq_ros.cli.main import printable
from msfreq_ros.core.errors import UsageError
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.recordings.opening import is_bag, open_recording
from msfreq_ros.recordings.recording import Recording, RecordingError
from msfreq_ros.ros.process import StopRequest, ros_context

SUBSCRIBER_TIMEOUT_S = 10.0
LARGEST_STAMP_S = 2**31 - 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help=FILE_HELP)
    parser.add_argument("--speed", type=positive, default=1.0, help="times real time")
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    parser.add_argument(
        "--to", metavar="TOPIC", help="where to publish: signal, or a table's or WAV's --topic"
    )
    add_selection(parser)
    add_settings(parser, TIMING)
    parser.add_argument("--ros-args", nargs=argparse.REMAINDER, default=[], help="passed on to ROS")


def run(arguments: argparse.Namespace) -> int:
    source = NodeSettings.parse(given_settings(arguments))
    path = arguments.file
    try:
        with open_recording(path, one_selection(arguments, None, source)) as recording:
            # If the file has no topics to choose from, --topic names the topic to publish on.
            chooses = is_bag(path) or "series" in recording.uses
            topic = arguments.to or (None if chooses else arguments.topic) or "signal"
            stop = StopRequest()
            recording.notes = [
                n for n in recording.notes if arguments.to or not n.startswith("--topic")
            ]
            with ros_context(["--ros-args", *arguments.ros_args]):
                _play(recording, source, topic, arguments, stop)
    except RecordingError as error:
        raise UsageError(f"{path}: {error}") from None
    return 0


def _play(
    recording: Recording,
    source: NodeSettings,
    topic: str,
    arguments: argparse.Namespace,
    stop: StopRequest,
) -> None:
    from rclpy.exceptions import NameValidationException
    from rclpy.node import Node

    from msfreq_ros.ros.player import Player

    try:
        player = Player(Node("msfreq_play", start_parameter_services=False), topic, stop)
    except NameValidationException:
        raise UsageError(f"{topic!r} is not a topic name. Use letters, digits, _ and /.") from None
    lines = [*recording.notes, f"Playing {recording.name} on {player.topic}."]
    print(printable("\n".join(lines)), flush=True)
    if not player.wait_for_subscriber(SUBSCRIBER_TIMEOUT_S) and not stop:
        print("Nothing subscribes yet; playing all the same.", flush=True)
    told = len(recording.notes)
    sent = player.play(_blocks(recording, source, arguments.loop), arguments.speed)
    print(printable("\n".join([*recording.notes[told:], f"Published {sent} samples."])))


def _blocks(
    recording: Recording, source: NodeSettings, loop: bool
) -> Iterator[tuple[Floats, Floats]]:
    while True:
        count = 0
        for t, y in timed_blocks(recording, recording.timing(source)):
            if not (abs(t) < LARGEST_STAMP_S).all():
                raise RecordingError("Its times do not fit a ROS stamp. Check --time-unit.")
            count += len(t)
            yield t, y
        if not count:
            raise RecordingError("No sample has a value and a time. Check --field.")
        if not loop:
            return
