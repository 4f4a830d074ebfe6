"""A source's `computed` table: new tags from old ones."""

from __future__ import annotations

import re
from graphlib import CycleError, TopologicalSorter
from typing import Annotated

from pydantic import AfterValidator, Field

from monitor.base.formula import TAG, parse
from monitor.config.base import Label, Table


def _checked(text: str) -> str:
    parse(text)
    return text


def _written_out(formulas: dict[str, str]) -> dict[str, str]:
    """Each formula in the source's own tags, with any computed tag that it uses put in."""
    done: dict[str, str] = {}

    def put_in(tag: re.Match[str]) -> str:
        return f"({done[tag[1].strip()]})" if tag[1].strip() in done else tag[0]

    uses = {name: formulas.keys() & parse(text).operands for name, text in formulas.items()}
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = " uses ".join(f"'{name}'" for name in reversed(error.args[1]))
        raise ValueError(
            f"{circle}. No tag can be computed from itself; give the new one another name."
        ) from None
    for name in order:
        try:
            done[name] = _checked(TAG.sub(put_in, formulas[name]))
        except ValueError as error:
            raise ValueError(f"with the computed tags that '{name}' uses written out, {error}") from None
    return done


class SourceTable(Table):
    """What every type of source takes."""

    computed: Annotated[
        dict[Label, Annotated[str, AfterValidator(_checked)]], AfterValidator(_written_out)
    ] = Field(default_factory=dict)
