"""Verdicts on simulated normal returns, whose true VaR is known."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from volhouse.pipeline.queries.verdicts import best_forecaster, verdicts
from volhouse.pipeline.refresh.evaluation.backtests import backtests

SCORES = np.random.default_rng(0).permutation(norm.ppf((np.arange(2000) + 0.5) / 2000))


def judged(series):
    """The verdict on each series of returns, against the VaR of a standard normal."""
    days = pl.concat(
        pl.DataFrame({"model": name, "ret": own}).with_row_index("date") for name, own in series.items()
    )
    tails = pl.DataFrame(
        {
            "side": side,
            "level": level,
            "var": sign * norm.isf(level),
            "es": sign * norm.pdf(norm.isf(level)) / level,
        }
        for side, sign in (("long", -1), ("short", 1))
        for level in (0.05, 0.01, 0.0025)
    )
    tested = backtests(days.join(tails, how="cross").with_columns(symbol=pl.lit("A"), sigma=1.0))
    return {verdict.model: verdict for verdict in verdicts(tested)}


def test_each_fault_is_named_and_a_sound_model_comes_first():
    clustered = SCORES.copy()
    clustered[:400] = np.sort(clustered[:400])
    deep = np.where(norm.ppf(0.05) > SCORES, np.minimum(SCORES, -2.3), SCORES)
    series = {"narrow": 1.3 * SCORES, "wide": 0.7 * SCORES, "clustered": clustered, "deep": deep}
    found = judged(series | {"sound": SCORES, "new": SCORES[:50], "hopeless": np.full(5, -9.0)})
    assert list(found)[:2] == ["sound", "new"]
    assert found["sound"].text == "sound holds. The days are too few to confirm that at 0.25% or below."
    assert found["new"].text == "new cannot be judged yet. It has 50 days, and its 5% VaR needs 200."
    assert "too narrow (long 0.25% was breached in 100.00% of 5 days" in found["hopeless"].text
    for name, words in zip(series, ("too narrow", "too wide", "clusters", "deeper"), strict=True):
        assert found[name].holds is False and words in found[name].reasons[0]
    assert not any("clusters" in reason for name in ("narrow", "wide") for reason in found[name].reasons)


def test_many_tests_fault_few_sound_models():
    rng = np.random.default_rng(1)
    found = judged({str(number): rng.standard_normal(1000) for number in range(100)})
    # Of 100 at 5%, more than 10 come up once in 87 times.
    assert sum(not verdict.holds for verdict in found.values()) <= 10


@pytest.mark.parametrize(
    ("in_mcs", "ending"),
    [
        ([True, True], "lead over b may be chance."),
        ([True, False], "by more than chance."),
        ([None] * 2, "rule out chance."),
    ],
)
def test_the_best_forecaster_is_named_with_its_rivals(in_mcs, ending):
    text = best_forecaster(pl.DataFrame({"model": ["a", "b"], "rank": [1, 2], "days": 300, "in_mcs": in_mcs}))
    assert text.startswith("a forecast variance best over 300 days") and text.endswith(ending)
