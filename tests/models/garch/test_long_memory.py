import numpy as np
import pytest
from arch.univariate import FIGARCH, ZeroMean
from scipy.signal import lfilter
from scipy.special import binom

from volhouse.models import History
from volhouse.models.garch.fiegarch import Fiegarch
from volhouse.models.garch.figarch import Figarch
from volhouse.models.registry import build

TRUTH = {
    "figarch": {"omega": 0.05, "phi": 0.2, "d": 0.45, "beta": 0.5},
    "figarch-chung": {"sigma2": 1.5, "phi": 0.2, "d": 0.4, "beta": 0.45},
    "fiaparch": {"omega": 0.05, "phi": 0.2, "d": 0.4, "beta": 0.45, "gamma": 0.4, "delta": 1.5},
    "hygarch": {"omega": 0.1, "phi": 0.15, "d": 0.6, "beta": 0.5, "log_alpha": -0.1},
    "fiegarch": {"omega": 0.1, "alpha": 0.2, "gamma": -0.1, "d": 0.4, "beta": 0.5},
}
ORDERS = [(0, 0), (0, 1), (1, 0), (1, 1)]


def part(family, p, q, regressors=()):
    return Fiegarch(p, q, regressors) if family == "fiegarch" else Figarch(family, p, q, regressors)


def none(days):
    return np.empty((0, days))


def series(family, z, omega=0.0, sigma2=0.0, phi=0.0, d=0.0, beta=0.0, **more):
    """Residuals and σ from the model's definition, with no news before the first day."""
    lags, gamma, delta = np.arange(len(z) + 1), more.get("gamma", 0.0), more.get("delta", 2.0)
    if family == "fiegarch":
        psi = lfilter([1, phi], [1, -beta], binom(lags[:1000] + d - 1, lags[:1000]))
        g = more["alpha"] * (np.abs(z) - np.sqrt(2 / np.pi)) + gamma * z
        sigma = np.exp((omega + np.r_[0, np.convolve(psi, g)[: len(z) - 1]]) / 2)
        return sigma * z, sigma
    weights = arch_weights(phi, d, beta, more.get("log_alpha", 0.0), len(z) if sigma2 else 1000)
    news, sigma = np.zeros(len(z)), np.empty(len(z))
    for t in range(len(z)):
        past = news[:t][::-1][: len(weights)]
        sigma[t] = (sigma2 + omega / (1 - beta) + weights[: len(past)] @ past) ** (1 / delta)
        news[t] = (sigma[t] * (abs(z[t]) - gamma * z[t])) ** delta - sigma2
    return sigma * z, sigma


def arch_weights(phi, d, beta, log_alpha, count):
    lags = np.arange(count + 1)
    polynomial = np.r_[1, np.exp(log_alpha) * ((-1.0) ** lags * binom(d, lags))[1:]]
    return -lfilter([1, -phi], [1, -beta], polynomial)[1:]


def simulated_history(family, days, seed=1):
    z = np.random.default_rng(seed).standard_normal(days + 1000)
    return History(series(family, z, **TRUTH[family])[0][1000:], np.ones(days))


@pytest.mark.parametrize("family", TRUTH)
def test_a_fit_recovers_the_parameters_of_simulated_returns(family):
    model, history = build(f"{family}-normal"), simulated_history(family, 6000)
    fit = model.fit(history)
    assert fit.converged
    assert model.param_names == ("mu", *TRUTH[family])
    errors = np.sqrt(np.diag(model.covariances(history, fit.params).hessian))
    assert (np.abs(fit.params - [0, *TRUTH[family].values()]) < 3.5 * errors).all()
    assert errors[model.param_names.index("d")] < 0.15


@pytest.mark.parametrize("family", ["figarch-chung", "fiegarch"])
def test_the_filter_gives_back_the_sigma_that_made_the_returns(family):
    truth = TRUTH[family] | {"phi": 0.2}
    residuals, sigma = series(family, np.random.default_rng(2).standard_normal(1200), **truth)
    variance = part(family, 1, 1)
    x = variance.to_search(np.array([truth[name] for name in variance.names]), 1.0)
    log_sigma = variance.filter(x, residuals, none(1200), none(1201))[0]
    np.testing.assert_allclose(np.exp(log_sigma[:-1]), sigma, rtol=1e-10)


@pytest.mark.parametrize("family", ["fiaparch", "hygarch"])
def test_past_the_truncation_the_start_up_is_forgotten(family):
    residuals, sigma = series(family, np.random.default_rng(2).standard_normal(1200), **TRUTH[family])
    variance = part(family, 1, 1)
    x = variance.to_search(np.array(list(TRUTH[family].values())), 1.0)
    log_sigma = variance.filter(x, residuals, none(1200), none(1201))[0]
    np.testing.assert_allclose(np.exp(log_sigma[1000:-1]), sigma[1000:], rtol=1e-10)


@pytest.mark.parametrize("power", [2.0, 1.3])
@pytest.mark.parametrize(("p", "q"), ORDERS)
def test_variances_equal_those_of_arch_from_the_same_start_up(p, q, power):
    residuals, expected = simulated_history("figarch", 1300).returns, np.empty(1300)
    params = np.array([0.05, *[0.2] * p, 0.45, *[0.4] * q])
    before, wide = np.mean(np.abs(residuals) ** power), np.tile([1e-12, 1e12], (1300, 1))
    FIGARCH(p, q, power).compute_variance(params, residuals, expected, before, wide)
    variance = Figarch("figarch" if power == 2 else "fiaparch", p, q)
    x = variance.to_search(params if power == 2 else np.r_[params, 0, power], 1.0)
    log_sigma = variance.filter(x, residuals, none(1300), none(1301))[0]
    np.testing.assert_allclose(np.exp(2 * log_sigma[:-1]), expected, rtol=1e-10)


@pytest.mark.parametrize("power", [2.0, 1.5])
def test_estimates_equal_those_of_arch_from_the_same_start_up(power):
    history = simulated_history("figarch", 2000)
    theirs = ZeroMean(history.returns, volatility=FIGARCH(power=power)).fit(
        disp="off", backcast=np.mean(np.abs(history.returns) ** power) ** (2 / power), tol=1e-10
    )
    name, fixed = ("figarch", {}) if power == 2 else ("fiaparch", {"gamma": 0.0, "delta": power})
    ours = build(f"{name}-normal", constant=False, fixed=fixed).fit(history)
    assert ours.loglik == pytest.approx(theirs.loglikelihood, abs=1e-4)
    np.testing.assert_allclose(ours.params[:4], theirs.params, atol=1e-3)


def setting(family, p, q, days):
    rng, variance = np.random.default_rng(3), part(family, p, q, ("a",))
    x = np.r_[variance.starts[0][:-1], 0.05]
    if "phi" in variance.names:
        x[variance.names.index("phi")] = 0.3
    return variance, x, rng.standard_normal(days), rng.uniform(0.5, 2, (1, days + 10)), rng


@pytest.mark.parametrize(("p", "q"), ORDERS)
@pytest.mark.parametrize("family", TRUTH)
def test_derivatives_match_finite_differences(family, p, q, finite_differences):
    variance, x, y, regressors, rng = setting(family, p, q, 1100)
    d_residuals = rng.standard_normal((2, 1100))

    def run(point):
        return variance.filter(point[2:], y + point[:2] @ d_residuals, d_residuals, regressors[:, :1101])

    point = np.r_[0, 0, x]
    expected = finite_differences(lambda at: run(at)[0], point)
    np.testing.assert_allclose(run(point)[1], expected, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("family", TRUTH)
def test_filtering_a_simulated_path_gives_back_its_sigma(family):
    variance, x, y, regressors, rng = setting(family, 1, 1, 1100)
    z = rng.standard_normal((3, 10))
    sigma = variance.simulate(x, y, regressors[:, :1101], z, lambda day, _: regressors[:, [1101 + day]])
    for path, errors in zip(sigma, z, strict=True):
        log_sigma = variance.filter(x, np.r_[y, (path * errors)[:-1]], none(1109), regressors)[0]
        np.testing.assert_allclose(
            path, np.exp(log_sigma[1100:]), rtol=1e-6 if family == "fiegarch" else 1e-9
        )


@pytest.mark.parametrize("family", ["figarch", "figarch-chung", "fiaparch", "hygarch"])
def test_every_point_of_the_search_box_has_no_negative_weight(family):
    variance, rng = Figarch(family), np.random.default_rng(4)
    for _ in range(100):
        x = np.array([rng.choice([low, high, *rng.uniform(low, high, 2)]) for low, high in variance.bounds])
        params = variance.from_search(x, 0.01)
        named = dict(zip(variance.names, params, strict=True))
        weights = arch_weights(named["phi"], named["d"], named["beta"], named.get("log_alpha", 0.0), 200)
        assert weights.min() > -1e-12
        assert named["beta"] < 1
        again = variance.from_search(variance.to_search(params, 0.01), 0.01)
        np.testing.assert_allclose(again, params, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("family", TRUTH)
def test_decimals_fit_as_percent_does(family, simulated):
    percent = simulated[np.isfinite(simulated.returns + simulated.realized)]
    model = build(f"{family}-normal", x=["rv"])
    fits = model.fit(percent), model.fit(History(percent.returns / 100, percent.realized / 1e4))
    assert fits[0].converged and fits[1].converged
    assert fits[1].sigma * 100 == pytest.approx(fits[0].sigma, rel=1e-3)
    assert fits[1].loglik - len(percent.returns) * np.log(100) == pytest.approx(fits[0].loglik, abs=1e-3)


@pytest.mark.parametrize("name", ["phi", "d", "beta"])
@pytest.mark.parametrize("family", ["figarch", "hygarch"])
def test_fixing_a_parameter_at_its_estimate_gives_the_same_fit(family, name):
    history, model = simulated_history(family, 3000), build(f"{family}-normal")
    free = model.fit(history)
    held = build(f"{family}-normal", fixed={name: free.params[model.param_names.index(name)]}).fit(history)
    assert held.converged
    assert held.loglik == pytest.approx(free.loglik, abs=1e-5)


@pytest.mark.parametrize("family", TRUTH)
def test_a_second_order_is_refused(family):
    with pytest.raises(ValueError, match="p and q of 0 or 1"):
        build(f"{family}-normal", q=2)


def test_fiegarch_keeps_the_news_from_falling_as_an_error_grows():
    truth = TRUTH["fiegarch"] | {"alpha": 0.05, "gamma": -0.15}
    returns = series("fiegarch", np.random.default_rng(6).standard_normal(1500), **truth)[0]
    fit = build("fiegarch-normal").fit(History(returns, np.ones(1500)))
    assert fit.converged
    assert fit.params[2] == -fit.params[3] > 0.05
