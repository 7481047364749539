import numpy as np
import pytest

from volhouse.models import History


@pytest.fixture(scope="session")
def simulated():
    """420 simulated days with persistent volatility and leverage, a missing return and two thin days."""
    rng = np.random.default_rng(7)
    shocks = rng.standard_t(7, 420) * np.sqrt(5 / 7)
    log_variance = np.zeros(420)
    for t in range(1, 420):
        log_variance[t] = 0.96 * log_variance[t - 1] - 0.12 * shocks[t - 1] + 0.15 * rng.standard_normal()
    returns = 0.03 + np.exp(log_variance / 2) * shocks
    realized = np.exp(log_variance + 0.3 * rng.standard_normal(420))
    returns[[0, 330]] = np.nan
    realized[[50, 345]] = np.nan
    return History(returns, realized)


@pytest.fixture(scope="session")
def finite_differences():
    def differentiate(function, x, step=1e-6):
        return np.array([(function(x + e) - function(x - e)) / (2 * step) for e in step * np.eye(len(x))])

    return differentiate
