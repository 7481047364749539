import numpy as np
import pytest
from numpy.testing import assert_allclose

from volhouse.models.diagnostics.additive_outliers import correct_outliers, outlier_impacts


@pytest.fixture(scope="module")
def clean():
    """Simulated GARCH(1,1) returns of unit variance."""
    returns, variance = np.random.default_rng(3).standard_normal(1500), 1.0
    for t in range(len(returns)):
        returns[t] *= variance**0.5
        variance = 0.07 + 0.08 * returns[t] ** 2 + 0.85 * variance
    return returns


def test_impacts_equal_one_regression_for_each_day():
    rng = np.random.default_rng(0)
    v, weights = rng.standard_normal(30), rng.uniform(0, 0.3, 30)
    impact, ratio = outlier_impacts(v, weights, 0.8)
    for day in range(30):
        x = np.r_[np.zeros(day), 1, -weights[day] * 0.8 ** np.arange(29 - day)]
        slope = x @ v / (x @ x)
        assert impact[day] == pytest.approx(slope)
        assert ratio[day] == pytest.approx(slope * np.linalg.norm(x) / np.delete(v, day).std(ddof=1))


@pytest.mark.parametrize(("model", "ar"), [("aparch-normal", 0), ("garch-normal", 2), ("gjr-student", 0)])
def test_planted_outliers_shrink_and_keep_their_sign(clean, model, ar):
    returns = clean.copy()
    returns[[400, 1100]] = 10, -12
    result = correct_outliers(returns, model, ar=ar)
    assert {400, 1100} <= set(result.days)
    # Any other day that changes lies in the simulated returns' own outer tenth.
    others = np.setdiff1d(result.days, [400, 1100])
    assert (np.abs(clean[others]) > np.quantile(np.abs(clean), 0.9)).all()
    assert -0.3 < result.returns[400] < 5
    assert -5 < result.returns[1100] < 0.3
    assert np.array_equal(np.delete(result.returns, result.days), np.delete(returns, result.days))
    assert returns[400] == 10


def test_decimals_are_corrected_as_percentages_are(clean):
    percent, decimal = correct_outliers(clean, "garch-normal"), correct_outliers(clean / 100, "garch-normal")
    assert len(percent.days) > 0
    assert np.array_equal(percent.days, decimal.days)
    assert_allclose(100 * decimal.returns, percent.returns, atol=1e-3)


@pytest.mark.parametrize(
    ("change", "model", "cause"),
    [
        (lambda r: r, "egarch-normal", "Choose from garch"),
        (lambda r: r[:50], "garch-normal", "100 returns"),
        (lambda r: np.r_[r[:7], np.nan, r], "garch-normal", "position 7"),
        (lambda r: 0 * r, "garch-normal", "constant"),
        (lambda r: 100 + r, "garch-normal", "prices"),
        (lambda r: np.where(np.arange(len(r)) % 3, 0, r), "aparch-normal", "did not converge"),
    ],
)
def test_bad_input_names_its_cause(clean, change, model, cause):
    with pytest.raises(ValueError, match=cause):
        correct_outliers(change(clean), model)
