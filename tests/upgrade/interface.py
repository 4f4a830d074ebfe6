"""What programs can see of the product, as a set of lines. It works on any release."""

import dataclasses
import inspect
import json
import sqlite3
import typing
from contextlib import closing
from pathlib import Path

import pydantic
import typer

from monitor import api
from monitor.cli.main import app
from monitor.config.settings import Settings

PRINTING_JSON = (
    "status",
    "status shelved",
    "history shelved",
    "history batch",
    "ack shelved",
    "shelve shelved --until 2099-01-01",
    "maintenance shelved --at 2025-02-09",
    "maintenance shelved --undo",
    "maintenance acknowledged --at 2025-01-25",  # it did not help, so the scan has an alert to print
    "scan --until 2025-02-11",
    "replay --until 2025-02-12",
    "rebuild shelved --until 2025-02-12",
    "excite shelved --max-amplitude 3",
    "inspect export.csv",
    "identify export.csv --input OP --output CLEANED",
)
ADDED_BY = {  # the newest release first, since the commands run in this order
    "8a536d6": ("worklist", "incident 1", "accept acknowledged", "undo"),
    "8ae96b1": (
        "status fouling",
        "history fouling --daily",
        "baseline fouling",
        "baseline fouling --from 2025-01-02 --to 2025-01-18",
        "tune acknowledged",
    ),
    "7db274f": PRINTING_JSON,
}
_FREE_KEYS = ("model", "bad_values")  # their keys are wording or data, not names


def describe(run, release):
    """Run in the frozen site's folder, which it changes. `run(*arguments)` gives a command's output."""
    lines = {*_commands(), *_keys(Settings, "key "), *_views(), *_api()}
    releases = list(ADDED_BY)[list(ADDED_BY).index(release) :]
    lines.update(_routes() if "8a536d6" in releases else ())
    for command in (command for name in releases for command in ADDED_BY[name]):
        lines.update(_fields(json.loads(run(*command.split(), "--json")), f"json {command}: "))
    return lines


def _commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        yield from (f"flag {name} {flag}" for p in command.params for flag in p.opts if flag.startswith("-"))


def _keys(kind, path):
    if typing.get_origin(kind) is typing.Literal:
        yield from (f"{path.rstrip('.')} = {choice}" for choice in typing.get_args(kind))
    elif typing.get_origin(kind):
        for part in typing.get_args(kind):
            yield from _keys(part, path)
    elif isinstance(kind, type) and issubclass(kind, pydantic.BaseModel):
        for name, field in kind.model_fields.items():
            yield path + (field.alias or name)
            yield from _keys(field.annotation, f"{path}{name}.")
    elif isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        for field in dataclasses.fields(kind):
            yield path + field.name
            yield from _keys(hints[field.name], f"{path}{field.name}.")


def _routes():
    from monitor.config.load import load
    from monitor.web.app import create_app
    from monitor.web.site import Site

    path = Path("monitor.toml")
    with closing(Site(path, load(path))) as site:
        rules = create_app(site).url_map.iter_rules()
        return [f"route {method} {rule}" for rule in rules for method in rule.methods & {"GET", "POST"}]


def _views():
    with closing(sqlite3.connect("monitor.db")) as connection:
        for (view,) in connection.execute("select name from sqlite_master where type = 'view'").fetchall():
            columns = connection.execute(f"select * from {view}").description
            yield from (f"view {view} column {place}: {column[0]}" for place, column in enumerate(columns, 1))


def _api():
    for name in api.__all__:
        yield f"api {name}"
        member = getattr(api, name)
        if dataclasses.is_dataclass(member):
            yield from (f"api {name}.{field.name}" for field in dataclasses.fields(member))
        elif inspect.isfunction(member):
            for place, parameter in enumerate(inspect.signature(member).parameters.values(), 1):
                yield f"api {name}({parameter.name})"
                if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                    yield f"api {name} argument {place}: {parameter.name}"


def _fields(value, path):
    if isinstance(value, list):
        for item in value:
            yield from _fields(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield path + key
            yield from () if key in _FREE_KEYS else _fields(item, f"{path}{key}.")
