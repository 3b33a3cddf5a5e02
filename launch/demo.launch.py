"""A simulated sensor and the estimator. Watch it with: ros2 topic echo /msfreq/frequencies"""

from launch import LaunchDescription
from launch_ros.actions import Node

from msfreq_ros.ros.demo.simulator import SETTINGS


def generate_launch_description() -> LaunchDescription:
    common = {"package": "msfreq_ros", "output": "screen"}
    return LaunchDescription(
        [
            Node(executable="msfreq_simulator", **common),
            Node(executable="msfreq_node", parameters=[SETTINGS], **common),
        ]
    )
