import numpy as np
import pytest

from msfreq_ros.paper import experiments
from msfreq_ros.paper.baselines import FilteredRegression, Observer
from msfreq_ros.paper.scenarios import SCENARIOS


@pytest.mark.parametrize(
    ("method", "settling_s"),
    [("finite_time", 0.7), ("gradient", 12.1), ("Pin-style", 12.8), ("Pyrkin-style", 3.3)],
)
def test_settling_on_the_clean_signal(method, settling_s):
    trace = experiments.run(SCENARIOS["clean"], method, 20)
    assert experiments.settling_time(SCENARIOS["clean"], trace) == pytest.approx(
        settling_s, abs=0.15
    )


@pytest.mark.parametrize(
    ("baseline", "guess", "omega"),
    [
        (Observer(), [3], [2]),
        (Observer(), [1.5, 2.5, 5], [1, 2, 3.5]),
        (FilteredRegression(k=(2,)), [3], [2]),
        (FilteredRegression(k=(0.1, 10, 50)), [1.5, 2.5, 5], [1, 2, 3.5]),
    ],
)
@pytest.mark.slow
def test_the_baselines_work_for_any_number_of_tones(baseline, guess, omega):
    y = np.sin(np.outer(np.arange(30_001) * 0.001, omega)).sum(axis=1)
    np.testing.assert_allclose(baseline.run(y, 0.001, guess, 1000)[-1], omega, rtol=0.01)


def test_an_estimate_that_is_wrong_at_the_end_has_not_settled():
    trace = experiments.Answers(np.arange(3.0), np.array([[2, 3], [2, 3], [2, np.nan]]))
    assert experiments.settling_time(SCENARIOS["clean"], trace) == np.inf
