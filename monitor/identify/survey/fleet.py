"""A table of tags with all that is worked out once for the whole of it."""

from __future__ import annotations

import numpy as np

from monitor.base.types import Flags
from monitor.identify.survey.changes import Changes
from monitor.identify.survey.levels import Levels
from monitor.identify.survey.loop import Running
from monitor.identify.survey.names import likeness
from monitor.identify.survey.table import Table, at_stop, traits_of

_LED = 0.2  # the share of a tag's changes, summed over the spans, that another's past predicts if it leads it


class Fleet:
    """Tags are known by their row."""

    def __init__(self, table: Table) -> None:
        self.names, self.values, self.words = table.names, table.values, table.words
        self.rows = {name: row for row, name in enumerate(self.names)}
        self.traits = [
            traits_of(row, name in self.words) for name, row in zip(self.names, self.values, strict=True)
        ]
        self.changes = Changes(self.values)
        signals = np.array([traits.signal for traits in self.traits], bool)
        self.links, self._forerunners = self.changes.links(signals)
        self.levels = Levels(table)
        self._leaders: dict[int, int | None] = {}

    def leader(self, tag: int) -> int | None:
        """A tag whose changes come before this one's. There is none for the weather, or a production plan."""
        if tag not in self._leaders:
            others = [link.other for link in self._forerunners[tag] if self.traits[tag].measured]
            self._leaders[tag] = next((other for other in others if self._leads(other, tag)), None)
        return self._leaders[tag]

    def _leads(self, one: int, other: int) -> bool:
        return sum(span.leads([0], 1) for span in self.changes.among([one, other]) if span.skew(0, 1)) > _LED

    def set_by_hand(self, tag: int) -> None:
        """Note that a controller holds this tag where people want it, so that it comes from outside."""
        self._leaders[tag] = None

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
        """The other tags that go with any of these, and how strongly; the strongest first."""
        links = sorted((link for tag in tags for link in self.links[tag]), key=lambda link: -link.strength)
        found: dict[int, float] = {}
        for link in links:
            if link.other not in tags:
                found.setdefault(link.other, link.strength)
        return found
