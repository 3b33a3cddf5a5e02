"""ros2 launch examples/cancellation/cancellation.launch.py plot:=cancellation.png"""

import sys
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

HERE = Path(__file__).resolve().parent


def generate_launch_description() -> LaunchDescription:
    machine = [sys.executable, str(HERE / "cancellation.py"), "--launched"]
    return LaunchDescription(
        [
            DeclareLaunchArgument("plot", default_value="cancellation.png"),
            Node(
                package="msfreq_ros",
                executable="msfreq_node",
                parameters=[str(HERE / "cancellation.yaml")],
                remappings=[("signal", "msfreq/signal")],
                output="screen",
            ),
            ExecuteProcess(
                cmd=[*machine, "--plot", LaunchConfiguration("plot")],
                output="screen",
                on_exit=Shutdown(reason="the run has ended"),
            ),
        ]
    )
