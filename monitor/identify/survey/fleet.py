"""A table of tags with all that is worked out once for the whole of it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from monitor.base.types import Flags
from monitor.identify.survey.changes import Changes
from monitor.identify.survey.kinds import Kind, kind_of
from monitor.identify.survey.levels import Levels
from monitor.identify.survey.loop import Running
from monitor.identify.survey.names import likeness
from monitor.identify.survey.table import Table, Traits, Values, at_stop, traits_of
from monitor.identify.survey.units import families

_NEIGHBOURS = 12
_FORERUNNERS = 4  # tags that are tried as the leader of each
_LED = 0.2  # the share of a tag's changes, summed over the spans, that another's past predicts if it leads it
_CLOSE = 0.5  # a link so strong that half of that is enough
_CLEARLY = 2.0  # times what it predicts of the other in turn


class Fleet:
    """Tags are known by their row. `link` tells how strongly each two go together, from 0 to 1."""

    def __init__(self, table: Table, kinds: Sequence[Kind] | None = None) -> None:
        """`kinds` are given for one unit that was cut from a larger table, and has no units within it."""
        # One more row, which never moves, is the input of an asset that has none.
        self.blank = len(table.names)
        table = replace(table, names=[*table.names, ""], values=np.pad(table.values, ((0, 1), (0, 0))))
        self.names, self.values, self.words, self.days = table.names, table.values, table.words, table.days
        self.rows = {name: row for row, name in enumerate(self.names)}
        self.traits = [
            traits_of(row, name in self.words) for name, row in zip(self.names, self.values, strict=True)
        ]
        self.traits[self.blank] = Traits()
        self.one_unit = kinds is not None
        self.families = [] if kinds else families(self.names, self.traits)
        self._units = {
            row: (number, unit)
            for number, family in enumerate(self.families)
            for tags in family.roles.values()
            for unit, row in tags.items()
        }
        self.kinds = [*(kinds or self._kinds(table)), Kind.ASIDE]
        self.changes = Changes(self.values)
        self.link, ahead = self.changes.links(np.array([traits.signal for traits in self.traits], bool))
        self._place_inlets()
        self.air = {tag for tag, kind in enumerate(self.kinds) if kind == Kind.AIR}
        self._near, self._forerunners = _strongest(self.link, _NEIGHBOURS), _strongest(ahead, _FORERUNNERS)
        self.levels = Levels(table)
        self._leads = cache(self._lead)

    def _kinds(self, table: Table) -> list[Kind]:
        """What names the site or the unit is left out: not every tag of a wind turbine is a wind."""
        texts = list(self.names[: self.blank])
        for family in self.families:
            for role, tags in family.roles.items():
                for row in tags.values():
                    texts[row] = role if kind_of(role) != Kind.UNKNOWN else self.names[row]
        parts = [re.split(r"(?<=[\W_])", text) for text in texts]
        shared = next((n for n, each in enumerate(zip(*parts, strict=False)) if len(set(each)) > 1), 0)
        return [
            kind_of(f"{''.join(words[shared:])} {table.units.get(name, '')}")
            for name, words in zip(self.names, parts, strict=False)
        ]

    def _place_inlets(self) -> None:
        """What flows in comes from outside, unless it goes with a load, as a turbine's hot gas does."""
        loads = [tag for tag, kind in enumerate(self.kinds) if kind.load]
        for tag in (tag for tag, kind in enumerate(self.kinds) if kind == Kind.INLET):
            self.kinds[tag] = Kind.MEASURE if (self.link[tag, loads] > _CLOSE).any() else Kind.AIR

    def _lead(self, one: int, other: int) -> float:
        return sum(span.leads([0], 1) for span in self.changes.among([one, other]) if span.skew(0, 1))

    def leader(self, tag: int) -> int | None:
        """A tag whose changes foretell this one's. There is none for the weather, or a production plan."""
        others = self._forerunners[tag] if self.traits[tag].measured else []
        return next((other for other in others if self._leads(other, tag) > _LED), None)

    def lags(self, tag: int) -> bool:
        """Whether it comes after a tag that it goes with, and does not lead that in turn."""
        close = [other for other in self._near[tag] if self.link[tag, other] > _CLOSE]
        least = dict.fromkeys(self._forerunners[tag], _LED) | dict.fromkeys(close, _LED / 2)
        return self.traits[tag].measured and any(
            (lead := self._leads(other, tag)) > needed and lead > _CLEARLY * self._leads(tag, other)
            for other, needed in least.items()
        )

    def set_by_hand(self, tag: int) -> None:
        """Note that a controller holds this tag where people want it, so that it comes from outside."""
        self._forerunners[tag] = []

    def foreign(self, tag: int) -> set[int]:
        """The tags of the other units of this tag's family."""
        return {other for other in self._units if self._differ(tag, other)}

    def apart(self, one: int, other: int) -> bool:
        """Whether two tags surely belong to different units. A unit that is a word may really be a role."""
        return self._differ(one, other) and self.families[self._units[one][0]].numbered

    def _differ(self, one: int, other: int) -> bool:
        ours, theirs = self._units.get(one), self._units.get(other)
        return bool(ours and theirs and ours[0] == theirs[0] and ours[1] != theirs[1])

    def at_stop(self, tag: int) -> Flags:
        """Where an actuator is fully shut or open."""
        return at_stop(self.values[tag], self.traits[tag])

    def state(self, tag: int, value: float) -> float | str:
        """A switch's value as the configuration names it."""
        words = self.words.get(self.names[tag])
        return words[int(value)] if words else int(value)

    def stopped(self, rule: Running) -> Flags:
        """Where the tag says that the equipment is off."""
        tag = self.rows[rule.tag]
        values = self.values[tag]
        if not rule.equals:
            low, high = (
                -np.inf if rule.above is None else rule.above,
                np.inf if rule.below is None else rule.below,
            )
            return np.asarray((values <= low) | (values >= high))
        on = {str(state).casefold() for state in rule.equals}
        return np.isin(
            values, [s for s in self.traits[tag].states if str(self.state(tag, s)).casefold() not in on]
        )

    def kinship(self, one: int, other: int) -> float:
        """From 1 to 2, by how alike two names are: enough to settle what the data leaves nearly even."""
        return 1 + likeness(self.names[one], self.names[other])

    def near(self, *tags: int) -> dict[int, float]:
        """The other tags that go with any of these, and how strongly; the strongest first. No sister's."""
        links = [(float(self.link[tag, other]), other) for tag in tags for other in self._near[tag]]
        found: dict[int, float] = {}
        for strength, other in sorted(links, key=lambda link: -link[0]):
            if other not in tags and not self.apart(tags[-1], other):
                found.setdefault(other, strength)
        return found


def _strongest(strengths: Values, count: int) -> list[list[int]]:
    """For each tag, so many others."""
    return [[n for n in np.argsort(-row, kind="stable")[:count].tolist() if row[n] > 0] for row in strengths]
