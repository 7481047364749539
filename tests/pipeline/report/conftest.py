import re
from collections import defaultdict
from datetime import date

import duckdb
import numpy as np
import polars as pl
import pytest
from scipy import stats

from volhouse.pipeline.report.pages import write_report
from volhouse.pipeline.settings.schema import Settings

VIEWS = {
    "instruments": "first_date DATE, last_date DATE, minutes INT, overnight TEXT, stale_from DATE",
    "daily": "date DATE, status TEXT, source TEXT, coverage DOUBLE",
    "data_issues": "date DATE, issue TEXT, path TEXT, detail TEXT",
    "realized_variance": "date DATE, minutes INT, rv DOUBLE, rv_overnight DOUBLE, rv_scaled DOUBLE, "
    "rv_rolling DOUBLE",
    "signature": "minutes DOUBLE, mean_rv DOUBLE, autocovariance_bias DOUBLE, bias_se DOUBLE, days INT, "
    "recommended BOOL",
    "model_status": "model TEXT, as_of DATE, reason TEXT, changed_from DATE",
    "forecasts": "model TEXT, date DATE, as_of DATE, variance DOUBLE, mean DOUBLE, sigma DOUBLE",
    "standardized_returns": "model TEXT, date DATE, ex_ante DOUBLE, ex_post DOUBLE",
    "var_forecasts": "model TEXT, date DATE, as_of DATE, side TEXT, level DOUBLE, var DOUBLE, es DOUBLE, "
    "ret DOUBLE, breach BOOL",
    "backtests": "model TEXT, side TEXT, level DOUBLE, days INT, breaches INT, rate DOUBLE, kupiec_p DOUBLE, "
    "independence_p DOUBLE, conditional_p DOUBLE, binomial_p DOUBLE, dq_p DOUBLE, traffic_light TEXT, "
    "tail_multiple DOUBLE, es_residual_p DOUBLE, acerbi_szekely DOUBLE",
    "model_comparison": "model TEXT, days INT, first_date DATE, last_date DATE, rank INT, qlike DOUBLE, "
    "mse DOUBLE, quantile_loss DOUBLE, mz_r2 DOUBLE, dm_p DOUBLE, spa_p DOUBLE, mcs_p DOUBLE, in_mcs BOOL",
    "model_params": "model TEXT, as_of DATE, name TEXT, value DOUBLE",
    "var_horizons": "model TEXT, as_of DATE, horizon INT, side TEXT, level DOUBLE, var DOUBLE, es DOUBLE",
    "var_periods": "model TEXT, date DATE, horizon INT, side TEXT, level DOUBLE, var DOUBLE, es DOUBLE, "
    "ret DOUBLE",
    "stylized_facts": "minutes INT, first_date DATE, last_date DATE, days INT, skewness DOUBLE, "
    "kurtosis DOUBLE, gph_d DOUBLE, gph_se DOUBLE, adf DOUBLE, adf_p DOUBLE, leverage_return DOUBLE, "
    "leverage_negative DOUBLE",
    "events": "event TEXT",
    "forecast_events": "model TEXT, date DATE, as_of DATE, event TEXT, chance DOUBLE",
    "missing_inputs": "model TEXT, date DATE, as_of DATE, input TEXT",
    "doubted_days": "date DATE, issue TEXT, detail TEXT",
    "grid_prices": "date DATE, minutes INT, time TIMESTAMP, price DOUBLE",
    "stylized_curves": "curve TEXT, x DOUBLE, value DOUBLE, reference DOUBLE",
}


class Views:
    """The views that the report reads, in memory, with numbers that are easy to check.

    Days are the weekdays from 2024-01-01. `rv` is 1, `rv_overnight` 2.25, `rv_scaled` 4 and `rv_rolling` 9.
    The n-th model forecasts a normal return with a standard deviation of n. Returns alternate between
    −0.5 and 0.5, but day 10 loses 3 and day 20 gains 2, counting from 0.
    """

    def __init__(self):
        self.db = duckdb.connect(config={"threads": 1})
        for view, columns in VIEWS.items():
            self.db.execute(f"CREATE TABLE {view} (symbol TEXT, {columns})")

    def __call__(self, sql, params=None):
        result = self.db.sql(sql, params=params)
        return None if result is None else pl.from_arrow(result.to_arrow_table())

    def add(self, symbol, days=100, models=("arfimax-skst", "riskmetrics"), levels=(0.05, 0.01), reason=None):
        calendar = pl.Series(np.busday_offset(date(2024, 1, 1), np.arange(days + 1)))
        returns = [{10: -3.0, 20: 2.0}.get(day, day % 2 - 0.5) for day in range(1, days)]
        ahead = pl.DataFrame(
            {"date": calendar[1:], "as_of": calendar[:-1], "ret": pl.Series([*returns, None], dtype=float)}
        )
        daily = pl.DataFrame({"date": calendar[:-1]})
        first, last = calendar[0], calendar[-2]
        rows = defaultdict(list)
        rows["instruments"] = [dict(first_date=first, last_date=last, minutes=5, overnight="scaled")]
        rows["daily"] = [daily.with_columns(status=pl.lit("ok"), source=pl.lit("trades"), coverage=1.0)]
        rows["realized_variance"] = [
            daily.with_columns(minutes=5, rv=1, rv_overnight=2.25, rv_scaled=4, rv_rolling=9)
        ]
        rows["signature"] = [
            dict(
                minutes=m, mean_rv=rv, autocovariance_bias=1 - rv, bias_se=0.1, days=days, recommended=m == 5
            )
            for m, rv in [(1 / 60, 3.0), (1.0, 1.5), (5.0, 1.0)]
        ]
        period = dict(first_date=first, last_date=last)
        rows["stylized_facts"] = [dict(minutes=5, days=days, **period)]
        if days >= 60 and reason is None:
            memory = dict(gph_d=0.4, gph_se=0.05, adf=-5.0, adf_p=0.0001)
            rows["stylized_facts"][0] |= dict(leverage_return=0.1, leverage_negative=-0.4, **memory)
            for curve in ("density", "autocorrelation", "leverage"):
                points = dict(curve=curve, x=[1, 2, 3], value=[0.3, 0.2, 0.1], reference=0.15)
                rows["stylized_curves"].append(points)
        for sigma, model in enumerate(models, start=1):
            rows["model_status"].append(dict(model=model, as_of=last, reason=reason))
            if reason is None and days > 1:
                losses = dict(qlike=0.1 * sigma, quantile_loss=0.3 / sigma, in_mcs=sigma < 3)
                rows["model_comparison"].append(
                    dict(model=model, days=days - 1, rank=sigma, **period, **losses)
                )
            if reason is None:
                rows["model_params"].append(
                    dict(model=model, as_of=first, name=["mu", "d"], value=[0.0, 0.4])
                )
                rows["model_params"].append(dict(model=model, as_of=last, name=["mu", "d"], value=[0.1, 0.3]))
                ten_days = dict(side=["long", "short"], var=[-7.5, 7.0], es=[-9.0, None])
                rows["var_horizons"].append(dict(model=model, as_of=last, horizon=10, level=0.01, **ten_days))
                for end, ret in zip(calendar[10::10], (-8.0, None, 1.0, 2.0, 3.0), strict=False):
                    period_row = dict(model=model, date=end, horizon=10, level=0.01, ret=ret, **ten_days)
                    rows["var_periods"].append(period_row)
                for view, part in self.forecast(ahead.with_columns(model=pl.lit(model)), sigma, levels):
                    rows[view].append(part)
        for view, parts in rows.items():
            self.db.register("part", pl.concat(map(pl.DataFrame, parts), how="vertical_relaxed").to_arrow())
            self.db.execute(f"INSERT INTO {view} BY NAME SELECT ? AS symbol, * FROM part", [symbol])
        return self

    def flag(self, symbol, issue, detail, day=None, path=None):
        self.db.execute("INSERT INTO data_issues VALUES (?, ?, ?, ?, ?)", [symbol, day, issue, path, detail])
        return self

    def closes_only(self, symbol, until):
        """Up to that day, the symbol has only what a file of daily closes gives."""
        days = "WHERE symbol = ? AND date <= ?"
        self.db.execute(f"UPDATE daily SET source = 'daily' {days}", [symbol, until])
        self.db.execute(f"UPDATE standardized_returns SET ex_post = NULL {days}", [symbol, until])
        self.db.execute(f"DELETE FROM realized_variance {days}", [symbol, until])
        return self

    @staticmethod
    def forecast(ahead, sigma, levels):
        ret = pl.col("ret")
        yield "forecasts", ahead.drop("ret").with_columns(variance=sigma**2, mean=0.0, sigma=sigma)
        yield "standardized_returns", ahead.select("model", "date", ex_ante=ret / sigma, ex_post=ret / 2)
        for level in levels:
            quantile = stats.norm.isf(level)
            for side, sign in [("long", -1), ("short", 1)]:
                risk = ahead.with_columns(
                    side=pl.lit(side),
                    level=level,
                    var=sign * sigma * quantile,
                    es=sign * sigma * stats.norm.pdf(quantile) / level,
                    breach=sign * ret > sigma * quantile,
                )
                yield "var_forecasts", risk
                breach = pl.col("breach")
                backtest = risk.group_by("model", "side", "level").agg(
                    days=breach.count(), breaches=breach.sum(), rate=breach.mean()
                )
                p_values = dict(kupiec_p=0.5 + 0.49 * sign, independence_p=None, conditional_p=0.0004)
                yield "backtests", backtest.with_columns(**p_values, traffic_light=pl.lit("green"))


@pytest.fixture
def views():
    return Views()


@pytest.fixture(scope="session")
def report(tmp_path_factory):
    """The index of a report on ordinary and awkward instruments."""
    views = Views().add("SPY").add("EUR/USD", models=["solo"], levels=[0.1, 0.02])
    views.add("<b>\"'</script>{{1}}", models=["<i>'\"m"], levels=[0.01])
    views.add("NEW", days=1, reason="has only 1 of the 250 days needed").add(
        "SECOND-DAY", days=1, models=["m"]
    )
    views.add("FLAT", reason="has constant prices").add("NO-MODELS", models=[]).add("STALE")
    views("UPDATE signature SET mean_rv = 0 WHERE symbol = 'FLAT'")
    views("UPDATE realized_variance SET rv = 0, rv_overnight = 0, rv_scaled = NULL WHERE symbol = 'FLAT'")
    views("UPDATE model_status SET reason = 'has no converged fit', as_of = as_of + 3 WHERE symbol = 'STALE'")
    views.add("BEHIND", models=["m"])(
        "UPDATE instruments SET stale_from = '2024-05-02' WHERE symbol = 'BEHIND'"
    )
    views.add("CLOSES", models=["m"]).closes_only("CLOSES", date(2024, 12, 31))
    views("DELETE FROM signature WHERE symbol = 'CLOSES'")
    views.add("DIRTY", models=["m"]).closes_only("DIRTY", date(2024, 2, 29))
    views.flag("DIRTY", "scale break", "Prices are 100 times the last.", date(2024, 1, 3), "inbox/<i>a.csv")
    for day in range(1, 9):
        views.flag("DIRTY", "missing days", "Deliver the file.", date(2024, 3, day))
    views("UPDATE backtests SET traffic_light = 'red' WHERE symbol = 'DIRTY' AND side = 'long'")
    views.add("RECENT", days=25, models=["m", "blend"])(
        "UPDATE var_forecasts SET breach = day(date) IN (5, 8) WHERE symbol = 'RECENT' AND ret IS NOT NULL"
    )
    views("INSERT INTO model_params SELECT 'RECENT', 'blend', '2024-01-01', 'p' || n, n FROM range(28) t(n)")
    views("UPDATE model_status SET changed_from = '2024-05-02' WHERE symbol = 'BEHIND'")
    blend = "SELECT symbol, model, date, as_of, {} FROM forecasts WHERE symbol = 'RECENT' AND model = 'blend'"
    views("INSERT INTO events VALUES (NULL, '<i>FOMC')")
    views("INSERT INTO forecast_events " + blend.format("'<i>fomc', 0.9"))
    views("INSERT INTO missing_inputs " + blend.format("'VIX.close'"))
    views.flag("LOST", "outside the hours", "Check <b>timezone</b>.")
    # `Views` gives every model normal errors, whatever its name.
    normal = Settings.model_validate(
        {
            "model": {name: {"base": "riskmetrics"} for name in ("arfimax-skst", "m")},
            "forecast": {"levels": [0.02, 0.1, 0.05, 0.01]},
        }
    )
    return write_report(views, tmp_path_factory.mktemp("report"), settings=normal)


@pytest.fixture(scope="session")
def table_rows():
    """The text of each table row on a page, cells joined by spaces."""

    def read(path):
        rows = re.findall(r"<tr.*?</tr>", path.read_text(encoding="utf-8"), re.DOTALL)
        return [" ".join(re.sub(r"<[^>]*>", " ", row).split()) for row in rows]

    return read
