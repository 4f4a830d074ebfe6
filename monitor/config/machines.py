"""A table with `outputs` describes a machine. It stands for one asset a tag, which are its parts."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from monitor.config.explain import key_path

MOST_OUTPUTS = 200
_OF_ONE_OUTPUT = ("output", "setpoint", "slave")


@dataclass
class Expanded:
    """The assets' tables, with each machine replaced by its parts. `machines` gives each part's machine."""

    assets: dict[str, Any] = field(default_factory=dict)
    machines: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def part_name(machine: str, output: str) -> str:
    """The name of the asset that watches one of a machine's outputs."""
    return f"{machine}.{output}"


def inherit(defaults: Any, own: Any) -> Any:
    """`own` over `defaults`, table by table. Choosing another method drops the default one's keys."""
    if not (isinstance(defaults, dict) and isinstance(own, dict)):
        return own
    if "method" in own and own["method"] != defaults.get("method", "auto"):
        return own
    if "batch" in own and isinstance(model := defaults.get("model"), dict) and model.get("method") != "batch":
        defaults = {key: value for key, value in defaults.items() if key != "model"}
    return {**defaults, **{key: inherit(defaults.get(key), value) for key, value in own.items()}}


def expand(tables: Mapping[str, Any], defaults: dict[str, Any]) -> Expanded:
    """Each asset's keys: its own, over its machine's, over the defaults."""
    found = Expanded()
    written = {
        name: table for name, table in tables.items() if isinstance(table, dict) and "outputs" in table
    }
    machines: dict[str, Any] = {}
    for name, table in written.items():
        problems = _problems(name, table)
        found.problems += problems
        machines |= {} if problems else {name: inherit(defaults, table)}
    groups = _sister_groups(machines, found.problems)
    parts = {part_name(name, tag) for name, table in machines.items() for tag in table["outputs"]}
    for name, table in tables.items():
        if name not in written and name not in parts:
            found.assets[name] = inherit(defaults, table)
        for tag in machines[name]["outputs"] if name in machines else ():
            part, own = part_name(name, tag), tables.get(part_name(name, tag), {})
            if part in found.assets or not isinstance(own, dict) or own.keys() & {"output", "outputs"}:
                found.problems.append(
                    f"{key_path(('assets', part))}: that is the name of a part of '{name}'. Its table may "
                    "add keys to the machine's, but no output. Remove that key, or rename the table."
                )
                continue
            keys = {"equipment": name, **machines[name], "output": tag}
            del keys["outputs"]
            keys |= {"sisters": groups[name, tag]} if (name, tag) in groups else {}
            if isinstance(former := keys.get("formerly"), str) and former:
                keys["formerly"] = part_name(former, tag)
            found.assets[part], found.machines[part] = inherit(keys, own), name
    return found


def _problems(name: str, table: dict[str, Any]) -> list[str]:
    tags, key = table["outputs"], key_path(("assets", name, "outputs"))
    if not (isinstance(tags, list) and tags and all(isinstance(tag, str) and tag for tag in tags)):
        return [f'{key}: must be a list of tags, in square brackets: ["first", "second"].']
    if len(tags) > MOST_OUTPUTS:
        return [f"{key}: a machine has at most {MOST_OUTPUTS} outputs. Split it into several tables."]
    problems = [f"{key}: '{tag}' is listed twice." for tag, count in Counter(tags).items() if count > 1]
    conditions = table.get("disturbances")
    causes = [table.get("input"), *(conditions if isinstance(conditions, list) else ())]
    problems += [
        f"{key}: '{tag}' is also the machine's input or one of its disturbances. Remove it from one of them."
        for tag in tags
        if tag in causes
    ]
    return problems + [
        f"{key_path(('assets', name, single))}: that belongs to one output, and this table has `outputs`. "
        + ("Keep one of the two." if single == "output" else "Give the loop a table of its own.")
        for single in _OF_ONE_OUTPUT
        if single in table
    ]


def _sister_groups(machines: Mapping[str, Any], problems: list[str]) -> dict[tuple[str, str], str]:
    """For each machine and output, its group: a bearing is compared with the same bearing of its sisters."""
    fleets = defaultdict[str, dict[str, list[str]]](dict)
    for name, table in machines.items():
        if isinstance(fleet := table.get("sisters"), str) and fleet:
            fleets[fleet][name] = table["outputs"]
    groups: dict[tuple[str, str], str] = {}
    for fleet, outputs in fleets.items():
        first, *_ = names = sorted(outputs, key=lambda name: -len(outputs[name]))
        founders: list[str] = []  # the machines that have a part which none before them has
        for name in names:
            like = [(other, like_parts(outputs[name], outputs[other])) for other in founders]
            known = {tag: groups[other, its] for other, pairs in like[::-1] for tag, its in pairs.items()}
            if founders and not known:
                problems.append(
                    f"{key_path(('assets', name, 'outputs'))}: the names do not show which is which of its "
                    f"sister '{first}'. List as many outputs for both, in the same order."
                )
            groups |= {(name, tag): known.get(tag, part_name(fleet, tag)) for tag in outputs[name]}
            founders += [name] * (len(known) < len(outputs[name]))
    return groups


def like_parts(ours: Sequence[str], theirs: Sequence[str]) -> dict[str, str]:
    """Which of a sister's outputs each of ours is: by name if most names differ alike, or else by place.

    >>> like_parts(["P9_oil", "P9_bearing"], ["P10_bearing", "P10_winding", "P10_oil"])
    {'P9_oil': 'P10_oil', 'P9_bearing': 'P10_bearing'}
    >>> like_parts(["TI101", "TI102"], ["TI103", "TI104"])
    {'TI101': 'TI103', 'TI102': 'TI104'}
    """
    by_difference = defaultdict[tuple[str, str], dict[str, str]](dict)
    for one, other in product(ours, theirs):
        by_difference[_difference(one, other)][one] = other
    _, pairs = min(by_difference.items(), key=lambda item: (-len(item[1]), len("".join(item[0]))))
    if 2 * len(pairs) > min(len(ours), len(theirs)):
        return pairs
    return dict(zip(ours, theirs, strict=True)) if len(ours) == len(theirs) else {}


def _difference(one: str, other: str) -> tuple[str, str]:
    """What is left of two names without the beginning and the end that they share."""
    start = _shared(one, other)
    end = _shared(one[start:][::-1], other[start:][::-1])
    return one[start : len(one) - end], other[start : len(other) - end]


def _shared(one: str, other: str) -> int:
    """The number of letters with which two names begin alike."""
    differing = (place for place, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differing, min(len(one), len(other)))
