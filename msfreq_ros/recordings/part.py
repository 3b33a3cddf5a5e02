"""Keep the part of a recording that lies between two times."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from msfreq_ros.messages.batch import Batch
from msfreq_ros.recordings.recording import Recording, ends_before_part


def part_of(recording: Recording, start_s: float, end_s: float) -> Recording:
    """The times count from the first sample, on the clock by which the file was written."""

    def read() -> Iterator[tuple[Batch, float]]:
        origin, elapsed_s = math.nan, 0.0
        for batch, share in recording.read():
            known = batch.arrivals[np.isfinite(batch.arrivals)]
            if not len(known):
                continue
            origin = known[0] if math.isnan(origin) else origin
            elapsed = np.fmax.accumulate(np.fmax(batch.arrivals - origin, elapsed_s))
            elapsed_s = elapsed[-1]
            first, last = elapsed.searchsorted((start_s, end_s)).tolist()
            if first < last:
                yield batch.between(first, last)._replace(origin=origin), share
            if elapsed_s >= end_s:
                return
        if elapsed_s < start_s:
            raise ends_before_part(elapsed_s)

    return replace(recording, read=read)
