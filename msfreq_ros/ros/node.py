"""The `msfreq_node` executable."""

import sys

from msfreq_ros.ros.process import StopRequest, run_program
from msfreq_ros.threads import limit_blas_threads


def _spin(stop: StopRequest) -> None:
    from rclpy.executors import SingleThreadedExecutor

    from msfreq_ros.ros.estimator_node import EstimatorNode

    node, executor = EstimatorNode(), SingleThreadedExecutor()
    executor.add_node(node)
    while not stop:
        executor.spin_once()  # the node's wall-clock timers end every wait
    node.destroy_node()


def main() -> int:
    limit_blas_threads()
    return run_program(_spin)


if __name__ == "__main__":
    sys.exit(main())
