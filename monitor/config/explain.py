"""Turning pydantic's findings into messages that name the key and the nearest valid choice."""

from __future__ import annotations

import dataclasses
import json
import re
import typing
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from monitor.base.errors import suggestion
from monitor.config.settings import Settings

Location = Sequence[int | str]
_UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")
_NOT_A_TABLE = ("model_type", "dict_type", "dataclass_type", "model_attributes_type")


def key_path(location: Location) -> str:
    """The dotted key as it is written in TOML."""
    keys = [key for key in location if isinstance(key, str)]
    return ".".join(
        k if re.fullmatch(r"[\w-]+", k, re.ASCII) else json.dumps(k, ensure_ascii=False) for k in keys
    )


def explain(
    error: ValidationError, own: Any, defaults: dict[str, Any], machines: Mapping[str, str] | None = None
) -> list[str]:
    """A line for each problem, under the key as it was written.

    `own` is the assets' tables before they inherited the `defaults`. `machines` gives each part's machine.
    """
    lines: dict[str, None] = {}
    meant = set()  # keys that are missing only because they were misspelt
    for found in sorted(error.errors(), key=lambda found: found["type"] == "missing"):
        location, keys = _locate(found["loc"])
        of_asset = location[:1] == ["assets"] and len(location) > 1
        if of_asset and machines and not _has(own, location[1:]):
            location[1] = machines.get(str(location[1]), location[1])
        if found["type"] in _UNKNOWN_KEY:
            keys += ["defaults"] * (len(location) == 1) + ["outputs"] * (of_asset and len(location) == 3)
            hint = suggestion(str(location[-1]), keys)
            meant |= {(*location[:-1], key) for key in keys if f"'{key}'?" in hint}
            if len(location) > 1 and location[-1] in Settings.model_fields and "?" not in hint:
                hint = "It belongs at the top of the file, before the first [table]."
            message = f"unknown key. {hint}"
        elif tuple(location) in meant:
            continue
        elif found["type"] == "too_short" and found["input"] and not found["ctx"]["actual_length"]:
            continue  # the list is empty only because its items were refused
        else:
            message = _message(found)
        if found["type"].startswith("union_tag"):
            location.append(found["ctx"]["discriminator"].strip("'"))
        inherited = _has(defaults, location[2:]) and not _has(own, location[1:])
        if of_asset and len(location) > 2 and inherited:
            location = ["defaults", *location[2:]]
        lines[f"{key_path(location)}: {message}"] = None
    return list(lines)


def _has(table: Any, location: Location) -> bool:
    for key in location:
        if isinstance(key, int):
            break
        if not isinstance(table, dict) or key not in table:
            return False
        table = table[key]
    return True


def _message(found: ErrorDetails) -> str:
    kind, context = found["type"], found.get("ctx", {})
    if kind in ("missing", "missing_argument", "union_tag_not_found"):
        return "this key is needed. Add it."
    if kind in ("literal_error", "union_tag_invalid"):
        wrong = context.get("tag", found["input"])
        expected = context.get("expected", context.get("expected_tags", ""))
        choices = re.findall(r"'([^']*)'", expected)
        return f"{wrong!r} is not a choice. " + (
            suggestion(str(wrong), choices) if choices else f"Use {expected}."
        )
    if kind in _NOT_A_TABLE:
        return "must be a table with keys of its own, not a single value."
    if kind in ("tuple_type", "list_type"):
        return 'must be a list, in square brackets: ["first", "second"].'
    if kind == "too_short":
        return "the list is empty. Name at least one."
    if kind == "value_error":
        return str(context["error"])
    return found["msg"].replace("Input should", "should") + "."


def _tables(annotation: Any) -> Iterator[Any]:
    """The tables, and mappings of tables, that an annotation admits."""
    origin = typing.get_origin(annotation)
    if origin is dict:
        yield annotation
    elif origin is not None:
        for argument in typing.get_args(annotation):
            yield from _tables(argument)
    elif isinstance(annotation, type) and (
        issubclass(annotation, BaseModel) or dataclasses.is_dataclass(annotation)
    ):
        yield annotation


def _fields(table: Any) -> dict[str, Any]:
    if issubclass(table, BaseModel):
        return {field.alias or name: field.annotation for name, field in table.model_fields.items()}
    return typing.get_type_hints(table)


def _locate(raw: Location) -> tuple[list[int | str], list[str]]:
    """The location without pydantic's labels for the members of unions, and the keys valid at its end."""
    location: list[int | str] = []
    tables: list[Any] = [Settings]
    keys: list[str] = []
    for step in raw:
        if len(tables) > 1:  # the step names a member of the union by its `type` or `method`
            tables = [t for t in tables if any(typing.get_args(f) == (step,) for f in _fields(t).values())]
        elif tables and typing.get_origin(tables[0]) is dict:
            location.append(step)
            tables = list(_tables(typing.get_args(tables[0])[1]))
        elif tables and isinstance(step, str):
            location.append(step)
            fields = _fields(tables[0])
            keys, tables = list(fields), list(_tables(fields.get(step)))
    return location, keys
