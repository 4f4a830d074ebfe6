"""Which of the rows above the data names its columns."""

from __future__ import annotations

import re
from collections.abc import Callable

from monitor.historian.files import cells, names
from monitor.historian.files.table import Row

_MOST_ROWS = 60
_NAMING = names.TAG | {"ch", "chno", "channelno", "channelname", "tagno"}
_DESCRIBING = names.UNIT | names.DESCRIPTION | {"type", "datatype", "kind"}


def header_rows(above: list[Row]) -> list[int]:
    """The positions of the last block of rows that have more than one cell, or else of the last block."""
    blocks: list[list[int]] = []
    for number, row in enumerate(above):
        if not any(row):
            continue
        # An empty line does not part rows that fill the same columns, and leave the first to the time.
        last = above[blocks[-1][-1]] if blocks else []
        alike = not row[0] and [*map(bool, row)] == [*map(bool, last)]
        if not (blocks and (alike or blocks[-1][-1] == number - 1)):
            blocks.append([])
        blocks[-1].append(number)
    tabular = [block for block in blocks if any(any(above[number][1:]) for number in block)]
    return (tabular or blocks or [[]])[-1][-_MOST_ROWS:]


def _likeness(text: str) -> float:
    """How much a text looks like a tag (`TC9.PV`, `0001`, `TC9 pv`) rather than a description, up to 1."""
    if names.is_tag_like(text) or re.fullmatch(r"0\d+", text):
        return 1.0
    words = text.split()
    if any(map(names.is_tag_like, words)):
        return 1.4 / len(words)
    return 0.2 * (len(words) == 1 or any(word.isupper() and word[1:] for word in words))


def _is_reading(cell: str) -> bool:
    return cells.kind_of(cell) == "number" and not cell.isdecimal()


def names_row(rows: list[Row], candidates: list[int], shape: str) -> int:
    """The number of the row that best tells apart columns of that shape; 0 if none does."""
    shape = shape or "n" * max((len(rows[number]) for number in candidates), default=0)
    timed = [index for index, letter in enumerate(shape) if letter == "t"]
    valued = [index for index, letter in enumerate(shape) if letter in "nw"] or list(range(len(shape)))

    def score(number: int) -> float:
        row = rows[number]
        texts = [row[index] for index in valued if index < len(row) and row[index]]
        labels = [row[index] for index in {0, *timed} if index < len(row)]
        bare = set(map(names.bare, labels))

        def share(test: Callable[[str], float]) -> float:
            return sum(map(test, texts)) / len(valued)

        # Channel numbers are names, where a row of other numbers holds settings.
        counted = all(map(str.isdecimal, texts)) and [*map(int, texts)] == sorted({*map(int, texts)})
        unreadable = share(lambda text: cells.kind_of(text) != "text" and _likeness(text) < 1)
        worth = 3 * share(bool) + 2 * len(set(texts)) / len(valued) + share(_likeness)
        worth -= (
            2 * share(names.is_unit) + (1 if bare & _NAMING or (counted and texts[1:]) else 4) * unreadable
        )
        worth -= 1.5 * (len(texts) > len(set(texts)) == 1 and names.bare(texts[0]) not in names.VALUE)
        worth += 1.5 * (any(map(names.is_time, labels)) or bool(bare & _NAMING)) - 2 * bool(
            bare & _DESCRIBING
        )
        worth -= 2 * share(lambda text: names.bare(text) in names.KINDS)
        worth -= min(sum(map(bool, row[len(shape) + 1 :])), 2)  # it heads a wider table than this one
        return worth - 2 * row[0].startswith(("#group", "#datatype", "#default")) + 0.01 * number

    usable = [
        number
        for number in candidates
        if 2 * len(row := rows[number]) > len(shape)
        and not row[0].lower().startswith("sep=")
        and 2 * sum(map(_is_reading, row)) <= len(valued)
        and any(index < len(row) and row[index] for index in valued + timed[1:])
    ]
    return max(usable, key=score) + 1 if usable else 0
