import numpy as np
import pytest

from msfreq_ros.core.stages.tracking.follower import Grid

GRID = Grid.of(period=0.005, window_s=1.5)


def test_a_track_starts_in_the_middle_of_even_samples():
    assert GRID.halfway(np.arange(300) * 0.005)[1] == pytest.approx(150, abs=3)


@pytest.mark.parametrize("start_s", [2.0, 2.004, 2.008, 2.012])
def test_a_track_that_starts_on_one_burst_of_late_samples_has_a_past(start_s):
    assert GRID.halfway(start_s + np.arange(16) * 5e-5)[1] > 0
