"""Reading the configuration file."""

from __future__ import annotations

import io
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from monitor.base.encoding import encoding_of
from monitor.base.errors import UsageError, suggestion
from monitor.config.explain import explain, key_path
from monitor.config.machines import expand
from monitor.config.settings import Settings

_LONGEST_NAME = 200
_LARGEST_FILE = 64 * 2**20


class ConfigError(UsageError):
    """All that is wrong with a configuration file, a line each."""

    def __init__(self, path: Path, problems: list[str]) -> None:
        self.problems = problems
        listed = "".join(f"\n  {problem}" for problem in problems)
        super().__init__(
            f"{path}: {problems[0]}"
            if len(problems) == 1
            else f"{path} has {len(problems)} problems:{listed}"
        )


def load(path: Path, *, database: str | None = None) -> Settings:
    """The checked settings. `database` replaces the file's, and is relative to the working folder."""
    table = _parse(path)
    defaults = table.pop("defaults", {})
    if not isinstance(defaults, dict):
        raise ConfigError(path, ["defaults: must be a table, opened by the line [defaults]."])
    own = table.get("assets")
    expanded = expand(own if isinstance(own, dict) else {}, defaults)
    if isinstance(own, dict):
        table["assets"] = expanded.assets
    problems = expanded.problems + _name_problems(table, expanded.machines)
    try:
        settings = Settings.model_validate(table, context={"folder": path.resolve().parent})
    except ValidationError as error:
        raise ConfigError(path, explain(error, own, defaults, expanded.machines) + problems) from None
    if problems:
        raise ConfigError(path, problems)
    if database is None:
        return settings
    try:
        other = Settings.model_validate({"database": database}).database
    except ValidationError as error:
        raise UsageError(f"--{explain(error, None, {})[0]}") from None
    return settings.model_copy(update={"database": other})


def _name_problems(table: dict[str, Any], machines: dict[str, str]) -> list[str]:
    sources, assets = table.get("sources", {}), table.get("assets", {})
    if not (isinstance(sources, dict) and isinstance(assets, dict)):
        return []
    problems = [
        f"{key_path((section, name))}: a name has 1 to {_LONGEST_NAME} characters, and no NUL."
        for section, names in (("sources", sources), ("assets", assets))
        for name in names
        if not 0 < len(name) <= _LONGEST_NAME or "\0" in name
    ]
    for name, asset in assets.items():
        source = asset.get("source") if isinstance(asset, dict) else None
        if isinstance(source, str) and source not in sources:
            hint = suggestion(source, sources) if sources else f"Add a [sources.{source}] table."
            key = key_path(("assets", machines.get(name, str(name)), "source"))
            problems.append(f"{key}: there is no source '{source}'. {hint}")
    return (
        list(dict.fromkeys(problems)) + _rename_problems(assets) + _link_problems(assets, table.get("areas"))
    )


def _link_problems(assets: dict[str, Any], areas: Any) -> list[str]:
    """Slaves that are no other asset, and areas that no asset is in, whose mail would go astray."""
    tables = {name: asset for name, asset in assets.items() if isinstance(asset, dict)}
    problems = [
        f"{key_path(('assets', name, 'slave'))}: there is no other asset '{slave}'. "
        + suggestion(slave, [other for other in assets if other != name])
        for name, asset in tables.items()
        if isinstance(slave := asset.get("slave"), str) and (slave not in assets or slave == name)
    ]
    used = {area for asset in tables.values() if isinstance(area := asset.get("area"), str)}
    return problems + [
        f"{key_path(('areas', name))}: no asset is in this area. "
        + (suggestion(name, used) if used else f'Give its assets the key area = "{name}".')
        for name in (areas if isinstance(areas, dict) else ())
        if name not in used
    ]


def _rename_problems(assets: dict[str, Any]) -> list[str]:
    problems, heirs = [], dict[str, str]()
    for name, asset in assets.items():
        if not isinstance(former := asset.get("formerly") if isinstance(asset, dict) else None, str):
            continue
        key = key_path(("assets", name, "formerly"))
        if former in assets:
            problems.append(f"{key}: '{former}' is still an asset. Remove or rename its table, or this key.")
        elif heirs.setdefault(former, name) != name:
            problems.append(
                f"{key}: '{heirs[former]}' takes over '{former}' already, and only one asset can."
            )
    return problems


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
    except FileNotFoundError:
        raise UsageError(
            f"There is no configuration file {path}. Write one with `monitor init FILE`, "
            "or name yours with --config."
        ) from None
    except OSError as error:
        raise UsageError(f"Cannot read the configuration file {path}: {error.strerror}.") from None
    if len(raw) > _LARGEST_FILE:
        raise ConfigError(path, ["over 64 MiB, so not a configuration file. Check the path after --config."])
    try:
        text = io.TextIOWrapper(io.BytesIO(raw), encoding_of(io.BytesIO(raw), None)).read()
        return tomllib.loads(text := text.removeprefix("\ufeff"))
    except UnicodeError:
        raise ConfigError(path, ["not text in one encoding. Save the file again as UTF-8."]) from None
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(path, [f"not valid TOML: {error}. {_syntax_hint(text, str(error))}"]) from None


def _syntax_hint(text: str, error: str) -> str:
    number = error.partition("at line ")[2].partition(",")[0]
    line = text.split("\n")[int(number) - 1] if number.isdigit() else ""
    if "\\" in line:
        return "Put a Windows path in single quotes: path = 'C:\\exports\\*.csv'."
    if any(mark in line for mark in "“”„‘’\u00a0"):
        return 'The line has a typographic quote or space. Type it again with plain ones: "like this".'
    if "twice" in error or "overwrite" in error:
        return "A key or table is given twice. Remove or rename one."
    return 'Text, durations and percentages go in quotes: horizon = "30d".'
