"""Average samples down to an even series that ends with the newest one."""

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats


def even_times(newest: float, period: float, count: int) -> Floats:
    return newest + period * np.arange(1 - count, 1)


def averaged_down(even: Floats, factor: int, passes: int) -> Floats:
    """Take a running mean of `factor` samples `passes` times, and keep one value for each block.

    `even` holds a whole number of blocks, of which the first `passes - 1` give no value. A running
    mean has its nulls at every frequency that would alias to 0 Hz, and its delay is far shorter
    than that of a sharp filter.
    """
    kernel = np.ones(1)
    for _ in range(passes):
        kernel = np.convolve(kernel, np.ones(factor) / factor)
    parts = np.pad(kernel, (passes - 1, 0)).reshape(passes, factor) @ even.reshape(-1, factor).T
    count = parts.shape[1] - passes + 1
    return np.sum([part[n : n + count] for n, part in enumerate(parts)], axis=0)
