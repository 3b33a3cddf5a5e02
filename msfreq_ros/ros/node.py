"""The `msfreq_node` executable."""

import json
import sys
from typing import Any

from msfreq_ros.ros.process import StopRequest, run_program
from msfreq_ros.threads import limit_blas_threads

# The launch file passes its arguments with this flag, and not as a parameter file. Among parameter
# files rcl goes by the order of the sections, so the user's YAML could override them.
LAUNCH_FLAG = "--launch-arguments"


def _launch_arguments() -> dict[str, Any]:
    words = sys.argv
    return (
        dict(json.loads(words[words.index(LAUNCH_FLAG) + 1])) if LAUNCH_FLAG in words[:-1] else {}
    )


def _spin(stop: StopRequest) -> None:
    from rclpy.executors import SingleThreadedExecutor

    from msfreq_ros.ros.estimator_node import EstimatorNode

    node = EstimatorNode(_launch_arguments())
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not stop:
        executor.spin_once()  # the node's wall-clock timers end every wait
    node.destroy_node()


def main() -> int:
    limit_blas_threads()
    return run_program(_spin)


if __name__ == "__main__":
    sys.exit(main())
