"""The text of a first configuration, and of the assets that are added to one."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from monitor.identify.survey.loop import Loop

_LISTED = 40
_COLUMN = 38  # at which remarks begin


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
        "# Paths are relative to this file. Durations are written 90s, 25min, 12h, 30d.",
        "",
        _line("database", "sqlite:///monitor.db", "where results are kept"),
        _line("timezone", zone, "for the schedule, for display, and for times that name no zone"),
        _line("schedule", "30 3 * * *", "when `monitor run` scans: 03:30 each night"),
        _line("horizon", "30d", "how far ahead a crossing is worth an alert"),
        "",
        "# Alerts are stored and printed. To have them mailed too, fill this in:",
        "# [email]",
        '# host = "mail.example.com"',
        "# port = 587",
        '# security = "starttls"',
        '# sender = "monitor@example.com"',
        '# to = ["reliability@example.com"]',
        "",
        f"[sources.{origin.name}]",
        _line("type", "file"),
        _line("path", path, 'a pattern such as "exports/*.csv" takes in each new export'),
        *(_line(key, value) for key, value in keys.items() if key != "type"),
        "",
        "# An asset is an input (a valve, a heater) and the output that it moves. With no limits of its own,",
        "# it is watched for a time constant 50% above its baseline, and a gain 33% below or 50% above.",
        *render_assets(loops, origin).splitlines(),
    ]
    if not loops:
        lines += ["# No loop was found among the tags. Name the two tags below, and remove each `#`.", ""]
        lines += [f"# {line}" for line in _asset(Loop("my-asset", "INPUT TAG", "OUTPUT TAG"), Origin())]
    used = {tag for loop in loops for tag in loop.tags}
    if others := [tag for tag in origin.units if tag not in used]:
        lines += ["", "# Other tags in the file:", *(f"#   {toml(tag)}" for tag in others[:_LISTED])]
        lines += ["#   ... `monitor inspect` lists them all."] * (len(others) > _LISTED)
    return "\n".join(lines) + "\n"


def render_assets(loops: Sequence[Loop], origin: Origin) -> str:
    """The tables of these assets, each after an empty line."""
    lines = []
    if any(loop.evidence for loop in loops):
        lines += ["# A line marked `guess` was worked out by `monitor init`. Check it against the plant."]
    for number, loop in enumerate(loops):
        lines += ["", *_asset(loop, origin)]
        lines += [
            "# " + _line("limits.time_constant.max", "25min", "a limit of your own replaces the defaults"),
            "# " + _line("limits.gain.min", "-20%", "a percentage is a change from the baseline"),
        ] * (number == 0)
    return "".join(f"{line}\n" for line in lines)


def _asset(loop: Loop, origin: Origin) -> list[str]:
    def guess(role: str, tag: str) -> str:
        evidence = loop.evidence.get(role, {}).get(tag)
        return f"guess: {evidence}" if evidence else ""

    lines = [f"[assets.{_key(loop.name)}]", _line("source", origin.name)]
    signals = {"input": loop.input, "output": loop.output}
    for role, tag in {**signals, "setpoint": loop.setpoint}.items():
        lines += [_line(role, tag, guess(role, tag))] if tag else []
    if loop.disturbances:
        listed = (_remarked(f"  {toml(tag)},", guess("disturbances", tag)) for tag in loop.disturbances)
        lines += ["disturbances = [", *listed, "]"]
    for role, rule in (("running", loop.running), ("mode", loop.mode)):
        lines += [_line(role, rule.keys, guess(role, rule.tag))] if rule else []
    lines += [_line("batch.tag", origin.batch_tag)] if origin.batch_tag else []
    lines += [
        _line(f"units.{role}", unit) for role, tag in signals.items() if (unit := origin.units.get(tag))
    ]
    return lines
