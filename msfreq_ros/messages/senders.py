"""Notice where one sender's messages give way to another's on the same topic."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from msfreq_ros.core.numerics.arrays import Bools

# No more frames than this are remembered, in case a driver counts in its frame_id.
MAX_FRAMES = 64


class Senders:
    """Tells senders apart by their frame_id, and by the numbers that a publisher gives in turn."""

    def __init__(self) -> None:
        self._frame: bytes | None = None
        self._earlier_frames: deque[bytes] = deque(maxlen=MAX_FRAMES)
        self._number = 0

    def changes(self, frames: Sequence[bytes | None], numbers: Sequence[int]) -> Bools:
        """Return which messages plainly come from another sender than the one before them.

        A message whose frame is None holds no value, and does not count. A number of 0 is unknown.
        """
        changes = np.zeros(len(frames), dtype=bool)
        for at, (frame, number) in enumerate(zip(frames, numbers, strict=True)):
            if frame is None:
                continue
            if 0 < number <= self._number:
                changes[at] = True
            if frame != self._frame:  # a new frame may be a new name, but one that returns is not
                changes[at] |= frame in self._earlier_frames
                self._earlier_frames.append(frame)
            self._frame, self._number = frame, number
        return changes
