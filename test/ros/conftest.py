import os
from contextlib import ExitStack
from importlib.util import find_spec

import pytest

from msfreq_ros.ros.demo import local
from msfreq_ros.ros.process import ros_context

if os.environ.get("MSFREQ_REQUIRE_ROS") and find_spec("rclpy") is None:
    raise RuntimeError("rclpy should be installed here, so its tests may not skip.")


@pytest.fixture(scope="session")
def ros():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    local.isolate()
    with ros_context([]):
        yield


@pytest.fixture
def rig(ros, tmp_path):
    from support.rig import Rig

    with ExitStack() as stack:
        yield Rig(stack, tmp_path)
