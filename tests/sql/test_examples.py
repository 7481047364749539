"""Each example's answer on a simulated warehouse, against plain Python over the views' rows."""

import math
from collections import Counter
from importlib import resources

import numpy as np
import pytest

from support import NEW_YORK, Desk, simulated_days, spaced
from volhouse import sql

MODELS = ("constant-normal", "riskmetrics")
SYMBOLS = ("AAA", "BBB", "TWIN")
EXAMPLES = resources.files(sql) / "examples"


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """TWIN has AAA's prices. BBB has one thin day, and crashes on eight."""
    forecast = f"models = {list(MODELS)}\nar = 0\nmin_history = 40\nwindow = 60\nrefit_every = 20"
    desk = Desk(tmp_path_factory.mktemp("desk"), feed=NEW_YORK, path="inbox/{symbol}.csv", forecast=forecast)
    for symbol, seed in zip(SYMBOLS, (1, 2, 1), strict=True):
        rows, factor = [], 1.0
        for number, (day, lines) in enumerate(simulated_days(200, seed).items()):
            if symbol == "BBB" and number >= 60 and number % 18 == 0:
                factor *= 0.9
            prices = [round(factor * float(line.split(",")[1]), 4) for line in lines]
            rows += spaced(day, prices[:5] if (symbol, number) == ("BBB", 2) else prices)
        desk.write(f"{symbol}.csv", rows)
    desk.project.ingest()
    desk.project.refresh()
    return desk


@pytest.fixture(scope="module")
def query(desk):
    with desk.project.snapshot() as query:
        yield query


@pytest.fixture
def answer(query, request):
    """The rows of the example that the test is named after."""
    return query((EXAMPLES / f"{request.node.name.removeprefix('test_')}.sql").read_text("utf-8")).rows()


@pytest.fixture(scope="module")
def view(query):
    def rows(name, **wanted):
        found = query(f"FROM {name} ORDER BY ALL").to_dicts()
        return [row for row in found if all(row[key] == value for key, value in wanted.items())]

    return rows


def series(view):
    rows = view("var_forecasts", side="long", level=0.01)
    return {(s, m): [r for r in rows if (r["symbol"], r["model"]) == (s, m)] for s in SYMBOLS for m in MODELS}


def test_every_example_has_a_test():
    assert {f"test_{file.name.removesuffix('.sql')}" for file in EXAMPLES.iterdir()} <= set(globals())


def test_tomorrows_var(answer, view):
    newest = sorted((rows[-1] for rows in series(view).values()), key=lambda row: row["var"])
    assert answer == [(r["symbol"], r["model"], r["date"], r["var"], r["es"]) for r in newest]


def test_var_in_money(answer, view):
    [long] = view("var_horizons", symbol="AAA", side="long", level=0.01)
    [short] = view("var_horizons", symbol="BBB", side="short", level=0.01)
    losses = [-1e6 * math.expm1(long["var"] / 100), 250_000 * math.expm1(short["var"] / 100)]
    assert [row[-1] for row in answer] == pytest.approx(losses)


def test_square_root_of_time(answer, view):
    # With constant normal variance, only the drift departs from the rule.
    newest = [view("forecasts", symbol=symbol, model="constant-normal")[-1] for symbol in SYMBOLS]
    ratios = [(10**0.5 * r["mean"] - 2.326 * r["sigma"]) / (r["mean"] - 2.326 * r["sigma"]) for r in newest]
    assert [row[-1] for row in answer] == pytest.approx(ratios, abs=0.035)


def test_worst_breaches(answer, view):
    multiples = [row["ret"] / row["var"] for row in view("var_forecasts", level=0.05) if row["ret"]]
    assert [row[-1] for row in answer] == pytest.approx(sorted(multiples, reverse=True)[:10])
    assert answer[0][0] == "BBB"


def test_breaches_by_month(answer, view):
    days, breaches = Counter(), Counter()
    for row in view("var_forecasts", side="long", level=0.05):
        if row["ret"] is not None:
            key = row["symbol"], row["model"], row["date"].replace(day=1)
            days[key] += 1
            breaches[key] += row["ret"] < row["var"]
    assert answer == [(*key, breaches[key], pytest.approx(days[key] / 20)) for key in sorted(days)]


def test_joint_breaches(answer, view):
    breaches = view("var_forecasts", symbol="AAA", side="long", level=0.05, breach=True)
    assert [row[:2] for row in answer] == [(row["model"], row["date"]) for row in breaches] != []
    assert all({"AAA", "TWIN"} <= set(row[2]) for row in answer)


def test_var_changes(answer, view):
    changes = {key: 100 * (rows[-1]["var"] / rows[-2]["var"] - 1) for key, rows in series(view).items()}
    assert {row[:2]: row[3] for row in answer} == pytest.approx(changes)
    assert abs(answer[0][3]) == pytest.approx(max(map(abs, changes.values())))


def test_volatility_now(answer, view):
    assert [row[0] for row in answer] == list(SYMBOLS)
    for symbol, volatility in answer:
        month = [row["rv_scaled"] for row in view("realized_variance", symbol=symbol, minutes=5)[-21:]]
        assert volatility == pytest.approx(math.sqrt(12 * sum(month)))


def test_overnight_share(answer, view):
    # AAA has no thin day, so its share is the one behind its overnight scale.
    scale = view("daily", symbol="AAA")[-1]["overnight_scale"]
    assert dict(answer)["AAA"] == pytest.approx(1 - 1 / scale)


def test_correlations(answer, view):
    a, b = ([row["ret"] for row in view("daily", symbol=symbol)[1:]] for symbol in ("AAA", "BBB"))
    assert answer[0] == ("AAA", "TWIN", pytest.approx(1), 199)
    assert ("AAA", "BBB", pytest.approx(np.corrcoef(a, b)[0, 1]), 199) in answer[1:]


def test_thin_days(answer):
    [(symbol, day, coverage, paths)] = answer
    assert (symbol, str(day), paths) == ("BBB", "2022-10-05", ["inbox/BBB.csv"])
    assert coverage == pytest.approx(2 / 26)


def test_models_to_review(answer, view):
    tests = view("backtests", level=0.01)
    failed = [
        r
        for r in tests
        if r["traffic_light"] in ("yellow", "amber", "red") or (r["dq_p"] is not None and r["dq_p"] < 0.05)
    ]
    assert [row[:3] for row in answer] == [(r["symbol"], r["model"], r["side"]) for r in failed]
    assert ("BBB", "riskmetrics", "long") in [row[:3] for row in answer]
    assert len(answer) < len(tests)


def test_best_model(answer, view):
    assert [row[0] for row in answer] == list(SYMBOLS)
    for symbol, best, qlike, as_good in answer:
        first, second = sorted(view("model_comparison", symbol=symbol), key=lambda row: row["qlike"])
        assert (best, qlike) == (first["model"], first["qlike"])
        assert (as_good or []) == ([second["model"]] if second["in_mcs"] else [])
