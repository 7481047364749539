"""The public surface, as one line for each fact that a user's program may rely on.

To record a release, run at its commit: python tests/release/surface.py > tests/release/COMMIT.txt
"""

import dataclasses
import datetime as dt
import enum
import inspect
import json
import re
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import typer
from typer.testing import CliRunner

from volhouse import flows, models, pipeline
from volhouse.cli.app import app
from volhouse.models import registry
from volhouse.pipeline.settings.preset import Form, preset_names
from volhouse.pipeline.settings.schema import Settings

_SETTINGS = """
feed = [{ name = "simulated", path = "inbox/{symbol}.csv", timezone = "America/New_York" }]
instrument."*" = { calendar = "XNYS" }
forecast = { models = ["riskmetrics"], min_history = 100 }
"""

_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


def facts():
    with tempfile.TemporaryDirectory() as folder:
        project = pipeline.Project.init(folder)
        found = {*_python(project), *_commands(), *_settings(), *_views(project), *_events(project)}
        return found | set(_outputs(pipeline.Project.init(Path(folder, "loaded"))))


def broken(released, present):
    """The facts that have gone, and what is newly required of a caller of something released."""
    demands = (fact for fact in present - released if " requires " in fact)
    gone = (fact for fact in released - present if " requires " not in fact)
    return sorted({*gone, *(fact for fact in demands if fact.split(" requires ")[0] in released)})


def _python(project):
    for package in (flows, models, pipeline):
        for name in package.__all__:
            value = getattr(package, name)
            if package is flows:
                yield f"flow {name} is called {value.name}, at {value.fn.__module__}"
                value = value.fn
            yield from describe(f"python {package.__name__}.{name}", value)
    yield from describe("result of Project.pending", type(project.pending()))
    for name in ("pdf", "cdf", "quantile", "tail_mean", "sample"):
        yield from describe(f"result of distribution.{name}", getattr(models.distribution("skst"), name))
    yield from (f"model {name}" for name in (*registry.names(), *registry.PORTFOLIO_MODELS))


def describe(path, value):
    yield path
    if inspect.isclass(value) and issubclass(value, Exception):
        yield from (f"{path} is a {base.__name__}" for base in value.__mro__[1:-2])
        return
    for place, parameter in enumerate(inspect.signature(value).parameters.values()):
        if parameter.kind in _VARIADIC:
            yield f"{path} takes any {parameter.kind.description} arguments"
            continue
        yield f"{path} takes {parameter.name}"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{path} takes {parameter.name} in place {place}"
        if parameter.default is parameter.empty:
            yield f"{path} requires {parameter.name}"
        else:
            yield f"{path} defaults {parameter.name} to {parameter.default!r}"
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield f"{path} has the field {field.name}: {_type_name(field.type)}"
    for name in dir(value) if inspect.isclass(value) else ():
        if not name.startswith("_"):
            member = getattr(value, name)
            yield from describe(f"{path}.{name}", member) if inspect.isroutine(member) else [f"{path}.{name}"]


def _type_name(annotation):
    """Without modules, since a class may move, and with every array alike, since numpy respells them."""
    text = annotation.__name__ if type(annotation) is type else str(annotation)
    text = re.sub(r"\b(\w+\.)+", "", text)
    return re.sub(r"(ndarray\[tuple\[.*?\], dtype\[(\w+)\]\]|NDArray\[(\w+)\])", r"array of \2\3", text)


def _commands():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        path = f"command volhouse {name}".strip()
        yield path
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            labels = [f"argument {arguments.index(each)}"] if each in arguments else each.opts
            kind = each.type_descriptor.annotation
            choices = [one.value for one in kind] if isinstance(kind, enum.EnumType) else []
            for label in (*labels, *each.secondary_opts):
                yield f"{path} takes {label}: {'a choice' if choices else _type_name(kind)}"
                yield from (f"{path} allows {label} = {one}" for one in choices)
                if each.required:
                    yield f"{path} requires {label}"
                else:
                    yield f"{path} defaults {label} to {each.default}"


def _settings():
    for path, model in (("setting", Settings), ("preset key", Form)):
        schema = model.model_json_schema()
        yield path
        yield from _keys(path, schema, schema["$defs"])
    yield from (f"preset {name}" for name in preset_names())


def _keys(path, node, definitions):
    node = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else node
    if "type" in node:
        yield f"{path} allows any {node['type']}" if "enum" not in node else path
    yield from (f"{path} allows {value!r}" for value in node.get("enum", ()))
    yield from (f"{path} requires {key}" for key in node.get("required", ()))
    for key, child in node.get("properties", {}).items():
        yield f"{path} {key}"
        default = child.get("default", {})
        if isinstance(default, list) and key == "library":  # a new measure may join the default ones
            yield from (f"{path} {key} includes {name} by default" for name in default)
        elif not isinstance(default, dict):
            yield f"{path} defaults {key} to {default!r}"
        yield from _keys(f"{path} {key}", child, definitions)
    inner = (node.get("items"), node.get("additionalProperties"), node.get("propertyNames"))
    for child in (*node.get("anyOf", ()), *inner):
        if isinstance(child, dict):
            yield from _keys(path, child, definitions)


def _views(project):
    columns = "SELECT table_name, column_name, column_index, data_type FROM duckdb_columns WHERE NOT internal"
    for view, column, place, kind in project.sql(columns).rows():
        yield f"view {view} has {column} in place {place}: {kind}"


def _events(project):
    from volhouse.flows import events

    (project.root / "volhouse.toml").write_text('[[feed]]\nname = "silent"\npath = "inbox/*"\n')
    breach = {"symbol": "X", "date": dt.date(2024, 1, 2)}
    ingested = pipeline.IngestResult([], [], 0, 0, 0, ["X"], [], newly_refused={"a.csv": "why"})
    with mock.patch.object(events, "emit_event") as emit:
        events.announce_ingest(project.root, ingested)
        events.announce_refresh(project.root, pipeline.RefreshResult(["X"], 1, 0, [], [], [breach]))
        events.announce_lateness(project)
    for (name, resource), options in emit.call_args_list:
        yield from (f"event {name} has the label {label}" for label in resource)
        yield from (f"event {name} carries {key}" for key in options["payload"])


def _outputs(project):
    """The keys of the commands' JSON, and the columns of their CSV, on data that leave no list empty."""
    days = np.busday_offset("2024-01-02", np.arange(130))
    returns = np.random.default_rng(1).normal(size=len(days))
    prices = 100 * np.exp(returns.cumsum() / 100)
    rows = [f"{d} {hour}:00:00,{p:.2f}\n" for d, p in zip(days, prices, strict=True) for hour in (10, 15)]
    for symbol, lines in {"LONG": rows[:20] + rows[30:], "NEW": rows[-4:], "REFUSED": ["no,price\n"]}.items():
        (project.root / "inbox" / f"{symbol}.csv").write_text("time,price\n" + "".join(lines))
    (project.root / "volhouse.toml").write_text(_SETTINGS)
    project.ingest()
    project.refresh()
    file = project.root / "returns.csv"
    file.write_text("date,r\n" + "".join(f"{d},{r}\n" for d, r in zip(days, returns, strict=True)))

    def output(command, *arguments):
        arguments = ["--project", project.root, *command.split(), *arguments]
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    fitted = [file, "--column", "r", "--model", "constant-normal", "--horizon", 2, "--diagnostics"]
    for command, arguments in {
        "status --json": ["--position", "LONG=1000"],
        "capital --json": ["--paths", 1000, "--horizon", 1],
        "fit --json": fitted,
    }.items():
        yield from _json_keys(f"output of {command}: ", json.loads(output(command, *arguments)))
    rolled = output("roll", file, "--returns", "r", "--model", "riskmetrics", "--min-history", 100)
    for place, column in enumerate(rolled.splitlines()[0].split(",")):
        yield f"output of roll has {column} in place {place}"


def _json_keys(path, value):
    """Paths as jq writes them, each with the type of its value unless that is null."""
    if isinstance(value, list):
        assert value, f"{path} is empty, so its keys are unknown"
        for item in value:
            yield from _json_keys(f"{path}[]", item)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _json_keys(f"{path}.{key}", item)
    else:
        yield path
        if value is not None:
            yield f"{path} is {type(value).__name__}"


def recorded():
    """By commit, the facts of each release."""
    paths = Path(__file__).parent.glob("*.txt")
    return {path.stem: set(path.read_text(encoding="utf-8").splitlines()) for path in paths}


if __name__ == "__main__":
    print("\n".join(sorted(facts())))
