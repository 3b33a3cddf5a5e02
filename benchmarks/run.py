"""Run the benchmarks: all of them, or the parts named. `make bench PARTS=cost`"""

import sys
from importlib import import_module

from msfreq_ros.threads import limit_blas_threads

PARTS = (
    "accuracy",
    "wander",
    "scenes",
    "real",
    "running",
    "vessel",
    "ringdowns",
    "closed_loops",
    "notches",
    "cancelling",
    "cost",
    "released",
    "node_load",
    "analyze_load",
    "scan_load",
)

if __name__ == "__main__":
    limit_blas_threads()
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"The parts are {', '.join(PARTS)}.")
    for part in sys.argv[1:] or PARTS:
        import_module(part).main()
