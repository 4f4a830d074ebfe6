"""Pole Monitor in a notebook or a script.

Durations, limits and `model` keys are written as in the configuration file. Results are in seconds and UTC.
Wrong input raises `MonitorError` with a message that says what to change.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from monitor.base.errors import MonitorError, UsageError
from monitor.base.units import parse_time
from monitor.config.asset import Asset
from monitor.config.explain import explain
from monitor.config.load import load
from monitor.config.settings import Settings
from monitor.forecast.records import Outlook
from monitor.forecast.series import Series, forecast_series
from monitor.historian.frames import nanoseconds, samples_from_frame
from monitor.identify import record
from monitor.identify.auto.options import AutoOptions
from monitor.identify.methods import method_for
from monitor.identify.record import Fit
from monitor.identify.tracking import NUMBERS, Estimates, Samples
from monitor.step.daily import BALANCE
from monitor.step.trackers import DAILY
from monitor.store import queries, tables
from monitor.store.database import open_store

__all__ = ["Fit", "MonitorError", "Outlook", "forecast", "history", "identify", "track"]

_TEXTS = (
    "asset",
    "status",
    "note",
    "phase",
    "batch_name",
    "further_poles",
    "balance_status",
    "stiction_status",
)


def identify(
    frame: pd.DataFrame,
    *,
    input: str,
    output: str,
    time: str | None = None,
    disturbances: Sequence[str] = (),
    setpoint: str | None = None,
    sample_time: str | None = None,
    max_gap: str | None = None,
    initial_input: float | None = None,
    model: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit one model to the whole frame, as `monitor identify` does. Rely on it if its `status` is "ok".

    `sticky` and `stiction` judge the valve, whatever the status.
    `initial_input` says that the plant was at rest at that input before the first row.
    """
    keys = {"setpoint": setpoint, "sample_time": sample_time, "max_gap": max_gap, "model": model}
    asset = _asset(input=input, output=output, disturbances=disturbances, **keys)
    if not isinstance(asset.model, AutoOptions):
        raise UsageError("`identify` uses the default method. Remove model['method'], or call `track`.")
    return record.identify(_samples(frame, asset, time), asset.model, initial_input)


def track(
    frame: pd.DataFrame,
    *,
    input: str,
    output: str,
    time: str | None = None,
    disturbances: Sequence[str] = (),
    setpoint: str | None = None,
    batch: str | None = None,
    sample_time: str | None = None,
    max_gap: str | None = None,
    model: Mapping[str, Any] | None = None,
    daily: bool = False,
) -> pd.DataFrame:
    """Follow the dynamics through the frame, as a scan does. Gives one row an estimate, indexed by time.

    `batch` names a column of batch ids; there is then a row for each batch and phase. Otherwise each row also
    has the latest day's effort, residual and stiction. With `daily`, the rows are those of `loop_history`.
    """
    keys = {"setpoint": setpoint, "sample_time": sample_time, "max_gap": max_gap, "model": model}
    cutting = None if batch is None else {"tag": batch}
    asset = _asset(input=input, output=output, disturbances=disturbances, batch=cutting, **keys)
    samples, method = _samples(frame, asset, time), method_for(asset.model)
    if daily and batch is not None:
        raise UsageError("A batch process has no daily rows. Leave out `daily` or `batch`.")
    if daily:
        return _days(samples)
    state, rows = method.advance(asset.model, None, samples)
    if samples.batch is not None:  # the end of the frame is the end of its last batch
        after = replace(
            samples[-1:], start=samples.start + len(samples) * samples.step, batch=np.array([None])
        )
        rows = Estimates.join([rows, method.advance(asset.model, state, after)[1]])
    texts = ("note",) if batch is None else ("note", "batch_name", "phase")
    numbers = [name for name in NUMBERS if name != "clock" and (name != "batch" or batch is not None)]
    columns = {name: rows[name] for name in numbers}
    for name in ("gain", "time_constant", "dead_time"):  # a method with no correction gives the plain values
        columns[f"{name}_at_reference"], columns[f"{name}_at_reference_se"] = rows.at_reference(name)
    tracked = _frame(rows, {"status": rows.status, **{name: rows.text(name) for name in texts}, **columns})
    if batch is not None:
        return tracked
    days = _days(samples)[list(queries.DAILY)]
    return tracked.join(
        days.reindex(tracked.index, method="ffill", tolerance=pd.Timedelta("1D") - pd.Timedelta(1))
    )


def _frame(rows: Estimates, columns: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(dict(columns), index=pd.DatetimeIndex(rows.time.view("M8[ns]"), tz=UTC, name="time"))


def _days(samples: Samples) -> pd.DataFrame:
    parts = []
    for tracker in DAILY:
        rows = tracker.module.advance(tracker.options, None, samples)[1]
        status = "balance_status" if tracker.name == BALANCE else f"{tracker.quantities[0]}_status"
        numbers = {name: values for name, values in rows.numbers.items() if name in queries.LOOP_COLUMNS}
        parts.append(_frame(rows, {**numbers, status: rows.status}))
    return pd.concat(parts, axis=1, sort=True).reindex(columns=list(queries.LOOP_COLUMNS[2:-1]))


def forecast(
    series: pd.Series,
    *,
    min: float | str | None = None,
    max: float | str | None = None,
    error: pd.Series | float | None = None,
    horizon: str = "30d",
    model: str = "auto",
    peers: Iterable[pd.Series] = (),
) -> Outlook:
    """When a series that is indexed by time will cross one limit, as of its last value.

    The limit is a number in the series' units, or a signed percentage of its first values. `error` is
    one standard error, and is taken from the scatter if None. NaN is skipped. `peers` are the whole
    paths of like units, each from its own start; the forecast learns from them how such wear runs.
    """
    if (min is None) == (max is None):
        raise UsageError("Give one limit: either `min` or `max`.")
    own = _series(series, "The series")
    if isinstance(peers, pd.Series | pd.DataFrame | Mapping):
        raise UsageError("`peers` must be a list of series, one for each like unit.")
    others = [_series(peer, f"Peer {number}") for number, peer in enumerate(peers, start=1)]
    if others and model != "auto":
        raise UsageError('Only the model "auto" learns from `peers`. Remove `model` or `peers`.')
    if isinstance(error, pd.Series) and not error.index.equals(series.index):
        raise UsageError("`error` must have the same index as the series.")
    # A gain's limits are plain numbers, so they serve for a series in any unit.
    limits = {"gain": {"min": min} if max is None else {"max": max}}
    asset = _asset(input="u", output="y", limits=limits, horizon=horizon, forecast={"model": model})
    limit = replace(asset.bounds[0], quantity="value" if series.name is None else str(series.name))
    assert asset.horizon is not None
    return forecast_series(replace(own, error=error), limit, asset.horizon, asset.forecast, peers=others)[0]


def history(
    asset: str,
    config: str | os.PathLike[str] = "monitor.toml",
    *,
    since: str | datetime | None = None,
    until: str | datetime | None = None,
    daily: bool = False,
) -> pd.DataFrame:
    """An asset's stored estimates, indexed by time: its rows of `pole_history` or `batch_history`.

    Each row of `pole_history` also has the latest day's effort, residual and stiction. With `daily`, the rows
    are those of `loop_history`. `since` and `until` are in the configuration's time zone unless they name
    their own.
    """
    settings = load(Path(config))
    settings.asset(asset)
    try:
        first, last = (None if end is None else parse_time(str(end), settings.zone) for end in (since, until))
    except ValueError as problem:
        raise UsageError(str(problem)) from None
    with open_store(settings.database, settings.database_password_env, create=False) as store:
        if daily:
            rows = queries.days(store, asset, first, last)
        else:
            rows = queries.with_days(store, asset, queries.estimates(store, asset, first, last))
    numbers = (*tables.RESPONSE, *tables.AT_REFERENCE, *queries.DAILY)
    columns = queries.LOOP_COLUMNS if daily else ("time", "asset", "status", *numbers)
    frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(columns))
    frame.index = pd.DatetimeIndex(pd.to_datetime(frame.pop("time"), utc=True))
    return frame.astype({name: float for name in frame if name not in _TEXTS and frame[name].dtype == object})


def _series(series: pd.Series, name: str) -> Series:
    timed = isinstance(series, pd.Series) and isinstance(series.index, pd.DatetimeIndex)
    if not timed or not pd.api.types.is_numeric_dtype(series):
        raise UsageError(f"{name} must hold numbers, and be indexed by time (a DatetimeIndex).")
    return Series(nanoseconds(series.index).view("M8[ns]"), series.to_numpy(dtype=float, na_value=np.nan))


def _asset(**keys: Any) -> Asset:
    """The arguments, checked as an asset's table is."""
    table = {key: dict(v) if isinstance(v, Mapping) else v for key, v in keys.items() if v is not None}
    try:
        return Settings.model_validate({"assets": {"frame": {"source": "frame", **table}}}).assets["frame"]
    except ValidationError as error:
        problems = (line.removeprefix("assets.frame").lstrip(".: ") for line in explain(error, None, {}))
        raise UsageError("\n".join(line.removeprefix("limits.gain.") for line in problems)) from None


def _samples(frame: pd.DataFrame, asset: Asset, time: str | None) -> Samples:
    return samples_from_frame(
        frame.rename(columns=str),
        input=asset.pair[0],
        output=asset.output,
        disturbances=asset.disturbances,
        setpoint=asset.setpoint,
        sample_time=asset.sample_time,
        max_gap=asset.max_gap,
        time=None if time is None else str(time),
        batch=asset.batch.tag if asset.batch else None,
    )
