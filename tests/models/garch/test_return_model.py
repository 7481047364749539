import numpy as np
import pytest
from arch import arch_model
from arch.univariate import APARCH, EWMAVariance, SkewStudent
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.tsa.ar_model import AutoReg

from volhouse.models import build, coverage_tests
from volhouse.models.checks import as_history
from volhouse.models.distributions.normal import Normal
from volhouse.models.garch.constant_variance import ConstantVariance
from volhouse.models.garch.means import Autoregression
from volhouse.models.garch.return_model import ReturnModel

LEVELS = [0.05, 0.025, 0.01, 0.005, 0.0025]


def simulate(days, gamma, seed):
    errors = SkewStudent(seed=seed).simulate([7.0, -0.15])
    return 0.04 + APARCH(1, 1, 1).simulate([0.03, 0.09, gamma, 0.89, 1.5], days, errors)[0]


@pytest.fixture(scope="module")
def nikkei(market_data):
    return np.loadtxt(market_data / "daily/nikkei.csv", delimiter=",", skiprows=1, usecols=1)


def test_nikkei_gives_table_3_2_of_laurents_thesis(nikkei):
    fit = build("aparch-skst", ar=0).fit(as_history(nikkei))
    assert fit.converged
    assert_allclose(
        fit.params[:-1], [0.03425, 0.02468, 0.10664, 0.48505, 0.89495, 1.21853, -0.05315], atol=2e-5
    )
    assert fit.params[-1] == pytest.approx(6.4714, abs=5e-4)
    assert fit.loglik == pytest.approx(-6377.3137, abs=1e-4)


def test_nikkei_gives_the_in_sample_breaches_of_laurents_thesis(nikkei):
    model = build("aparch-skst", ar=3)
    fit = model.fit(as_history(nikkei))
    returns, (z, sigma) = nikkei[3:], model.filtered(as_history(nikkei), fit.params)
    var = returns - sigma * z + sigma * model.distribution.quantile(LEVELS, fit.shape)[:, None]
    breaches = returns < var
    assert_allclose(breaches.sum(axis=1), [221, 104, 30, 18, 12], atol=2)
    assert coverage_tests(breaches[2], 0.01).kupiec_p == pytest.approx(0.043, abs=5e-4)
    multiples = [(returns / row)[hit].mean() for row, hit in zip(var, breaches, strict=True)]
    assert_allclose(multiples, [1.39, 1.35, 1.47, 1.49, 1.48], atol=0.03)


def test_aparch_estimates_agree_with_arch_on_simulated_returns():
    returns = simulate(6000, 0.4, seed=2)
    oracle = arch_model(returns, vol="APARCH", p=1, o=1, q=1, dist="skewt").fit(disp="off")
    fit = build("aparch-skst", ar=0).fit(as_history(returns))
    ours = np.array([*fit.params[:6], fit.params[7], np.tanh(fit.params[6])])
    # The two start their recursions differently, which moves estimates by a fraction of a standard error.
    assert (np.abs(ours - oracle.params) < 0.25 * oracle.std_err).all()
    held = arch_model(returns, vol="APARCH", p=1, o=1, q=1, dist="skewt").fix(ours)
    assert fit.variance == pytest.approx(held.forecast().variance.iloc[-1, 0], rel=1e-9)


def test_likelihood_and_forecast_equal_the_formulas_written_out():
    y = simulate(60, 0.4, seed=3)
    mu, phi, omega, alpha, gamma, beta, delta = 0.1, [0.2, -0.1], 0.05, 0.1, 0.6, 0.85, 1.3
    past = y - mu
    means = mu + phi[0] * past[1:] + phi[1] * past[:-1]
    eps = y[2:] - means[:-1]
    news = (abs(eps) - gamma * eps) ** delta
    power = [np.mean(eps**2) ** (delta / 2)]
    for shock in [news.mean(), *news]:
        power.append(omega + alpha * shock + beta * power[-1])
    sigma = np.array(power[1:]) ** (1 / delta)
    loglik = SkewStudent().loglikelihood([6.0, np.tanh(-0.2)], eps, sigma[:-1] ** 2)
    params = np.array([mu, *phi, omega, alpha, gamma, beta, delta, -0.2, 6.0])
    fit = build("aparch-skst", ar=2).filter(as_history(y), params)
    assert_allclose([fit.loglik, fit.mean, fit.sigma], [loglik, means[-1], sigma[-1]], rtol=1e-11)


def test_fit_at_gamma_one_is_as_good_as_scipys():
    y, model = simulate(1500, 0.9999, seed=1), build("aparch-skst", ar=1)
    fit = model.fit(as_history(y))
    bounds = [*model.mean.bounds, *model.variance.bounds, *model.distribution.bounds]
    start = model.to_search(fit.params, 1.0)
    oracle = optimize.minimize(lambda x: -model.evaluate(y, x).loglik, start, bounds=bounds, tol=1e-14)
    assert fit.converged
    assert fit.params[model.param_names.index("gamma")] == 1
    assert fit.loglik > -oracle.fun - 1e-7


def test_normal_autoregression_is_least_squares():
    y = simulate(500, 0.0, seed=5)
    fit = ReturnModel(Autoregression(3), ConstantVariance(), Normal()).fit(as_history(y))
    oracle = AutoReg(y, 3).fit()
    intercept, *phi = oracle.params
    assert_allclose(fit.params, [intercept / (1 - sum(phi)), *phi, oracle.sigma2], atol=1e-5)
    assert fit.loglik == pytest.approx(oracle.llf, abs=1e-7)


def test_riskmetrics_equals_the_exponential_average_of_arch():
    y = simulate(300, 0.4, seed=6)
    variances, bounds = np.empty(301), np.tile([0, np.inf], (301, 1))
    EWMAVariance(0.94).compute_variance(np.empty(0), np.r_[y, 0], variances, np.mean(y**2), bounds)
    fit = build("riskmetrics", ar=3).fit(as_history(y))
    assert (fit.mean, fit.variance) == (0, pytest.approx(variances[-1], rel=1e-12))


@pytest.mark.parametrize("option", [{"ma": 1}, {"p": 1}, {"x": ["rv"]}, {"fixed": {"beta": 0.9}}])
def test_riskmetrics_refuses_what_it_cannot_honour(option):
    with pytest.raises(ValueError, match=f"RiskMetrics takes no {next(iter(option))}"):
        build("riskmetrics", **option)
