"""Naming what was found: outputs that share all their other tags become the parts of one machine."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count

from monitor.identify.survey.loop import Loop
from monitor.identify.survey.names import asset_name

MOST_OUTPUTS = 200  # of one machine
_LONGEST_TAG = 130  # with the machine's name, a part's must stay within 200 characters


class _Names:
    """Hands out names that suit the command line; one that is repeated or taken is numbered."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = {name.casefold() for name in taken}

    def new(self, wanted: str) -> str:
        stem = asset_name(wanted)
        names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
        name = next(name for name in names if name.casefold() not in self._taken)
        self._taken.add(name.casefold())
        return name


def named(loops: Sequence[Loop], taken: Iterable[str] = (), fallback: str = "machine") -> list[Loop]:
    """The loops under the names that the configuration will give them, each machine's parts together."""
    groups = defaultdict[object, list[Loop]](list)
    for loop in loops:
        alone = not loop.guessed or loop.setpoint or len(loop.output) > _LONGEST_TAG
        keys = loop.input, loop.disturbances, loop.running, loop.mode, loop.dynamics, loop.equipment
        groups[loop.output if alone or not (loop.input or loop.equipment) else keys].append(loop)
    tables = [
        each[n : n + MOST_OUTPUTS] for each in groups.values() for n in range(0, len(each), MOST_OUTPUTS)
    ]
    only = sum(len(table) > 1 for table in tables) == 1
    names, found, owners = _Names(taken), {}, dict[str | None, str]()
    sisters: dict[str | None, str | None] = {None: None}
    for place, table in sorted(enumerate(tables), key=lambda each: -len(each[1])):
        first, machine = table[0], None
        if len(table) > 1:
            equipment = _equipment(table) or asset_name(fallback if only else first.input or fallback)
            machine = name = names.new(equipment)
            owners |= dict.fromkeys((first.input, *first.disturbances), equipment)
        else:
            name = names.new(first.name)
            equipment = _equipment(table) if first.equipment else owners.get(first.output, "")
        known = (sisters[loop.sisters] for loop in table if loop.sisters in sisters)
        fleet = (next(filter(None, known), None) or f"like-{name}").partition(".")[0]
        for loop in table:
            sisters.setdefault(loop.sisters, f"{fleet}.{loop.output}" if machine else fleet)
        found[place] = [
            replace(
                loop,
                name=f"{machine}.{loop.output}" if machine else name,
                machine=machine,
                equipment=equipment or None,
                sisters=sisters[loop.sisters],
            )
            for loop in table
        ]
    return [loop for place in sorted(found) for loop in found[place]]


def _equipment(table: Sequence[Loop]) -> str:
    """The words with which all its own tags begin, or else what tells it from its sisters."""
    first, unit = table[0], table[0].equipment or ""
    tags = [loop.output for loop in table] + ([first.input] if first.input and unit in first.input else [])
    words = zip(*(re.split(r"(?<=[\W_])", tag) for tag in tags), strict=False)
    shared = ""
    for alike in words if len(tags) > 1 else ():
        if len(set(alike)) > 1:
            break
        shared += alike[0]
    if any(map(str.isalnum, shared)) and unit in shared:
        return asset_name(shared)
    return unit and asset_name(unit if len(unit) > 1 and not unit.isdigit() else f"unit-{unit}")
