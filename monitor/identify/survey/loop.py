"""What a survey finds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

# Evidence for a pair that the user should doubt more than most.
UNDIRECTED = "the two move together, but the data does not show which drives the other"
UNSEEN = "the data shows no loop here"


@dataclass(frozen=True)
class Running:
    """The equipment runs while the tag lies within these bounds, or else has one of these values."""

    tag: str
    above: float | None = None
    below: float | None = None
    equals: tuple[float | str, ...] = ()

    @property
    def keys(self) -> dict[str, object]:
        """As the configuration has it."""
        return {key: value for key, value in vars(self).items() if value not in (None, ())}


@dataclass(frozen=True)
class Mode:
    """The tag that tells who moves the input, and its values that mean manual."""

    tag: str
    manual: tuple[float | str, ...]

    @property
    def keys(self) -> dict[str, object]:
        """As the configuration has it."""
        return vars(self)


@dataclass(frozen=True)
class Loop:
    """The tags of one asset, under the names of its keys in the configuration."""

    name: str
    input: str | None
    output: str
    setpoint: str | None = None
    guessed: bool = False  # neither the user nor the tags' suffixes gave the pair
    disturbances: tuple[str, ...] = ()
    running: Running | None = None
    mode: Mode | None = None
    evidence: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # for each guess, by key and tag
    left_out: Mapping[str, str] = field(default_factory=dict)  # tags that would hide a fault, and why
    dynamics: bool = True  # False for a machine, of which only the balance is watched
    machine: str | None = None  # the table with `outputs` that it is one of
    equipment: str | None = None
    sisters: str | None = None

    @property
    def tags(self) -> list[str]:
        """Every tag that it uses."""
        rules = [rule.tag for rule in (self.running, self.mode) if rule]
        return [*filter(None, [self.input, self.output, self.setpoint]), *self.disturbances, *rules]

    def with_guess(self, key: str, value: Any, evidence: Mapping[str, str]) -> Loop:
        """The loop with one more key filled in, and the evidence for each of its tags."""
        return replace(self, **{key: value}, evidence={**self.evidence, key: evidence}) if evidence else self
