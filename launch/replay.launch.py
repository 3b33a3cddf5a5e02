"""Play a bag into the estimator on sim time: bag:=trial topic:=/imu params_file:=heave.yaml"""

import posixpath
from collections.abc import Mapping
from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

# The node needs this long to start and find the topic; the bag's first samples would go unheard.
HEAD_START_S = "3"


def signal_topic(given: Mapping[str, str]) -> str:
    """The topic that the node listens to, in full: Humble's player matches no other form."""
    name = given["topic"].replace("~", given["name"], 1)
    return posixpath.join("/", given.get("ros_namespace") or "", given["namespace"], name)


def player(context: LaunchContext) -> list[ExecuteProcess]:
    """Play the signal alone. The bag's other topics may command a robot that is listening."""
    given = context.launch_configurations
    options = ["--rate", given["rate"], "--delay", HEAD_START_S, "--clock"]
    process = ExecuteProcess(
        cmd=["ros2", "bag", "play", given["bag"], *options, "--topics", signal_topic(given)],
        output="screen",
        on_exit=Shutdown(reason="the bag has ended"),
    )
    return [process]


def generate_launch_description() -> LaunchDescription:
    estimator = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(Path(__file__).with_name("estimator.launch.py"))),
        launch_arguments={
            "params_file": LaunchConfiguration("params_file"),
            "use_sim_time": "true",
        }.items(),
    )
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag to play"),
            DeclareLaunchArgument("params_file", description="As for estimator.launch.py"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Playback speed"),
            estimator,
            OpaqueFunction(function=player),
        ]
    )
