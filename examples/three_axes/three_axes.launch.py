"""A node for each axis of an IMU.

ros2 launch examples/three_axes/three_axes.launch.py topic:=/imu
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node


def generate_launch_description() -> LaunchDescription:
    nodes = [
        Node(
            package="msfreq_ros",
            executable="msfreq_node",
            name=f"msfreq_{axis}",
            parameters=[str(Path(__file__).with_name("three_axes.yaml"))],
            remappings=[("signal", LaunchConfiguration("topic"))],
            output="screen",
        )
        for axis in "xyz"
    ]
    return LaunchDescription([DeclareLaunchArgument("topic", default_value="/imu"), *nodes])
