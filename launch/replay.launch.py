"""Play a bag into the estimator on sim time: bag:=trial topic:=/imu params_file:=heave.yaml"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

# The node needs this long to start and find the topic; the bag's first samples would go unheard.
HEAD_START_S = "3"


def generate_launch_description() -> LaunchDescription:
    estimator = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(Path(__file__).with_name("estimator.launch.py"))),
        launch_arguments={
            "params_file": LaunchConfiguration("params_file"),
            "use_sim_time": "true",
        }.items(),
    )
    options = ["--rate", LaunchConfiguration("rate"), "--delay", HEAD_START_S, "--clock"]
    player = ExecuteProcess(
        cmd=["ros2", "bag", "play", LaunchConfiguration("bag"), *options],
        output="screen",
        on_exit=Shutdown(reason="the bag has ended"),
    )
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag to play"),
            DeclareLaunchArgument("params_file", description="As for estimator.launch.py"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Playback speed"),
            estimator,
            player,
        ]
    )
