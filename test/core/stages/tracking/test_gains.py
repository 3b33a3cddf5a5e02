import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from msfreq_ros.core.stages.tracking.gains import Gains, advance


@pytest.mark.parametrize("order", [2, 3])
def test_the_gains_and_variances_are_kalmans(order):
    gains, row = Gains(100.0), -6 + order
    tau, step = gains.taus[row], advance(np.eye(3), 1)[:order, :order]
    drive = np.diag([0] * (order - 1) + [tau ** (-2 * order)])
    covariance = solve_discrete_are(step.T, np.eye(order, 1), drive, 1.0)
    kalman = step @ covariance[0] / (covariance[0, 0] + 1)
    state = gains.run(np.zeros((len(gains.taus), 3, 1)), np.ones((1, 1)))[row, 1 : 1 + order, 0]
    np.testing.assert_allclose(state, kalman, rtol=1e-3)
    assert gains.rate_variances[row] == pytest.approx(covariance[1, 1], rel=0.03)


def test_a_run_of_blocks_equals_its_parts():
    gains, rng = Gains(5000.0), np.random.default_rng(0)
    states, measured = rng.standard_normal((len(gains.taus), 3, 2)), rng.standard_normal((12, 2))
    halfway = gains.run(states, measured[:5])[:, 5:]
    np.testing.assert_allclose(
        gains.run(halfway, measured[5:]), gains.run(states, measured)[:, 5:], atol=1e-12
    )
