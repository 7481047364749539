import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from volhouse.models import coverage_tests


def test_thirty_breaches_in_4246_days_give_the_p_value_of_laurents_table_5_3():
    result = coverage_tests(np.arange(4246) < 30, 0.01)
    assert (result.days, result.breaches, result.rate) == (4246, 30, 30 / 4246)
    assert result.kupiec_p == pytest.approx(0.043, abs=5e-4)


@given(st.integers(0, 1000), st.sampled_from([300, 20_000]), st.floats(0.05, 0.3))
def test_statistics_equal_scipys_g_tests(seed, days, level):
    hits = np.random.default_rng(seed).random(days) < level
    expected = [days * level, days * (1 - level)]
    kupiec = stats.power_divergence([hits.sum(), (~hits).sum()], expected, lambda_=0)
    table = stats.contingency.crosstab(hits[:-1], hits[1:]).count
    markov = stats.chi2_contingency(table, correction=False, lambda_=0)
    result = coverage_tests(hits, level)
    assert result.kupiec_p == pytest.approx(kupiec.pvalue, abs=1e-5)
    assert result.independence_p == pytest.approx(markov.pvalue, abs=1e-5)
    assert result.conditional_p == pytest.approx(math.exp(-(kupiec.statistic + markov.statistic) / 2))


@pytest.mark.parametrize("days", [1, 250, 20_000])
@pytest.mark.parametrize(("breached", "chance"), [(False, 0.99), (True, 0.01)])
def test_days_that_are_all_alike_are_judged_by_their_rate_alone(days, breached, chance):
    result = coverage_tests(np.full(days, breached), 0.01)
    assert result.kupiec_p == pytest.approx(
        math.erfc(math.sqrt(-days * math.log(chance))), rel=1e-9, abs=1e-300
    )
    assert result.independence_p == 1
    assert result.conditional_p == pytest.approx(chance**days, rel=1e-9, abs=1e-300)


def test_no_days_give_no_p_values():
    result = coverage_tests(np.array([], dtype=bool), 0.01)
    assert result.days == 0
    assert np.isnan([result.rate, result.kupiec_p, result.independence_p, result.conditional_p]).all()


def test_missing_outcomes_and_levels_in_percent_are_refused():
    with pytest.raises(ValueError, match="no outcome"):
        coverage_tests([0.0, np.nan], 0.01)
    with pytest.raises(ValueError, match="probability"):
        coverage_tests([True], 5)
