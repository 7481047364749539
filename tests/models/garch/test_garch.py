"""The short-memory variances, and what `compose` builds around them."""

import numpy as np
import pytest
from arch import arch_model
from arch.univariate import APARCH, EGARCH, GARCH, Normal, SkewStudent
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, signal, special

from volhouse.models import History, Schedule, build, roll
from volhouse.models.garch import return_model

MEAN = {"ar": 2, "ma": 2, "fractional": True, "mean_x": ["volume"]}
RICH = {"p": 2, "q": 2, "x": ["rv", "volume"]}
MODELS = [
    ("constant-skst", MEAN),
    ("garch-normal", {"constant": False}),
    ("garch-normal", {"p": 3, "q": 0}),
    ("aparch-skst", {"ar": 3}),
    ("igarch-normal", {}),
    ("egarch-normal", {"ar": 1, "q": 0}),
    *((f"{family}-skst", MEAN | RICH) for family in ("garch", "igarch", "gjr", "egarch", "aparch")),
]


def window(returns, **regressors):
    return History(returns, regressors.pop("rv", np.full(len(returns), np.nan)), regressors)


def named(model, values):
    return dict(zip(model.param_names, values, strict=True))


def gjr_returns(days, seed):
    return 0.04 + GARCH(1, 1, 1).simulate([0.04, 0.05, 0.1, 0.86], days, Normal(seed=seed).simulate([]))[0]


def interior(model):
    """Search coordinates at which no term vanishes."""
    x = np.array(model.starts[1 % len(model.starts)]) + np.linspace(0.02, 0.05, len(model.names))
    return np.minimum(x, np.array(model.bounds)[:, 1])


@pytest.fixture(scope="module")
def days():
    """Simulated returns whose variance depends on yesterday's `rv`."""
    rng = np.random.default_rng(1)
    rv = np.exp(signal.lfilter([0.3], [1, -0.9], rng.standard_normal(1500)))
    y = gjr_returns(1500, 1) * np.sqrt(0.5 + 0.5 * np.roll(rv, 1))
    return window(y, rv=rv, volume=rng.uniform(0, 1, 1500))


def test_dem_gbp_gives_table_a_1_of_laurents_thesis(market_data):
    data = window(np.loadtxt(market_data / "daily/dem-gbp.csv", delimiter=",", skiprows=1, usecols=0))
    model = build("garch-normal")
    fit = model.fit(data)
    assert fit.converged
    assert_allclose(fit.params, [-0.006190, 0.010761, 0.153134, 0.805974], rtol=1e-4)
    assert fit.loglik == pytest.approx(-1106.6079, abs=1e-4)
    hessian, robust = (np.sqrt(np.diag(matrix)) for matrix in model.covariances(data, fit.params))
    assert_allclose(hessian, [0.008462, 0.002852, 0.026523, 0.033553], rtol=0.01)
    assert_allclose(robust, [0.009189, 0.006493, 0.053532, 0.072461], rtol=0.01)


@pytest.mark.parametrize(
    ("family", "process", "truth"),
    [
        ("garch", GARCH(1, 0, 1), [0.05, 0.1, 0.85]),
        ("garch", GARCH(2, 0, 0), [0.5, 0.2, 0.3]),
        ("garch", GARCH(1, 0, 2), [0.05, 0.2, 0.35, 0.4]),
        ("gjr", GARCH(2, 2, 1), [0.05, 0.04, 0.06, 0.1, 0.08, 0.75]),
        ("egarch", EGARCH(1, 1, 1), [0.01, 0.2, -0.1, 0.95]),
        ("egarch", EGARCH(2, 2, 2), [0.01, 0.2, 0.15, -0.1, -0.1, 0.4, 0.5]),
        ("aparch", APARCH(2, 2, 1), [0.05, 0.1, 0.1, 0.4, 0.2, 0.75, 1.5]),
    ],
)
def test_simulated_parameters_are_recovered_as_by_arch(family, process, truth):
    y = 0.04 + process.simulate(truth, 6000, Normal(seed=3).simulate([]))[0]
    model = build(f"{family}-normal", p=process.p, q=process.q)
    fit = model.fit(window(y))
    errors = np.sqrt(np.diag(model.covariances(window(y), fit.params).robust))
    other = arch_model(y)
    other.volatility = process
    oracle = other.fit(disp="off", backcast=y.var())
    assert fit.converged
    assert (abs(fit.params - [0.04, *truth]) < 3.5 * errors).all()
    assert (abs(fit.params - oracle.params) < 0.25 * errors).all()
    sigma = other.fix(fit.params).conditional_volatility
    assert_allclose(model.filtered(window(y), fit.params).sigma[1000:], sigma[1000:], rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "options", "truth"),
    [
        ("igarch-normal", {}, [0.05, 0.02, 0.1, 0.9]),
        ("constant-normal", {"ar": 1, "ma": 1, "fractional": True}, [0.0, -0.4, 0.7, 0.2, 2.0]),
    ],
)
def test_parameters_are_recovered_from_the_models_own_paths(days, name, options, truth):
    model, rng = build(name, **options), np.random.default_rng(4)
    data = window(model.simulate(days[:50], np.array(truth), rng.standard_normal((1, 3000)), rng).returns[0])
    fit = model.fit(data)
    assert fit.converged
    assert (abs(fit.params - truth) < 3.5 * np.sqrt(np.diag(model.covariances(data, fit.params)[0]))).all()


def test_regressors_and_arfima_mean_equal_the_formulas_written_out(days):
    data = days[:80]
    y, rv, volume = data.returns, data.realized, data.regressors["volume"]
    mu, b, phi, theta, d, omega, alpha, gamma, beta, c = params = np.array(
        [0.1, -0.3, 0.4, 0.25, 0.2, 0.05, 0.04, 0.1, 0.7, 0.15]
    )
    deviations = np.r_[y, 0] - mu - b * np.r_[volume.mean(), volume]
    w = np.convolve(deviations, special.binom(d, np.arange(81)) * (-1) ** np.arange(81))[:81]
    *eps, surprise = signal.lfilter([1], [1, theta], w[1:] - phi * w[:-1])
    eps = np.array(eps)
    news, variances = (alpha + gamma * (eps < 0)) * eps**2, [np.mean(eps**2)]
    for shock, lagged in zip([news.mean(), *news], rv, strict=True):
        variances.append(omega + shock + beta * variances[-1] + c * lagged)
    loglik = Normal().loglikelihood([], eps, np.array(variances[1:-1]))
    model = build("gjr-normal", ar=1, ma=1, fractional=True, mean_x=["volume"], x=["rv"])
    fit = model.filter(data, params)
    assert_allclose([fit.loglik, fit.mean, fit.variance], [loglik, -surprise, variances[-1]], rtol=1e-10)
    assert (model.regressors, model.uses_realized) == (("volume", "rv"), True)
    assert " ".join(model.param_names) == "mu mean_x_volume ar1 ma1 mean_d omega alpha gamma beta x_rv"


def test_same_day_regression_is_least_squares(days):
    model = build("constant-normal", mean_x=["volume"], same_day=True)
    fit = model.fit(days)
    line, covariance = np.polyfit(days.regressors["volume"], days.returns, 1, cov="unscaled")
    assert_allclose(fit.params[:2], line[::-1], atol=1e-5)
    hessian = model.covariances(days, fit.params).hessian
    assert_allclose(hessian[:2, :2], fit.params[2] * covariance[::-1, ::-1], rtol=1e-4)


@pytest.mark.parametrize(("name", "options"), MODELS)
def test_each_days_score_equals_finite_differences(finite_differences, days, name, options):
    model, data = build(name, **options), days[:150]
    data = History(data.returns / np.sqrt(np.mean(data.returns**2)), data.realized, data.regressors)
    x, shapes = interior(model), len(model.names) - len(model.distribution.names)
    free = np.array([low < high for low, high in model.bounds])

    def daily_loglik(x):
        z, sigma = model.filtered(data, model.from_search(x, 1.0))
        return model.distribution.score(x[shapes:], z)[0] - np.log(sigma)

    design = model._design(data)
    point, expected = model.evaluate(data.returns, x, design), finite_differences(daily_loglik, x)[free]
    assert_allclose(point.scores[free], expected, rtol=1e-5, atol=1e-6)
    assert_allclose(point.gradient[free], expected.sum(axis=1), rtol=1e-5, atol=1e-5)
    assert_allclose(point.curvature(), point.scores @ point.scores.T, rtol=1e-9)


@pytest.mark.parametrize(("name", "options"), [*MODELS, ("riskmetrics", {})])
def test_filtering_a_simulated_path_gives_back_its_errors(monkeypatch, days, name, options):
    model, rng = build(name, **options), np.random.default_rng(2)
    # "volume" is also in the mean, where it takes its expected values.
    ahead = np.array([[0.5, 3.0, 1.0, 0.2, 2.0, 1.0], days.design(("volume",), 7)[0, -6:]])
    rows = len(options.get("x", ()))
    monkeypatch.setattr(return_model, "follower", lambda *_: lambda day, sigma: ahead[:rows, [day, day]])
    params = model.from_search(interior(model), 1.0) if model.names else np.empty(0)
    z = rng.standard_normal((2, 6))
    paths = model.simulate(days, params, z, rng)
    rv, volume = np.hstack(([days.realized, days.column("volume")], ahead))
    filtered = model.filtered(window(np.r_[days.returns, paths.returns[1]], rv=rv, volume=volume), params)
    assert_allclose(filtered.z[-6:], z[1], atol=1e-9)
    assert_allclose(filtered.sigma[-6:] ** 2, paths.variance[1], rtol=1e-9)


@given(st.sampled_from(MODELS), st.floats(-4, 4))
def test_search_coordinates_survive_a_round_trip(case, power):
    model = build(case[0], **case[1])
    x = interior(model)
    assert_allclose(model.to_search(model.from_search(x, 10**power), 10**power), x, rtol=1e-9)


@pytest.mark.parametrize("family", ["garch", "igarch", "gjr", "egarch", "aparch"])
@pytest.mark.parametrize("unit", [1e-2, 1e-4])
def test_units_do_not_change_the_forecast(days, family, unit):
    model = build(f"{family}-normal", x=["rv"], mean_x=["rv"])
    percent, small = model.fit(days), model.fit(window(days.returns * unit, rv=days.realized * unit**2))
    assert percent.converged and small.converged
    assert named(model, percent.params)["x_rv"] > 0
    assert small.sigma == pytest.approx(percent.sigma * unit, rel=1e-4)
    assert small.loglik + 1500 * np.log(unit) == pytest.approx(percent.loglik, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "fixed"),
    [
        ("garch-normal", {"mu": 0.0, "omega": 0.1}),
        ("igarch-normal", {"alpha": 0.06, "beta": 0.94}),
        ("igarch-normal", {"omega": 0.0}),
        ("gjr-normal", {"gamma": 0.2}),
        ("gjr-normal", {"gamma": -0.1}),
        ("egarch-normal", {"omega": 0.05}),
        ("aparch-normal", {"gamma": 1.0, "delta": 2.0}),
        ("aparch-normal", {"alpha": 0.2, "omega": 0.1}),
        ("aparch-skst", {"delta": 1.5, "nu": 8.0}),
    ],
)
def test_no_free_parameter_improves_a_fit_with_fixed_ones(days, name, fixed):
    model, plain = build(name, fixed=fixed), build(name)
    fit = model.fit(days)
    free = np.array([key not in fixed for key in model.param_names])

    def loss(values):
        params = fit.params.copy()
        params[free] = values
        return -plain.filter(days, params).loglik

    assert fit.converged
    assert named(model, fit.params).items() >= fixed.items()
    assert -loss(fit.params[free]) == pytest.approx(fit.loglik, abs=1e-8)
    with np.errstate(all="ignore"):
        oracle = optimize.minimize(loss, fit.params[free], method="Nelder-Mead", options={"maxfev": 200})
    assert fit.loglik > -oracle.fun - 1e-4
    assert np.isnan(np.diag(model.covariances(days, fit.params).hessian)[~free]).all()


def test_aparch_with_gamma_and_delta_fixed_is_garch(days):
    nested, plain = build("aparch-normal", fixed={"gamma": 0, "delta": 2}), build("garch-normal")
    ours, theirs, shared = nested.fit(days).params, plain.fit(days).params, [0, 1, 2, 4]
    assert_allclose(ours[shared], theirs, atol=1e-5)
    robust = nested.covariances(days, ours).robust[np.ix_(shared, shared)]
    assert_allclose(robust, plain.covariances(days, theirs).robust, rtol=1e-3)


def test_fixing_igarchs_beta_fixes_its_alpha(days):
    assert_allclose(build("igarch-normal", fixed={"beta": 0.94}).fit(days).params[2:], [0.06, 0.94])


def test_egarch_takes_the_logarithm_of_realized_variance(days):
    model, params = build("egarch-normal", q=0, x=["rv", "volume"]), np.array([0, 0.1, 0, 0, 0.8, 0.3])
    expected = days.realized[-1] ** 0.8 * np.exp(0.1 + 0.3 * days.regressors["volume"][-1])
    assert model.filter(days, params).variance == pytest.approx(expected)


def test_same_day_regressors_cannot_be_rolled(days):
    with pytest.raises(ValueError, match="same day"):
        roll(build("garch-normal", mean_x=["volume"], same_day=True), days, Schedule(500, 250, 50, (0.01,)))


@pytest.mark.parametrize("p", [1, 2])
def test_egarch_does_not_collapse_on_the_nikkei_225(market_data, p):
    y = np.loadtxt(market_data / "daily/oxford-man-n225.csv", delimiter=",", skiprows=1, usecols=1)
    rolled = roll(build("egarch-normal", p=p), window(y), Schedule(1000, 250, 50, (0.01,)))
    assert len(rolled.as_of) == len(y) - 249
    assert rolled.sigma.min() > 0.1


def test_a_maximum_on_a_kink_does_not_shrink_the_means_standard_error():
    model, kinks = build("egarch-normal"), 0
    for seed in range(20):
        data = window(gjr_returns(500, seed))
        params = model.fit(data).params
        z, sigma = model.filtered(data, params)
        if abs(z).min() < 1e-4:
            kinks += 1
            error = np.sqrt(model.covariances(data, params).hessian[0, 0])
            assert error == pytest.approx(np.sum(sigma**-2) ** -0.5, rel=0.3)
    assert kinks


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("garch-normal", {"fixed": {"gamma": 0}}, "the parameters are mu, omega"),
        ("garch-normal", {"fixed": {"alpha": -0.1}}, "cannot fix alpha"),
        ("garch-normal", {"fixed": {"omega": -1e-5}}, "cannot fix omega"),
        ("garch-normal", {"fixed": {"mu": np.nan}}, "finite"),
        ("aparch-normal", {"fixed": {"gamma": 1.5}}, "cannot fix gamma"),
        ("aparch-skst", {"fixed": {"nu": 0}}, "cannot fix nu"),
        ("gjr-normal", {"fixed": {"alpha": 0.1, "gamma": -0.2}}, "cannot fix"),
        ("igarch-normal", {"fixed": {"alpha": 0.1, "beta": 0.8}}, "cannot fix"),
        ("igarch-normal", {"q": 0}, "q of at least 1"),
        ("egarch-normal", {"p": 0}, "p = 0"),
        ("garch-normal", {"x": ["rv", "rv"]}, "twice"),
        ("garch-normal", {"same_day": True}, "mean_x"),
        ("constant-normal", {"x": ["rv"]}, "takes no x"),
    ],
)
def test_impossible_specification_is_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        build(name, **options)


def test_persistence_equals_its_formula():
    def persistence(name, *params):
        return build(name).persistence(np.array(params))

    def news(z):
        return (abs(z) - 0.4 * z) ** 1.3 * np.exp(
            SkewStudent().loglikelihood([5, np.tanh(-0.2)], np.array([z]), np.ones(1))
        )

    moment = integrate.quad(news, -np.inf, 0)[0] + integrate.quad(news, 0, np.inf)[0]
    assert persistence("aparch-skst", 0, 1, 0.1, 0.4, 0.8, 1.3, -0.2, 5) == pytest.approx(0.8 + 0.1 * moment)
    assert persistence("aparch-skst", 0, 1, 0.1, 0.4, 0.8, 3.5, 0, 3) == np.inf
    assert persistence("gjr-skst", 0, 1, 0.05, 0.1, 0.8, 0, 2.1) == pytest.approx(0.9)
    assert persistence("garch-normal", 0, 1, 0.05, 0.8) == pytest.approx(0.85)
    assert persistence("egarch-normal", 0, 1, 0.1, -0.1, 0.97) == 0.97
