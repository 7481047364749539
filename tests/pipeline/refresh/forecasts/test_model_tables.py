"""`[model.NAME]` tables."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

from support import simulated_days
from volhouse.models import fit
from volhouse.pipeline import SettingsError

LAST = "start = 2023-03-13\nmin_history = 80\n"


@pytest.fixture
def loaded(desk):
    desk.deliver("all.csv", [row for rows in simulated_days(110).values() for row in rows])
    return desk


def test_a_variant_takes_its_own_grid_and_regressor(loaded):
    table = '[model.mine]\nbase = "arfimax-normal"\nar = 0\nminutes = 15\nx = ["ret_overnight"]'
    loaded.configure(forecast=LAST + 'models = ["mine", "riskmetrics"]', more=table)
    assert loaded.project.refresh().failed == []
    days = loaded.project.sql(
        "FROM daily JOIN realized_variance USING (symbol, date) WHERE minutes = 15 ORDER BY date"
    )
    (variance,) = loaded.column("SELECT variance FROM forecasts WHERE model = 'mine'")
    for frame in (days, pd.DataFrame(days.to_dict(as_series=False))):
        alone = fit(
            frame["ret"],
            "arfimax-normal",
            realized=frame["rv_scaled"],
            regressors=frame[["ret_overnight"]],
            x=["ret_overnight"],
        )
        assert alone.forecast(1, paths=1).variance == approx([variance], rel=1e-6)


def test_the_documented_own_class_runs_and_follows_its_file(loaded, pytestconfig):
    page = (pytestconfig.rootpath / "docs/models/fitting.md").read_text(encoding="utf-8")
    code = re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0]
    table = '[model.own]\nbase = "own.py:MovingAverage"\noptions = { days = 5 }'
    returns = np.array(loaded.column("SELECT ret FROM daily ORDER BY date")[-5:])
    loaded.configure(forecast=LAST + 'models = ["own"]', more=table)
    for text, expected in ((code, np.mean(returns**2)), (code.replace("np.mean", "np.max"), max(returns**2))):
        (loaded.root / "own.py").write_text(text)
        loaded.project.refresh()
        assert loaded.column("SELECT variance FROM forecasts") == approx([expected])


def test_every_paper_s_specification_forecasts(loaded, pytestconfig):
    tables = (pytestconfig.rootpath / "docs/examples/papers.toml").read_text(encoding="utf-8")
    names = re.findall(r"\[model\.(.*)\]", tables)
    loaded.configure(forecast=f"{LAST}models = {names}", more=tables)
    assert loaded.project.refresh().failed == []
    assert loaded.project.sql("FROM forecasts").filter(pl.col("variance") > 0)[
        "model"
    ].sort().to_list() == sorted(names)


def test_an_impossible_specification_is_a_settings_error(loaded):
    loaded.configure(
        forecast='models = ["odd"]', more='[model.odd]\nbase = "garch-normal"\nfixed = { zeta = 1 }'
    )
    with pytest.raises(SettingsError, match=r'model "odd".*zeta'):
        loaded.project.refresh()
