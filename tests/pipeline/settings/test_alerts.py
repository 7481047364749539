import pytest

from volhouse.pipeline.alerts.addresses import alerts_alone
from volhouse.pipeline.errors import SettingsError
from volhouse.pipeline.settings.load import load_settings

URL = "slack://T0/B0/s3cr3t"


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (f'[alerts]\nurls = ["{URL}]', "not valid TOML"),
        (f"[alerts]\nurls = [\n  {URL},\n]", "line 3"),
        (f'[alerts]\nurl = "{URL}"', "urls"),
        (f'[alerts]\nurls = [{{ to = "{URL}" }}]', "entry 1 is no address"),
        (f'[alerts]\nurls = ["{URL}", "hooks.example.com/s3cr3t"]', "line 2: alerts.urls: entry 2"),
        (f'[alerts]\nkinds = "{URL}"', "it takes a list"),
        (f'[alerts]\nkinds = ["{URL}"]', "'breaches'"),
        (f'[alerts]\nsummary = "{URL}"', '"07:30"'),
        (f'alerts = "{URL}"', "line 1"),
        (f'[[alerts]]\nurls = ["{URL}"]', "line 1"),
        ('[alerts]\nsummary = "25:00"', '"07:30"'),
        ('[alerts]\nmodels = ["blnd"]', 'line 2: "blnd" is in [alerts] models, but not in [forecast] models'),
        ("[alerts]\nlevels = [0.99]", "0.99 is in [alerts] levels, but not in [forecast] levels"),
    ],
)
def test_wrong_table_is_explained_without_its_addresses(tmp_path, text, advice):
    (path := tmp_path / "volhouse.toml").write_text(text)
    with pytest.raises(SettingsError) as raised:
        load_settings(path)
    assert advice in str(raised.value)
    assert "s3cr3t" not in str(raised.value).replace(str(path), "")


def test_address_stays_out_of_a_warning_and_of_the_settings_as_text(tmp_path, caplog):
    (path := tmp_path / "volhouse.toml").write_text(f'[alerts]\nurls = "{URL}/zürich"', encoding="cp1252")
    settings = load_settings(path)
    assert [url.get_secret_value() for url in settings.alerts.urls] == [f"{URL}/zürich"]
    assert "Windows-1252" in caplog.text
    assert "s3cr3t" not in f"{caplog.text} {settings!r} {settings.chosen()} {settings.model_dump()}"


@pytest.mark.parametrize("fault", ["[forecast\n", "[forecast]\nwindw = 1\n", "sumary = 1\n", "kinds = [\n"])
def test_addresses_are_found_in_settings_that_are_wrong(tmp_path, fault):
    (tmp_path / "volhouse.toml").write_text(f'[clean]\n[alerts]\nurls = [\n  "{URL}",\n]\n{fault}')
    assert [url.get_secret_value() for url in alerts_alone(tmp_path).urls] == [URL]
