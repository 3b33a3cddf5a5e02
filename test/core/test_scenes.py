"""A small sample of the benchmark's random scenes. One scene may go wrong; a kind may not."""

import numpy as np
import pytest
from random_scenes import AT_REST, KINDS, draw, draw_at_rest, score


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_locked_is_seldom_wrong_and_the_tones_are_found(kind):
    scores = [score(draw(kind, number), told=number % 2 == 1) for number in range(6)]
    wrong, surplus, found, _ = np.mean(scores, axis=0)
    assert wrong < 0.015
    assert surplus < 0.015
    assert found > 0.93


@pytest.mark.parametrize("kind", AT_REST)
@pytest.mark.slow
def test_without_a_tone_it_is_hardly_ever_locked(kind):
    assert np.mean([score(draw_at_rest(kind, n), told=False).surplus for n in range(3)]) < 0.005
