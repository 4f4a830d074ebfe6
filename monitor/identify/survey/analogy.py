"""Loops that the data does not show, but that are named as others are that it does.

A site names like equipment alike. A dead box, a spare pump or a loop in manual leaves no mark in the data,
and may be the one that most needs watching.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from monitor.identify.survey.fleet import Fleet
from monitor.identify.survey.loop import UNSEEN, Loop
from monitor.identify.survey.units import alike

_EXAMPLES = 2  # loops that must share a pattern; one alone would pair any two numbered tags
_PARTS = re.compile(r"[^\W\d_]+|\d+|[\W_]")

_Pattern = tuple[str | int, ...]  # a name's parts; a number stands for a part that input and output share


def namesakes(fleet: Fleet, loops: Sequence[Loop], taken: set[int]) -> Iterator[Loop]:
    """The loops among the tags that are not yet `taken`; theirs are added to it."""
    known = [name for name, traits in zip(fleet.names, fleet.traits, strict=True) if traits.known]
    parts = {name: _PARTS.findall(name) for name in known}
    for (input, output), family in _families(loops).items():
        if len(family) < _EXAMPLES:
            continue
        setpoints = [_pattern(loop.setpoint, _shared(loop)) for loop in family if loop.setpoint]
        why = f"{UNSEEN}, but the tags are named as those of {family[0].name} are"
        for y in known:
            if (stem := _fitted(output, parts[y])) is None:
                continue
            u, *targets = (_filled(pattern, stem) for pattern in (input, *setpoints))
            if u in parts and taken.isdisjoint((fleet.rows[u], fleet.rows[y])):
                taken |= {fleet.rows[u], fleet.rows[y]}
                loop = Loop(y, u, y, guessed=True, evidence={"input": {u: why}})
                if r := next((tag for tag in targets if tag in parts and fleet.rows[tag] not in taken), None):
                    taken.add(fleet.rows[r])
                    loop = loop.with_guess("setpoint", r, {r: "it is named as the others' setpoints are"})
                yield loop


def as_sisters(fleet: Fleet, loops: Sequence[Loop]) -> list[Loop]:
    """The loops, of which those that were found are sisters where they are named alike and read alike."""
    groups: dict[str, str] = {}
    for family in _families([loop for loop in loops if loop.guessed]).values():
        if _shared(family[0]) and alike([fleet.traits[fleet.rows[loop.output]] for loop in family]):
            groups |= {loop.output: min(each.output for each in family) for loop in family}
    return [replace(loop, sisters=groups.get(loop.output, loop.sisters)) for loop in loops]


def like_names(input: str, output: str) -> tuple[str, str]:
    """What the two names are without the words and numbers that they share: the same for each like unit."""
    shared = _shared(Loop("", input, output))
    return repr(_pattern(input, shared)), repr(_pattern(output, shared))


def _families(loops: Sequence[Loop]) -> dict[tuple[_Pattern, _Pattern], list[Loop]]:
    families = defaultdict[tuple[_Pattern, _Pattern], list[Loop]](list)
    for loop in loops:
        if loop.input is not None:
            shared = _shared(loop)
            families[_pattern(loop.input, shared), _pattern(loop.output, shared)].append(loop)
    return families


def _shared(loop: Loop) -> list[str]:
    """The words and numbers that name the equipment, not the tag's role."""
    ours, theirs = (Counter(_PARTS.findall(tag)) for tag in (loop.output, loop.input or ""))
    return [part for part in (ours & theirs).elements() if part.isalnum()]


def _pattern(tag: str, shared: Sequence[str]) -> _Pattern:
    """Each shared part counts once, or the last 1 of `Box1.T1` would be taken for the box's number."""
    pattern: list[str | int] = list(_PARTS.findall(tag))
    for number, part in enumerate(shared):
        if part in pattern:
            pattern[pattern.index(part)] = number
    return tuple(pattern)


def _fitted(pattern: _Pattern, parts: Sequence[str]) -> dict[int, str] | None:
    """What stands for each number, if the name has the pattern."""
    if len(pattern) != len(parts):
        return None
    both = list(zip(pattern, parts, strict=True))
    if any(isinstance(wanted, str) and wanted != part for wanted, part in both):
        return None
    return {wanted: part for wanted, part in both if isinstance(wanted, int)}


def _filled(pattern: _Pattern, shared: dict[int, str]) -> str:
    return "".join(shared[part] if isinstance(part, int) else part for part in pattern)
