"""Each column's tag and unit, from the rows of the header."""

from __future__ import annotations

import re
from collections import Counter

from monitor.historian.files import cells, names
from monitor.historian.files.clocks import Clock
from monitor.historian.files.sample import Sample
from monitor.historian.files.table import Unreadable

_PLACEHOLDER = re.compile(
    r"(point|pt|ch|chan|channel|kanal|col|column|var|variable|value|val|tag|trend|trace|pen|curve|series"
    r"|signal|sensor|item|data|field|)[ _#.-]?\d+|[a-z]",
    re.IGNORECASE,
)


def column_units(sample: Sample, columns: list[int]) -> list[str]:
    """The unit of every column, from the row in which those columns have theirs; empty if not known."""
    for row in sample.above:
        filled = [row[column] for column in columns if row[column]]
        if row != sample.header and (
            names.bare(row[0]) in names.UNIT or 2 * sum(map(names.is_unit, filled)) > len(filled)
        ):
            return [cell.strip("[]()") for cell in row]
    return [", ".join(sample.suffixes.get(column, ())) for column in range(len(sample.header))]


def _legend(sample: Sample, columns: list[int]) -> dict[int, str]:
    """The names that a list above the table gives to columns whose headers only count: `Point_1: TT101`."""
    wanted = {names.bare(sample.header[column]): column for column in columns if sample.header[column]}
    found = {}
    for row in filter(any, sample.titles[: max(sample.header_row - 1, 0)]):
        parts = row if any(row[1:]) else re.split(r"\s*[:=]\s*", row[0], maxsplit=1)
        key, name = parts[0], "".join(parts[1:2])
        if (column := wanted.get(names.bare(key))) is None or names.bare(name) in wanted:
            continue
        # `T1` may be the tag itself, and gives way only to what looks more like one.
        counts = re.fullmatch(r"[^\W\d]+_?\d\d?", sample.header[column]) and re.search(r"\w[._:]\w", name)
        named = cells.kind_of(name) == "text" and not names.is_unit(name)
        if named and (_PLACEHOLDER.fullmatch(sample.header[column]) or (counts and names.is_tag_like(name))):
            found[column] = name
    return found if len(set(found.values())) == len(found) else {}


def listed_names(sample: Sample, key: int) -> dict[str, str]:
    """The tags that a list above a long table gives for the numbers in that column: `FV101,0`."""
    wanted = {*sample.columns[key]}
    rows = [row for row in sample.titles[: max(sample.header_row - 1, 0)] if any(map(str.isdecimal, row))]
    columns = list(zip(*rows, strict=False))
    numbers = [c for c in columns if wanted <= {*c} and len({*c}) == len(c) and all(map(str.isdecimal, c))]
    texts = [c for c in columns if len({*c}) == len(c) and {*map(cells.kind_of, c)} == {"text"}]
    return dict(zip(numbers[0], texts[0], strict=True)) if numbers and texts else {}


def naming_columns(sample: Sample, free: list[int]) -> list[int]:
    """The columns of names, in a table with no header whose rows hold name, value, name, value."""
    naming = [column for column in free if sample.kinds[column] == "text"]
    if any(sample.header) or not naming[1:] or free != [c + step for c in naming for step in (0, 1)]:
        return []
    found = [{*filter(None, sample.columns[column])} for column in naming]
    if sum(map(len, found)) > len(set[str]().union(*found)):
        raise Unreadable("its rows hold names and values in no fixed order. Export one column for each tag.")
    return naming if all(len(each) == 1 for each in found) else []


def tag_names(sample: Sample, clocks: dict[int, Clock | None]) -> list[str]:
    """A name for each column. Where the header says only `Value`, or repeats itself, the rest is above it."""
    paired = len(set(clocks.values())) > 1

    def telling(text: str) -> bool:
        generic = names.bare(text) in names.VALUE or names.is_time(text) or names.is_unit(text)
        return cells.kind_of(text) == "text" and not generic and not text.startswith("#")

    legend = _legend(sample, list(clocks))

    def own(column: int, clock: Clock | None) -> str:
        name = legend.get(column) or sample.header[column]
        if name and names.bare(name) not in names.VALUE:
            return re.sub(r"\s+Value ?Y?$", "", name) if paired else name
        beside = sample.labels(clock.column) if clock and paired else []
        return next(filter(telling, sample.labels(column) + beside), sample.name(column))

    found = [own(column, clock) for column, clock in clocks.items()]
    place = sample.above.index(sample.header) if sample.header in sample.above else len(sample.above)
    for row in reversed(sample.above[:place]):  # a group, such as `FIC1` above `PV` and `OP`
        groups = [next(filter(None, row[column::-1]), "") for column in clocks]
        joined = [f"{group}.{name}" for group, name in zip(groups, found, strict=True)]
        if len(set(found)) < len(set(joined)) == len(joined) and all(map(telling, groups)):
            found = joined
    for row in sample.above[place + 1 :]:  # or a part, such as `Min` and `Max` below one channel
        uses = Counter(found)
        parts = [row[column] if uses[name] > 1 else "" for column, name in zip(clocks, found, strict=True)]
        joined = [f"{name}.{part}" if part else name for name, part in zip(found, parts, strict=True)]
        if len(set(joined)) == len(joined) and all(
            cells.kind_of(part) in ("text", "empty") for part in parts
        ):
            found = joined
    seen: Counter[str] = Counter()
    for index, name in enumerate(found):
        seen[name] += 1
        found[index] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    return found
