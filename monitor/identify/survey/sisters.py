"""Like units are surveyed as one, so that they all get the same table, and none gets another's tags.

Their records are laid end to end, role by role. What is found there holds for each unit, even one that is
idle or broken, and a condition that holds in separate stretches holds on separate units.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from monitor.identify.survey.fleet import Fleet
from monitor.identify.survey.kinds import Kind
from monitor.identify.survey.loop import UNSEEN, Loop
from monitor.identify.survey.table import Table
from monitor.identify.survey.units import Family

_POOLED = 4  # units whose records are laid end to end
_ROWS = 24_000  # of those together, or as many as the table has
_COMMON = 40  # tags of the site that are taken along


def pooled(fleet: Fleet, family: Family) -> Fleet:
    """The family as one unit whose tags are named by their roles, with the site's common tags."""

    def moving(unit: str) -> int:
        return sum(fleet.traits[tags[unit]].signal for tags in family.roles.values() if unit in tags)

    units = sorted(family.units, key=moving, reverse=True)
    units = [unit for unit in units[:_POOLED] if 4 * moving(unit) >= 3 * moving(units[0])]
    count = fleet.values.shape[1]
    length = min(max(count, _ROWS) // len(units), count)
    own = family.rows
    others = {row for each in fleet.families for row in each.rows if each is family or row not in fleet.air}
    ties = fleet.link[sorted(own)].max(axis=0)
    common = [tag for tag, traits in enumerate(fleet.traits) if traits.known and tag not in others]
    common = sorted(common, key=lambda tag: (fleet.kinds[tag] != Kind.AIR, -ties[tag]))[:_COMMON]
    values = np.full((len(family.roles) + len(common), len(units), length + 1), np.nan, np.float32)
    days = np.full(values.shape[1:], np.nan)
    for place, start in enumerate(np.linspace(0, count - length, len(units)).astype(int)):
        rows = [tags.get(units[place]) for tags in family.roles.values()] + common
        for row, tag in enumerate(rows):
            if tag is not None and fleet.names[tag] not in fleet.words:
                values[row, place, :-1] = fleet.values[tag, start : start + length]
        if fleet.days is not None:
            days[place, :-1] = fleet.days[start : start + length]
    names = [*family.roles, *(fleet.names[tag] for tag in common)]
    table = Table(names, values.reshape(len(names), -1), days=None if fleet.days is None else days.ravel())
    examples = [next(iter(tags.values())) for tags in family.roles.values()] + common
    return Fleet(table, [fleet.kinds[tag] for tag in examples])


def roles_among(fleet: Fleet, family: Family, pool: Fleet, rows: Collection[int]) -> set[int]:
    """The rows of the pool that stand for these tags: a role does if it does so in most units."""
    most = (
        role for role, tags in family.roles.items() if 2 * sum(r in rows for r in tags.values()) > len(tags)
    )
    return {pool.rows[name] for name in (*most, *(fleet.names[row] for row in rows)) if name in pool.rows}


def for_each_unit(fleet: Fleet, family: Family, loop: Loop, taken: Collection[int]) -> Iterator[Loop]:
    """A loop that was found in the pool, under the tags of each unit that has them."""
    for unit in family.units:
        names = {role: fleet.names[tags[unit]] for role, tags in family.roles.items() if unit in tags}
        lacking = family.roles.keys() - names.keys()
        if {loop.input, loop.output}.isdisjoint(lacking) and fleet.rows[names[loop.output]] not in taken:
            own = replace(_renamed(loop, names, lacking), equipment=unit, sisters=loop.output)
            if own.input is not None and not fleet.traits[fleet.rows[own.input]].signal:
                own = own.with_guess("input", own.input, {own.input: f"{UNSEEN}, but it does in its sisters"})
            yield own


def _renamed(loop: Loop, names: Mapping[str, str], lacking: Collection[str]) -> Loop:
    def tag(role: str | None) -> str | None:
        return None if role is None or role in lacking else names.get(role, role)

    def tags(reasons: Mapping[str, str]) -> dict[str, str]:
        return {own: why for role, why in reasons.items() if (own := tag(role))}

    running, mode = (rule and tag(rule.tag) for rule in (loop.running, loop.mode))
    return replace(
        loop,
        name=names[loop.output],
        input=tag(loop.input),
        output=names[loop.output],
        setpoint=tag(loop.setpoint),
        disturbances=tuple(filter(None, map(tag, loop.disturbances))),
        running=replace(loop.running, tag=running) if loop.running and running else None,
        mode=replace(loop.mode, tag=mode) if loop.mode and mode else None,
        evidence={key: found for key, reasons in loop.evidence.items() if (found := tags(reasons))},
        left_out=tags(loop.left_out),
    )
