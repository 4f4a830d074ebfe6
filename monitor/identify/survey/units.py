"""Units that repeat: sets of tags whose names differ only in the part that names the unit.

`T01_power` is the power of T01 or the T01 of power, as far as the names go. The values decide: the same
sensor on two units reads alike, and two sensors of one unit do not.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from statistics import median

from monitor.identify.survey.kinds import kind_of
from monitor.identify.survey.table import Traits

BLANK = "*"
_ALIKE = 3.0  # the factor by which like sensors' swings may differ; machines of a kind come in several sizes
_MOST_CUTS = 20  # in a name; the time grows with their square
# A name is cut between words, numbers and signs, and before a loop's own two digits: the 2 of TI201.
_CUTS = re.compile(r"\b|(?=_)|(?<=_)|(?<=\d)(?=\D)|(?<=\D)(?=\d)|(?<=[a-z])(?=[A-Z])|(?<=\d)(?=\d\d(?!\d))")


@dataclass(frozen=True)
class Family:
    """Like units. For each role, which is a name with a blank for the unit, the row of each unit's tag."""

    units: tuple[str, ...]
    roles: dict[str, dict[str, int]]

    @cached_property
    def numbered(self) -> bool:
        """Whether each unit has a number or a letter."""
        return all(len(unit) == 1 or re.search(r"\d", unit) for unit in self.units)

    @property
    def rows(self) -> set[int]:
        """All its tags."""
        return {row for tags in self.roles.values() for row in tags.values()}


def families(names: Sequence[str], traits: Sequence[Traits]) -> list[Family]:
    """The families among the tags, the largest first. A tag is in one at most."""
    roles = defaultdict[str, dict[str, int]](dict)
    for row, name in enumerate(names):
        for role, unit in _readings(name) if traits[row].known else ():
            roles[role][unit] = row
    shared = {role: tags for role, tags in roles.items() if len(tags) > 1}
    like = {role for role, tags in shared.items() if alike([traits[row] for row in tags.values()])}
    by_unit = defaultdict[str, list[str]](list)
    for role, tags in shared.items():
        for unit in tags:
            by_unit[unit].append(role)
    candidates = []
    for units in dict.fromkeys(tuple(tags) for role, tags in shared.items() if role in like):
        counts = Counter(role for unit in units for role in by_unit[unit])
        fitting = [role for role, n in counts.items() if n > 1 and 2 * n >= len(shared[role])]
        # TI102A is no unit beside 101A, though `TI*` fits both: it lacks most of the roles.
        whole = [unit for unit in units if 2 * sum(unit in shared[role] for role in fitting) > len(fitting)]
        family = _family(whole, {role: shared[role] for role in fitting})
        proven = [len(tags) for role, tags in family.roles.items() if role in like]
        if len(proven) > 1 and len(whole) > 1 and len({*map(kind_of, whole)}) == 1:
            uncut = not any(re.search(r"[^\W_]\*|\*[^\W_]", role) for role in family.roles)
            candidates.append(((sum(proven), family.numbered, len(whole), uncut, len(whole[0])), family))
    found, taken = [], set[int]()
    for _, family in sorted(candidates, key=lambda each: each[0], reverse=True):
        if taken.isdisjoint(family.rows):
            found.append(family)
            taken |= family.rows
    return found


def _family(units: Sequence[str], roles: dict[str, dict[str, int]]) -> Family:
    """Each tag keeps one role: the 1 of `Pump1_bearing1` names the unit in its first place only."""
    kept, taken = {}, set[int]()
    for role in sorted(roles, key=lambda role: (role.index(BLANK), role)):
        tags = {unit: roles[role][unit] for unit in units if unit in roles[role]}
        if tags and taken.isdisjoint(tags.values()):
            kept[role] = tags
            taken |= set(tags.values())
    return Family(tuple(units), kept)


def _readings(name: str) -> Iterator[tuple[str, str]]:
    """Each way to read a name as a role and a unit."""
    cuts = sorted({0, len(name), *(found.start() for found in _CUTS.finditer(name))})
    if len(cuts) > _MOST_CUTS:
        cuts = [0, *cuts[1 - _MOST_CUTS :]]
    for start, end in combinations(cuts, 2):
        if name[start].isalnum() and name[end - 1].isalnum() and end - start < len(name):
            yield name[:start] + BLANK + name[end:], name[start:end]


def alike(traits: Sequence[Traits]) -> bool:
    """Whether most of the tags swing about as far as each other, up to about the same level."""
    moving = [each for each in traits if each.signal]
    if len(moving) < 2:
        return False
    top, spread = median(each.top for each in moving), median(each.spread for each in moving)
    near = [
        abs(each.top - top) < spread and spread < _ALIKE**0.5 * each.spread < _ALIKE * spread
        for each in moving
    ]
    return sum(near) > max(len(near) / 2, 1)
