import json
import math

import pytest


def test_capital_is_seeded_and_stores_nothing(volhouse, loaded):
    def run(*options):
        result = volhouse("capital", "--json", "--project", loaded, *options)
        assert result.status == 0
        return json.loads(result.out), result.err

    newest = max((loaded / "warehouse" / "snapshots").iterdir())
    rows, warnings = run()
    assert [(row["side"], row["horizon"]) for row in rows] == [
        (side, days) for side in ("long", "short") for days in (1, 10, 30)
    ]
    assert "[bold]NEW (riskmetrics) has 4 usable days" in warnings
    assert run("LONG", "--horizon", 10)[0] == rows[1::3] != run("LONG", "--horizon", 10, "--seed", 1)[0]
    assert max((loaded / "warehouse" / "snapshots").iterdir()) == newest
    assert f"{rows[2]['capital']:.2f}" in volhouse("capital", "--project", loaded).out


@pytest.mark.parametrize(("position", "amount"), [("LONG=1e6", 1e6), ("-250000", -250_000)])
def test_a_positions_loss_is_its_change_in_value(volhouse, loaded, position, amount):
    found = json.loads(volhouse("status", "--json", "--position", position, "--project", loaded).out)
    side = "long" if amount > 0 else "short"
    risks = [row for row in found["var"] + found["var_horizons"] if row["side"] == side]
    assert [row["horizon"] for row in found["positions"]] == [1, 10]
    text = volhouse("status", "--position", position, "--project", loaded).out
    for row, risk in zip(found["positions"], risks, strict=True):
        assert row["var_loss"] == pytest.approx(amount - amount * math.exp(risk["var"] / 100))
        assert row["es_loss"] == pytest.approx(amount - amount * math.exp(risk["es"] / 100))
        assert row["es_loss"] > row["var_loss"] > 0
        assert f"{row['var_loss']:,.2f}" in text and f"{risk['var']:.3f}" in text


def test_status_lists_models_as_the_settings_do(volhouse, loaded):
    path = loaded / "volhouse.toml"
    path.write_text(path.read_text().replace('"riskmetrics"', '"riskmetrics", "constant-normal"'))
    volhouse("refresh", "--project", loaded)
    text = volhouse("status", "--project", loaded).out
    assert text.index("riskmetrics") < text.index("constant-normal")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("status --position LONG=1,000", "without commas"),
        ("status --position nan", "without commas"),
        ("status --position LONK=1", 'Did you mean "LONG"'),
        ("status --position LONG=1 --position LONG=2", "two amounts"),
        ("capital LONK", 'Did you mean "LONG"'),
        ("capital --model blend", 'no model "blend"'),
        ("capital --horizon 251", "--horizon"),
    ],
)
def test_wrong_arguments_are_refused(volhouse, loaded, arguments, message):
    result = volhouse(*arguments.split(), "--project", loaded)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
