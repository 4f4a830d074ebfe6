"""The text of a first configuration, and of the assets that are added to one."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from typing import Any

from monitor.identify.survey.loop import Loop

_WIDTH = 110
_COLUMN = 38  # at which remarks begin
_DEFAULT_LIMITS = [
    "# A loop also has these, until you give it limits of your own: a time constant 50% above its baseline,",
    "# a gain 33% below or 50% above, a valve in per cent that needs to be fully open, and 3% of stiction.",
]
_EXAMPLES: dict[bool, list[tuple[str, str | int, str]]] = {
    True: [
        ("limits.time_constant.max", "25min", "a limit gets a forecast of the date on which it is crossed"),
        ("limits.gain.min", "-20%", "a percentage is a change from the baseline"),
    ],
    False: [("limits.residual.max", 10, "forecasts when an output will read 10 more at the same load")],
}


@dataclass(frozen=True)
class Origin:
    """The source that assets are written for. `units` has every usable tag, with its unit where known."""

    name: str = "plant"
    units: Mapping[str, str] = field(default_factory=dict)
    batch_tag: str | None = None


def toml(value: object) -> str:
    """A value as TOML writes it, on one line."""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {toml(part)}" for key, part in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    if isinstance(value, float) and value.is_integer():
        return f"{value:.0f}" if abs(value) < 1e15 else repr(value)
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml(name)


def _remarked(text: str, remark: str) -> str:
    return f"{text:<{_COLUMN}}  # {remark}" if remark else text


def _line(key: str, value: object, remark: str = "") -> str:
    return _remarked(f"{key} = {toml(value)}", remark)


def render(path: str, zone: str, keys: Mapping[str, Any], loops: Sequence[Loop], origin: Origin) -> str:
    """The text of a configuration whose source is the file at `path`, read with those keys."""
    lines = [
        "# Pole Monitor. After a change, `monitor check` tries everything below.",
        _line("database", "sqlite:///monitor.db", "where results are kept; paths start from this file"),
        _line("timezone", zone, "for the schedule, for display, and for times that name no zone"),
        _line("schedule", "30 3 * * *", "when `monitor run` scans: 03:30 each night"),
        _line("horizon", "30d", "how far ahead a crossing is worth an alert"),
        "",
        _remarked("# [email]", "fill this in to have alerts mailed"),
        '# host = "mail.example.com"',
        '# sender = "monitor@example.com"',
        '# to = ["reliability@example.com"]',
        "",
        f"[sources.{origin.name}]",
        _line("type", "file"),
        _line("path", path, 'a pattern such as "exports/*.csv" takes in each new export'),
        *(_line(key, value) for key, value in keys.items() if key != "type"),
        "",
        "# No limit is needed: you are told when an asset leaves its usual range by enough to matter.",
        *_DEFAULT_LIMITS * any(loop.dynamics for loop in loops),
        *render_assets(loops, origin).splitlines(),
    ]
    if not loops:
        lines += ["# No asset was found among the tags. Name its two tags below, and remove each `#`.", ""]
        lines += [f"# {line}" for line in _table([Loop("my-asset", "INPUT TAG", "OUTPUT TAG")], Origin())]
    return "\n".join(lines) + "\n"


def render_assets(loops: Sequence[Loop], origin: Origin) -> str:
    """The tables of these assets, each after an empty line. Only the first sister's guesses are explained."""
    lines, explained = list[str](), set[object]()
    if any(loop.evidence for loop in loops):
        lines += ["# A line marked `guess` was worked out from the data. Check it against the plant."]
    for number, (_, group) in enumerate(groupby(loops, lambda loop: loop.machine or loop.name)):
        first, *_ = parts = list(group)
        said = (_fleet(first), tuple(first.evidence.get("input", {}).values()))
        lines += ["", *_table(parts, origin, remarks=first.dynamics or said not in explained)]
        explained |= {said} if first.sisters else set()
        lines += [f"# {_line(*example)}" for example in _EXAMPLES[first.dynamics]] * (number == 0)
    return "".join(f"{line}\n" for line in lines)


def _fleet(loop: Loop) -> str | None:
    """A machine's table names its sisters; the configuration then pairs them part by part."""
    return loop.sisters.partition(".")[0] if loop.sisters and loop.machine else loop.sisters


def _table(parts: Sequence[Loop], origin: Origin, remarks: bool = True) -> list[str]:
    loop = parts[0]

    def line(key: str, value: object) -> list[str]:
        reasons = list(loop.evidence.get(key, {}).values()) if remarks else []
        reason = reasons[0] if len(reasons) == 1 else "each explains some of what the other tags do not"
        return [_line(key, value, f"guess: {reason}" * bool(reasons))] if value else []

    units = {
        "input": origin.units.get(loop.input or ""),
        "output": len(found := {origin.units.get(part.output) for part in parts}) == 1 and found.pop(),
    }
    return [
        f"[assets.{_key(loop.machine or loop.name)}]",
        *line("source", origin.name),
        *line("input", loop.input),
        *(
            _listed("outputs", [part.output for part in parts])
            if loop.machine
            else line("output", loop.output)
        ),
        *line("setpoint", loop.setpoint),
        *line("disturbances", loop.disturbances),
        *line("running", loop.running and loop.running.keys),
        *line("mode", loop.mode and loop.mode.keys),
        *line("equipment", loop.equipment != loop.machine and loop.equipment),
        *line("sisters", _fleet(loop)),
        *[_line("dynamics", False, "only where its outputs settle is watched" * remarks)]
        * (not loop.dynamics and loop.input is not None),
        *line("batch.tag", origin.batch_tag),
        *(text for role, unit in units.items() for text in line(f"units.{role}", unit)),
    ]


def _listed(key: str, tags: Sequence[str]) -> list[str]:
    """A list, on as many lines as it needs."""
    if len(whole := _line(key, tags)) <= _WIDTH:
        return [whole]
    lines = [" "]
    for item in (f" {toml(tag)}," for tag in tags):
        lines += [" "] * (len(lines[-1] + item) > _WIDTH and lines[-1] != " ")
        lines[-1] += item
    return [f"{key} = [", *lines, "]"]
