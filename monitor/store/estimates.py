"""Estimate rows, inside a transaction that the caller holds."""

from __future__ import annotations

import json
from collections.abc import Iterable
from itertools import repeat
from typing import Any

import numpy as np
from sqlalchemy import Connection, select

from monitor.base.types import Floats, Words
from monitor.base.units import from_ns, to_ns
from monitor.identify.tracking import Estimates
from monitor.store import tables
from monitor.store.bulk import insert_columns
from monitor.store.columns import storable, time_texts

_BLOCK = 10_000  # rows handed to the driver at once, which bounds the memory
_NUMBERS = (*tables.MEASURES, *tables.AT_REFERENCE, "clock", "batch")
NO_ESTIMATE: dict[str, Any] = dict.fromkeys(("estimate_time", "estimate_phase", *tables.RESPONSE))


def add_estimates(
    connection: Connection, asset: int, generation: int, baseline: int, rows: Estimates
) -> None:
    """Insert the rows, naming only the columns that hold something."""
    sqlite = connection.dialect.name == "sqlite"
    for start in range(0, len(rows), _BLOCK):
        block = rows.take(slice(start, start + _BLOCK)) if len(rows) > _BLOCK else rows
        columns: dict[str, Iterable[Any]] = {
            "asset_id": repeat(asset),
            "generation": repeat(generation),
            "baseline_number": repeat(baseline),
            "time": time_texts(block.time),
            "status": list(map(str, block.status)),
            "phase": _texts(block.text("phase"), ""),
            **{name: _texts(block.texts[name], None) for name in ("note", "batch_name") if _has(block, name)},
            **_numbers(block, sqlite),
        }
        if block.poles.shape[1] > len(tables.POLE_PARTS):
            columns["further_poles"] = [_as_json(poles) for poles in block.poles[:, len(tables.POLE_PARTS) :]]
        insert_columns(connection, tables.estimates, len(block), columns)


def _has(rows: Estimates, name: str) -> bool:
    return name in rows.texts and any(rows.texts[name])


def _texts(column: Words, empty: str | None) -> list[str | None]:
    texts = column.tolist()
    stored = {text: storable(str(text)) if text else empty for text in set(texts)}
    return [stored[text] for text in texts]


def _numbers(rows: Estimates, sqlite: bool) -> dict[str, list[Any]]:
    found: dict[str, Floats] = {name: rows.numbers[name] for name in _NUMBERS if name in rows.numbers}
    for (real, imaginary), poles in zip(tables.POLE_PARTS, rows.poles.T, strict=False):
        found[real], found[imaginary] = poles.real, np.where(np.isfinite(poles), poles.imag, np.nan)
    if not found:
        return {}
    values = np.array(list(found.values()), dtype=np.float64)
    unknown = ~np.isfinite(values)
    # SQLite stores NaN as NULL, and its driver binds a float far quicker than None.
    cells = values if sqlite else values.astype(object)
    cells[unknown] = np.nan if sqlite else None
    empty = np.flatnonzero(unknown.all(axis=1)).tolist()
    return {name: cells[row].tolist() for row, name in enumerate(found) if row not in empty}


def _as_json(poles: Iterable[complex]) -> str | None:
    pairs = [[pole.real, pole.imag] for pole in poles if np.isfinite(pole)]
    return json.dumps(pairs) if pairs else None


def latest_estimate(rows: Estimates) -> dict[str, Any]:
    """The asset row's columns for the last reliable estimate; none if there is none among the rows."""
    reliable = np.flatnonzero(rows.status == "ok")
    if not len(reliable):
        return {}
    last = reliable[-1]
    return {
        "estimate_time": from_ns(rows.time[last]),
        "estimate_phase": rows.texts["phase"][last] if "phase" in rows.texts else "",
        **{name: rows.numbers[name][last] if name in rows.numbers else None for name in tables.RESPONSE},
    }


def read_estimates(connection: Connection, asset: int, generation: int, baseline: int) -> Estimates:
    """The stored rows of one baseline, oldest first, with their slowest poles."""
    stored = tables.estimates.c
    numbers = (*_NUMBERS, *(part for parts in tables.POLE_PARTS for part in parts))
    query = select(stored.time, stored.status, stored.phase, stored.note, *(stored[name] for name in numbers))
    query = query.filter_by(asset_id=asset, generation=generation, baseline_number=baseline)
    if not (found := connection.execute(query.order_by(stored.time, stored.phase)).all()):
        return Estimates.join([])
    time, status, phase, note, *columns = zip(*found, strict=True)
    values = dict(zip(numbers, np.array(columns, float), strict=True))
    poles = np.column_stack([values.pop(real) + 1j * values.pop(imag) for real, imag in tables.POLE_PARTS])
    texts = {"phase": np.array(phase, object), "note": np.array([text or "" for text in note], object)}
    return Estimates(np.array([to_ns(t) for t in time]), np.array(status, object), poles, values, texts)
