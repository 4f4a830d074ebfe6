"""Numbers that are written with their unit, whose prefix may change from row to row: `975 W`, `1.02 kW`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from unicodedata import normalize

Units = tuple[str, ...]

_MOST_UNITS = 30
_EXPONENT = r"[eEdD][-+−]?\d"
# What is no unit, but the rest of a value: 5e-07, 1.5x10^3, 1.5/2, 1'234.5, and Windows' 1.#INF.
_GOES_ON = rf"{_EXPONENT}|[x×*·/'’^]\d|#[A-Z]"
_WITH_UNIT = re.compile(
    rf"([-+−]?\d[\d.,]*(?:{_EXPONENT}+)?)(\s?)(?!{_GOES_ON})([^\d\s:.,+-][^\s:]{{0,11}}(?: \{{ok\}})?)"
)
_POWERS = {
    "p": -12,
    "n": -9,
    "u": -6,
    "µ": -6,
    "μ": -6,
    "m": -3,
    "c": -2,
    "h": 2,
    "k": 3,
    "K": 3,
    "M": 6,
    "G": 9,
}
_PREFIXES = {prefix: Decimal(10) ** power for prefix, power in {"": 0, **_POWERS}.items()}
_PREFIXES |= {"Ki": Decimal(2**10), "Mi": Decimal(2**20), "Gi": Decimal(2**30)}
_SECONDS = {"min": 60, "mins": 60, "h": 3600, "hour": 3600, "hours": 3600, "day": 86_400, "days": 86_400}


def _sizes(unit: str) -> dict[str, Decimal]:
    """The unit's size in each unit of which it may be a multiple."""
    if unit in _SECONDS:
        return {"s": Decimal(_SECONDS[unit])}
    return {unit[len(p) :]: size for p, size in _PREFIXES.items() if unit.startswith(p) and unit != p}


def _ratio(unit: str, target: str) -> Decimal | None:
    """How many of `target` make one `unit`; None unless they differ only by a prefix."""
    sizes, wanted = _sizes(unit), _sizes(target)
    return next((sizes[base] / wanted[base] for base in sizes if base in wanted), None)


def split(cell: str, targets: Units) -> tuple[str, Decimal]:
    """The cell less a unit that is a multiple of one of those, and that multiple."""
    if match := _WITH_UNIT.fullmatch(cell) if targets else None:
        for target in targets:
            if factor := _ratio(match[3], target):
                return match[1], factor
    return cell, Decimal(1)


def adopted(units: Units, known: Sequence[str]) -> Units:
    """Each unit, or else the known one of which it is a multiple."""
    return tuple(next((other for other in known if _ratio(unit, other)), unit) for unit in units)


def clashes(stated: Mapping[str, Path]) -> dict[str, str]:
    """Why a tag cannot be read, for each that has two units. `stated` gives a file for each tag and unit."""
    first, found = dict[str, tuple[str, str, Path]](), {}
    for pair, file in stated.items():
        tag, _, unit = pair.partition("\t")
        if tag and (
            bare := re.sub(r"(?i)deg(rees?)?|grad|[\W_]", "", normalize("NFKC", unit.replace("º", "")))
        ):
            known, written, where = first.setdefault(tag, (bare, unit, file))
            if known.lower() != bare.lower() or _ratio(known, bare) not in (None, 1):
                found[tag] = (
                    f"is in {written} in {where.name}, and in {unit} in {file.name}. Export it again in one "
                    "unit, or give the files of each unit a source of their own."
                )
    return found


def units_of(column: list[str], *, mixed: bool) -> Units:
    """The unit, as first written, that nearly all of a column's numbers have some multiple of.

    A `mixed` column, which holds the values of many tags, may have several.
    """
    filled = [cell for cell in column if cell.lstrip("-+−")[:1].isdigit() and cell != "0"]
    found = [match for cell in filled if (match := _WITH_UNIT.fullmatch(cell))]
    if not any(match[2] or match[3][0] == "°" or not match[1].isalnum() for match in found):
        return ()  # `17A` is a name
    written = [*dict.fromkeys(match[3] for match in found)][:_MOST_UNITS]
    counts = Counter(adopted(tuple(match[3] for match in found), written))
    if mixed:
        return tuple(counts)[:_MOST_UNITS]
    unit, count = counts.most_common(1)[0]
    return (unit,) if count > 0.9 * len(filled) and 4 * count > sum(map(bool, column)) else ()
