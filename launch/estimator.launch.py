"""Start the estimator on a topic: topic:=/imu params_file:=heave.yaml"""

import json
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from msfreq_ros.ros.node import LAUNCH_FLAG

TRUE = ("true", "yes", "y", "on", "1")
FALSE = ("false", "no", "n", "off", "0")


def flag(name: str, text: str) -> bool:
    """Parse a boolean launch argument, in any spelling that ROS accepts for a parameter."""
    if text.lower() not in TRUE + FALSE:
        raise ValueError(f"{name} is {text!r}. Give true or false.")
    return text.lower() in TRUE


def find_params(name: str) -> str:
    """Return the path of the user's file or of a preset.

    A missing file is an error here, because launch_ros would only warn of it.
    """
    shipped = Path(get_package_share_directory("msfreq_ros")) / "config"
    for path in (Path(name).expanduser(), shipped / name):
        if path.is_file():
            return str(path.resolve())
    names = ", ".join(sorted(path.name for path in shipped.glob("*.yaml")))
    raise FileNotFoundError(f"No params_file {name!r}. Give a path, or one of: {names}.")


def estimator(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    # An argument left empty leaves the parameter to the YAML.
    overrides: dict[str, object] = {}
    if given["field"]:
        overrides["field"] = given["field"]
    if given["use_sim_time"]:
        overrides["use_sim_time"] = flag("use_sim_time", given["use_sim_time"])
    node = Node(
        package="msfreq_ros",
        executable="msfreq_node",
        name=given["name"],
        namespace=given["namespace"] or None,
        parameters=[find_params(given["params_file"])],
        arguments=[LAUNCH_FLAG, json.dumps(overrides)],
        remappings=[("signal", given["topic"])],
        output="screen",
    )
    return [node]


def generate_launch_description() -> LaunchDescription:
    optional = {
        "topic": ("signal", "The sensor's topic"),
        "field": ("", "Path to the number in its messages, such as linear_acceleration.z"),
        "name": ("msfreq", "The node's name"),
        "namespace": ("", "The node's namespace"),
        "use_sim_time": ("", "true to follow /clock"),
    }
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file",
                description="A path, or the name of a preset such as heave_imu.yaml",
            ),
            *(
                DeclareLaunchArgument(name, default_value=default, description=text)
                for name, (default, text) in optional.items()
            ),
            OpaqueFunction(function=estimator),
        ]
    )
