"""Settling whether a file writes the day or the month first."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from monitor.config.file_source import DateOrder
from monitor.historian.files import arrays, dates, times
from monitor.historian.files.dates import Day
from monitor.historian.files.layout import Layout
from monitor.historian.files.sample import Sample
from monitor.historian.files.table import AmbiguousDates, Column


def settle_order(
    sample: Sample,
    layout: Layout,
    whole: Callable[[list[int]], Iterable[Column]],
    stated: DateOrder | None,
    hint: DateOrder | None,
) -> tuple[DateOrder | None, str]:
    """The order and the evidence for it; None if the dates read the same in any.

    `whole` gives those columns of the whole file, block by block. `stated` is the order that its header
    spells out, and `hint` that of files like it.
    """
    columns = [clock.column for clock in layout.clocks if not (clock.unit or clock.fields or clock.dateless)]
    texts = [cell for column in columns for cell in sample.columns[column]]
    spelt = {
        (found[0]["date"], found[0]["rest"]): found[1] for cell in texts if (found := dates.split_stamp(cell))
    }
    days = list(spelt.values())
    unsure = [text for (text, _), day in spelt.items() if day.readings and not _is_fixed(day)]
    if not unsure:
        return None, ""
    orders = dates.possible_orders(days)
    if len(orders) == 1 and _decides(days, orders[0]):
        return orders[0], "no other order fits"
    if layout.witness and (order := _by_witness(sample, layout, columns[0], orders)):
        return order, f"as column '{sample.name(layout.witness.column)}' shows"
    if not any(map(str.isdigit, unsure[0])) or any(map(str.isalpha, unsure[0].rstrip("T"))):
        return dates.order_by_sequence(days, orders) or orders[0], "the month is named"

    days = []
    for column in whole(columns):
        _, codes, met = times.split_column(column)
        days += [day for at in np.sort(np.unique(codes, return_index=True)[1]) if (day := met[codes[at]])]
        if len(orders := dates.possible_orders(days)) == 1 and _decides(days, orders[0]):
            return orders[0], "no other order fits"
    if len(orders) == 1:
        return None, ""
    if stated in orders:
        return stated, "as its header says"
    if hint in orders:
        return hint, "as in the other files"
    if order := dates.order_by_sequence(days, orders):
        return order, "only so do the days follow one another"
    if len(usual := dates.customary_orders(unsure[0], orders)) == 1:
        return usual[0], "as is usual for this spelling"
    choices = " or ".join(f'"{order}"' for order in usual or orders)
    example = unsure[0].strip(" T")
    raise AmbiguousDates(
        f"dates such as '{example}' can be read in two orders. Set `date_order` to {choices}.", example
    )


def _is_fixed(day: Day) -> bool:
    found = day.readings or {}
    return len(found) == len(dates.ORDERS) and len(set(found.values())) == 1


def _decides(days: list[Day], order: DateOrder) -> bool:
    """Whether these dates rule out the other orders. 05/05/2024 leaves one reading, and decides nothing."""
    found = [day.readings for day in days if day.readings and order in day.readings]
    return all(any(other not in readings for readings in found) for other in dates.ORDERS if other != order)


def _by_witness(sample: Sample, layout: Layout, column: int, orders: list[DateOrder]) -> DateOrder | None:
    if not (layout.witness and layout.witness.unit):
        return None
    counted = times.from_numbers(
        arrays.text_column(sample.columns[layout.witness.column]), layout.witness.unit, layout.decimal
    )
    stamps = map(dates.split_stamp, sample.columns[column])
    pairs = [(s[1].readings, int(t) // times.DAY) for s, t in zip(stamps, counted.time, strict=True) if s]
    near = [
        order
        for order in orders
        if 2 * sum(abs(read[order] - day) <= 1 for read, day in pairs if read and order in read) > len(pairs)
    ]
    return near[0] if len(near) == 1 and len(orders) > 1 else None
