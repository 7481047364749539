"""The table `[alerts]`."""

import datetime as dt
import re
from collections.abc import Collection
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, SecretStr

from .schedule import FeedSchedule
from .section import Section
from .values import Zone, distinct

#: What can be sent, the most urgent first.
Kind = Literal["failures", "breaches", "refusals", "late", "issues"]

#: An environment variable within an address.
REFERENCE = re.compile(r"\$\{(\w+)\}")

_TIME = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?")


def _addresses(value: Any) -> list[Any]:
    """Its errors quote nothing, since an address is a secret."""
    urls = list(value) if isinstance(value, list | tuple) else [value]
    for number, url in enumerate(urls, 1):
        text = url.get_secret_value() if isinstance(url, SecretStr) else url
        if not (isinstance(text, str) and re.match(rf"\s*(\w+://\S|{REFERENCE.pattern})", text)):
            raise ValueError(
                f"entry {number} is no address. Write an Apprise URL, or the name of an environment "
                'variable that holds one, as in urls = ["${SLACK_URL}"]'
            )
    return urls


def _daily_cron(value: Any) -> str:
    text = str(value).strip() if isinstance(value, str | dt.time) else ""
    if clock := _TIME.fullmatch(text):
        return f"{int(clock[2])} {int(clock[1])} * * *"
    try:
        return str(FeedSchedule(cron=text).cron)
    except ValueError:
        raise ValueError(
            'it takes a time such as "07:30", or a cron expression such as "30 7 * * 1-5"'
        ) from None


class Alerts(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    urls: Annotated[tuple[SecretStr, ...], BeforeValidator(_addresses)] = ()
    kinds: tuple[Kind, ...] = get_args(Kind)
    models: Annotated[tuple[str, ...], Field(min_length=1), AfterValidator(distinct)] | None = None
    levels: Annotated[tuple[float, ...], Field(min_length=1), AfterValidator(distinct)] | None = None
    summary: Annotated[str, BeforeValidator(_daily_cron)] | None = None  # as a cron expression
    timezone: Zone = "UTC"

    def check_forecast(self, models: Collection[str], levels: Collection[float]) -> None:
        """A model or a level that is never forecast would never be breached."""
        for model in self.models or ():
            if model not in models:
                raise ValueError(
                    f'"{model}" is in [alerts] models, but not in [forecast] models. Add it there'
                )
        for level in self.levels or ():
            if level not in levels:
                raise ValueError(
                    f"{level:g} is in [alerts] levels, but not in [forecast] levels. Add it there"
                )
