import io
import subprocess
import sys
from xml.etree import ElementTree

import altair
import numpy as np
import polars as pl
import pytest
from scipy import stats

from volhouse.pipeline.errors import SettingsError, VolhouseError
from volhouse.pipeline.report.charts import VEGA_LITE, NothingToDrawError
from volhouse.pipeline.report.coverage_calendar import calendar
from volhouse.pipeline.report.densities import draw_densities
from volhouse.pipeline.report.export import _spec, save_plot
from volhouse.pipeline.report.instrument_data import list_instruments
from volhouse.pipeline.report.kinds import FIGURES
from volhouse.pipeline.report.parameters import draw_parameters
from volhouse.pipeline.report.pit import transform
from volhouse.pipeline.report.ranking import verdict
from volhouse.pipeline.report.volatility import draw_volatility
from volhouse.pipeline.settings.schema import Settings


def plotted(draw, views, column, model="riskmetrics"):
    """The data of a figure's first panel that hold `column`."""
    panel = draw(list_instruments(views)[0], model).panels[0]
    texts = [view["data"]["values"] for view in (panel, *panel.get("layer", ())) if "data" in view]
    frames = (pl.read_csv(io.StringIO(text), infer_schema_length=None) for text in texts)
    return next(frame for frame in frames if column in frame.columns)


def svg_text(path):
    return " ".join(ElementTree.parse(path).getroot().itertext())


@pytest.mark.parametrize(("overnight", "volatility"), [("scaled", 2.0), ("rolling", 3.0), ("included", 1.5)])
def test_volatility_is_the_root_of_the_variance_that_the_models_forecast(views, overnight, volatility):
    views.add("A")("UPDATE instruments SET overnight = ?", [overnight])
    days = plotted(draw_volatility, views, "realized")
    assert days["realized"].to_list() == [volatility] * 100 + [None]
    assert days["forecast"].to_list() == [None] + [2.0] * 100


def test_thin_days_and_long_gaps_break_the_volatility_line(views):
    views.add("A", models=[])("UPDATE daily SET status = 'thin' WHERE date = '2024-01-03'")
    views("DELETE FROM daily WHERE month(date) = 3")
    days = plotted(draw_volatility, views, "realized", model=None)
    assert days.filter(pl.col("realized").is_null())["date"].to_list() == ["2024-01-03", "2024-03-01"]


def test_the_density_has_unit_area_and_the_mean_of_the_returns(views):
    curve = plotted(draw_densities, views.add("A"), "observed")
    # Days 1 to 99: fifty gains and forty-seven losses of 0.5, −3 and 2, over a forecast volatility of 2.
    mean = (1.5 - 3 + 2) / 99 / 2
    assert np.trapezoid(curve["observed"], curve["z"]) == pytest.approx(1, abs=1e-3)
    assert np.trapezoid(curve["z"] * curve["observed"], curve["z"]) == pytest.approx(mean, abs=1e-4)


def test_the_pit_follows_each_refits_shape_whatever_the_model_is_called(views):
    views.add("A", models=["my-normal"], levels=[0.01])
    refits = [("2024-01-01", 5), ("2024-03-01", 9)]
    for day, nu in refits:
        quantile = stats.t.isf(0.01, nu) * np.sqrt(1 - 2 / nu)
        views("INSERT INTO model_params VALUES ('A', 'my-normal', ?, 'nu', ?)", [day, nu])
        views("UPDATE var_forecasts SET var = 0.1 + sign(var) * ? WHERE as_of >= ?", [quantile, day])
    views("UPDATE forecasts SET mean = 0.1")
    returns = views("SELECT ret FROM var_forecasts WHERE side = 'long' ORDER BY date")["ret"][:-1].to_numpy()
    nu = np.where(np.arange(99) < 44, 5, 9)  # 44 weekdays before March

    def built_on(base):
        return list_instruments(views, Settings.model_validate({"model": {"my-normal": {"base": base}}}))[0]

    basis, u = transform(built_on("garch-student"), "my-normal")
    assert "student errors" in basis
    assert u == pytest.approx(stats.t.cdf((returns - 0.1) / np.sqrt(1 - 2 / nu), nu))
    with pytest.raises(NothingToDrawError, match="changed after the last refresh"):
        transform(built_on("garch-ged"), "my-normal")
    with pytest.raises(NothingToDrawError, match="cannot be built"):
        transform(list_instruments(views)[0], "my-normal")


def test_there_is_no_pit_where_one_days_var_is_not_the_distributions(views):
    views.add("A")("UPDATE var_forecasts SET var = 1.01 * var WHERE date = '2024-02-01'")
    with pytest.raises(NothingToDrawError, match="not the quantile of one known distribution"):
        transform(list_instruments(views)[0], "riskmetrics")


def test_a_day_whose_mean_outweighs_the_risk_keeps_the_pit(views):
    views.add("A")("UPDATE forecasts SET mean = 10 WHERE date = '2024-01-02'")
    views("UPDATE var_forecasts SET var = if(var < 0, 0.1 * var, 10 + var) WHERE date = '2024-01-02'")
    u = transform(list_instruments(views)[0], "riskmetrics")[1]
    assert u[:2] == pytest.approx(stats.norm.cdf([(0.5 - 10) / 2, -0.5 / 2]))


def test_blends_pit_passes_through_its_stored_vars(views):
    """Its errors are Student's with 6 degrees of freedom, and its VaRs have been moved to ±1 and ±4."""
    views.add("A", models=["blend"])("UPDATE var_forecasts SET var = sign(var) * if(level = 0.05, 1, 4)")
    for name, value in (("log_xi", 0), ("nu", 6)):
        views("INSERT INTO model_params VALUES ('A', 'blend', '2024-01-01', ?, ?)", [name, value])
    for day, ret in ((2, -4), (3, 1), (4, 0), (5, -2), (8, 6)):
        views("UPDATE var_forecasts SET ret = ? WHERE date = make_date(2024, 1, ?)", [ret, day])
    basis, u = transform(list_instruments(views)[0], "blend")
    at = stats.t(6, scale=np.sqrt(4 / 6)).cdf
    between = 0.01 + 0.04 * (at(-2) - at(-4)) / (at(-1) - at(-4))
    assert u[:5] == pytest.approx([0.01, 0.95, 0.5, between, 1 - 0.01 * at(-6) / at(-4)])
    assert "through that day's stored VaRs" in basis


def test_the_calendar_tells_missing_days_from_weekends_and_holidays(views):
    views.add("A", days=15, models=[])("DELETE FROM daily WHERE day(date) IN (5, 8, 15)")
    views.flag("A", "missing days", "", "2024-01-09")("UPDATE daily SET status = 'thin' WHERE day(date) = 2")
    views("UPDATE daily SET coverage = 0.8 WHERE day(date) = 3")
    days = calendar(list_instruments(views)[0]).filter(pl.col("series") != "Complete")
    assert dict(days.select(pl.col("date").dt.day(), "series").rows()) == {
        2: "Thin",
        3: "Complete, under 95% covered",
        5: "Gap with missing days",
        8: "Gap with missing days",
    }


def test_many_refits_are_thinned_and_the_newest_is_kept(views):
    views.add("A")("DELETE FROM model_params")
    views(
        "INSERT INTO model_params SELECT 'A', 'riskmetrics', DATE '2024-01-01' + n::INT, 'd', n "
        "FROM range(300) days(n)"
    )
    assert plotted(draw_parameters, views, "value")["value"].to_list() == list(range(2, 300, 3))


@pytest.mark.parametrize(
    ("change", "sentence"),
    [
        ("days = days", "a forecast variance best. The tests cannot tell it from b. c and d did worse than"),
        ("days = days", "The VaR with the lowest quantile loss is that of d."),
        ("days = days", "the 1% VaR of a was breached too often on the long side."),
        ("in_mcs = NULL", "The differences could not be tested"),
        ("qlike = NULL, in_mcs = NULL", "d forecast VaR best."),
        ("qlike = CASE WHEN model = 'b' THEN 1 END", "Only b can be judged"),
    ],
)
def test_the_verdict_says_what_the_tests_found(views, change, sentence):
    views.add("A", models=list("abcd"))(f"UPDATE model_comparison SET {change}")
    assert sentence in verdict(list_instruments(views)[0])


@pytest.mark.parametrize("figure", FIGURES, ids=lambda figure: figure.kind)
def test_every_kind_follows_the_schema_of_vega_lite(views, figure):
    assert altair.SCHEMA_VERSION.startswith(f"v{VEGA_LITE}.")
    drawing = figure.draw(list_instruments(views.add("A"))[0], "riskmetrics")
    altair.Root.validate(drawing.panels[-1])
    altair.Root.validate(_spec(drawing, "A"))


@pytest.mark.parametrize("kind", [figure.kind for figure in FIGURES])
def test_every_kind_is_saved_as_svg_with_the_symbol_as_text(views, tmp_path, kind):
    save_plot(views.add("<b>&'x"), kind, "<b>&'x", tmp_path / "new" / "plot.svg")
    assert "<b>&'x" in svg_text(tmp_path / "new" / "plot.svg")


@pytest.mark.parametrize(
    ("kind", "model", "text"),
    [
        ("var", None, "1% VaR of arfimax-skst: 1 long and 0 short breaches in 99 days, 0.99 expected"),
        ("var", "riskmetrics", "1% VaR of riskmetrics: 0 long and 0 short breaches"),
        ("facts", None, "+0.30 per 1% lost, +0.10 per 1% gained"),
        ("signature", None, "Recommended: 5 min"),
    ],
)
def test_a_saved_plot_states_its_finding(views, tmp_path, kind, model, text):
    save_plot(views.add("A"), kind, "A", tmp_path / "plot.svg", model)
    assert text in svg_text(tmp_path / "plot.svg")


def test_a_plot_passes_over_a_leading_model_that_lacks_it(views, tmp_path):
    views.add("A", models=["blend", "garch-normal"])(
        "UPDATE var_forecasts SET var = 2 * var WHERE model = 'blend'"
    )
    save_plot(views, "pit", "A", tmp_path / "plot.svg")
    assert "PIT of garch-normal" in svg_text(tmp_path / "plot.svg")
    with pytest.raises(VolhouseError, match="no PIT histogram for blend"):
        save_plot(views, "pit", "A", tmp_path / "plot.svg", "blend")


def test_the_suffix_chooses_png_in_any_case(views, tmp_path):
    save_plot(views.add("A"), "volatility", "A", tmp_path / "plot.PNG")
    assert (tmp_path / "plot.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("kind", "symbol", "name", "model", "choices"),
    [
        ("pie", "A", "p.png", None, "var, ranking, volatility, densities, pit"),
        ("var", "B", "p.png", None, "A"),
        ("var", "A", "p.jpg", None, ".png, .svg"),
        ("var", "A", "p.png", "garch", "arfimax-skst, riskmetrics"),
    ],
)
def test_a_wrong_argument_is_refused_with_the_choices(views, tmp_path, kind, symbol, name, model, choices):
    with pytest.raises(SettingsError, match=f"Choose from: {choices}"):
        save_plot(views.add("A"), kind, symbol, tmp_path / name, model)
    assert not any(tmp_path.iterdir())


def test_a_plot_without_data_gives_the_reason(views, tmp_path):
    with pytest.raises(VolhouseError, match="A has too few days"):
        save_plot(views.add("A", reason="has too few days"), "var", "A", tmp_path / "p.png")


def test_a_path_that_cannot_be_written_is_a_plain_error(views, tmp_path):
    (tmp_path / "p.svg").mkdir()
    with pytest.raises(VolhouseError, match="cannot be written"):
        save_plot(views.add("A"), "signature", "A", tmp_path / "p.svg")
    assert [path.name for path in tmp_path.iterdir()] == ["p.svg"]


def test_listing_the_kinds_loads_no_chart_library():
    code = "import sys, volhouse.pipeline.report.kinds; sys.exit('vl_convert' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
