"""A site whose results are made by hand, from a known plant, and committed through the store."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from monitor.alerts.alert import Alert
from monitor.base.units import DAY
from monitor.config.load import load
from monitor.forecast.records import Outlook, Trace
from monitor.historian.stream import new_cursor
from monitor.identify.tracking import Estimates
from monitor.step.outcome import Outcome, Stretch, Summary
from monitor.step.state import AssetState

NOW = datetime(2025, 2, 19, 2, 30, tzinfo=UTC)
GAIN, BASELINE, LIMIT, DEAD_TIME = 0.8, 900.0, 1500.0, 120.0


def day(number):
    return NOW + timedelta(days=number)


def configure(folder, assets, top=""):
    """Writes a configuration with these assets (name: extra lines), and gives its settings."""
    text = f'timezone = "Europe/Berlin"\n{top}\n[sources.plant]\ntype = "file"\npath = "*.csv"\n'
    for name, lines in assets.items():
        text += f'[assets.{json.dumps(name, ensure_ascii=False)}]\nsource = "plant"\n'
        text += f'input = "FV.OP"\noutput = "TT.PV"\n{lines}\n'
    (folder / "monitor.toml").write_text(text, encoding="utf-8")
    return load(folder / "monitor.toml")


def outlook(**changes):
    """A time constant a third above its baseline, which crosses its limit on 14 March."""
    usual = Outlook(
        "time_constant",
        "max",
        NOW,
        "trend",
        threshold=LIMIT,
        baseline=BASELINE,
        value=1200.0,
        value_se=20.0,
        value_time=NOW - timedelta(hours=3),
        beyond=0.0,
        model="onset",
        rate=13.0,
        probability=0.87,
        crossing=day(23),
        crossing_earliest=day(15),
        crossing_latest=day(36),
    )
    return replace(usual, **changes)


def alert(kind="predicted", **changes):
    limit = ("", "", "") if kind == "data" else ("time_constant", "max", "")
    message = {
        "predicted": "The time constant is forecast to pass 25 min.",
        "exceeded": "The time constant is past 25 min.",
        "data": "No data since 10 Feb 2025.",
    }[kind]
    return replace(Alert(kind, *limit, day(-2), message), **changes)


def history(view, days=90):
    """Times in seconds, and values that stay flat and then drift to the outlook's value."""
    ages = np.linspace(-days, 0, 120)
    values = view.baseline + (view.value - view.baseline) * np.clip(1 + ages / 25, 0, None)
    noise = np.random.default_rng(0).normal(0, view.value_se / 2, len(ages))
    return view.value_time.timestamp() + DAY * ages, values + np.r_[noise[:-1], 0]


def trace(view):
    times, values = history(view)
    ahead = np.linspace(0, 60, 31) if view.crossing else np.empty(0)
    dates = (view.crossing_latest, view.crossing, view.crossing_earliest)
    slopes = [(view.threshold - view.value) / max((date - NOW).days, 1) if date else 0 for date in dates]
    fan = [(view.value + slope * ahead).tolist() for slope in slopes]
    columns = times.tolist(), values.tolist(), [view.value_se] * len(times)
    return Trace(view.quantity, view.phase, *columns, (NOW.timestamp() + DAY * ahead).tolist(), *fan)


def stretch(time_constant):
    """The closed-form answer to one step, from a plant that is still settling from an earlier one."""
    time = 60.0 * np.arange(200)
    rise = 1 - np.exp(-np.clip(time - 2400 - DEAD_TIME, 0, None) / time_constant)
    outputs = 70 + 1.5 * np.exp(-time / time_constant) + 5 * GAIN * rise
    return Stretch(day(-1).timestamp(), 60.0, (40.0 + 5 * (time >= 2400)).tolist(), outputs.tolist())


def estimates(view, batch=False, tick=0):
    times, values = history(view)
    count = len(times)
    numbers = {"time_constant": values, "time_constant_se": np.full(count, view.value_se)}
    numbers |= {
        "gain": np.full(count, GAIN),
        "dead_time": np.full(count, DEAD_TIME),
        "dominant_pole": -1 / values,
    }
    texts = {}
    if batch:
        numbers["batch"] = np.arange(1.0, count + 1)
        texts = {"phase": np.full(count, view.phase, object), "batch_name": np.full(count, "B", object)}
    status = np.where(np.isin(np.arange(count), (40, 41, 42)), "quiet", "ok").astype(object)
    moments = np.round(times).astype(np.int64) * 10**9 + tick * 10**6
    return Estimates(moments, status, (-1 / values).astype(complex)[:, None], numbers, texts)


def outcome(condition, *views, alerts=(), repairs=(), **summary):
    """An asset in that condition. Several outlooks are the phases of a batch asset."""
    rows = Estimates.join([estimates(view, bool(view.phase), tick) for tick, view in enumerate(views)])
    summary = {
        "reason": alerts[0].message if alerts else "",
        "data_until": NOW,
        "model": {"Order": "first order, found", "Dead time": "2 min, found"},
        "quality": {"samples": 129_600, "usable": 126_000, "recorded": 64_800},
        "bad_values": {"I/O Timeout": 31},
        "traces": tuple(trace(view) for view in views),
        "stretch": stretch(views[0].value) if views else None,
        **summary,
    }
    return Outcome(
        AssetState({}, new_cursor(None)),
        rows.take(np.argsort(rows.time)),
        outlooks=views,
        alerts=tuple(alerts),
        repairs=tuple(repairs),
        summary=Summary(condition, as_of=NOW, **summary),
    )


def steady(**changes):
    none = dict.fromkeys(("crossing", "crossing_earliest", "crossing_latest", "rate"))
    return outlook(**{"status": "no_trend", "value": 909.0, "probability": 0.0, **none, **changes})


def commit(store, name, step):
    from monitor.store import assets

    assets.commit(store, name, assets.load(store, name).revision, step)


def group(store, members, **cause):
    """Makes incidents by hand: for each number, the open alerts of those assets. The first is the source."""
    from monitor.store import assets, tables

    with store.transaction(write=True) as connection:
        for number, names in members.items():
            ids = [assets.find(connection, name).id for name in names]
            row = {"id": number, "opened_at": day(-2), "source_id": ids[0], **cause}
            connection.execute(tables.incidents.insert(), row)
            theirs = tables.alerts.c.asset_id.in_(ids) & tables.alerts.c.resolved_at.is_(None)
            connection.execute(tables.alerts.update().where(theirs).values(incident=number))
