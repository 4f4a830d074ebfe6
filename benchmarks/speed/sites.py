"""Simulated loops with one-minute data, and sites of them on disk."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from scipy.signal import lfilter

from monitor.config.load import load
from monitor.identify.tracking import Estimates
from monitor.step.outcome import Outcome
from monitor.store import assets as stored
from monitor.store.database import open_store

START = np.datetime64("2024-01-01", "m")
A_DAY = 1440
DISTINCT = 40  # a larger fleet repeats these loops under other tags


def loop(count, seed=0):
    """Input and output of a second-order lag, moved ten times a day, with sensor noise and a load."""
    rng = np.random.default_rng(seed)
    moves = np.cumsum(rng.random(count) < 10 / A_DAY)
    valve = rng.normal(0, 3, moves[-1] + 1)[moves]
    slow, fast = np.exp(-1 / rng.uniform(8, 20)), np.exp(-1 / rng.uniform(1, 3))
    response = lfilter([0, 0, 2 * (1 - slow) * (1 - fast)], [1, -slow - fast, slow * fast], valve)
    load = lfilter([0.05], [1, -0.998], rng.normal(size=count))
    return (50 + valve).round(3), (120 + response + load + rng.normal(0, 0.15, count)).round(3)


def table(assets, count):
    time = START.astype("M8[s]") + 60 * np.arange(count)
    columns = {"time": pa.array(time, pa.timestamp("s", "UTC"))}
    loops = [loop(count, seed) for seed in range(min(assets, DISTINCT))]
    for number in range(assets):
        columns[f"L{number}.OP"], columns[f"L{number}.PV"] = loops[number % DISTINCT]
    return pa.table(columns)


def configure(folder, assets, workers=None, files="*.parquet"):
    folder.mkdir(exist_ok=True)
    lines = [f"parallel.workers = {workers}"] if workers else []
    lines += ["[sources.plant]", 'type = "file"', f'path = "{files}"']
    for number in range(assets):
        lines += [f"[assets.L{number}]", 'source = "plant"']
        lines += [f'input = "L{number}.OP"', f'output = "L{number}.PV"']
    (folder / "monitor.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder


def export(folder, data, first_day, last_day):
    parquet.write_table(data[first_day * A_DAY : last_day * A_DAY], folder / f"day{first_day:05}.parquet")


def enlarge(folder, distinct=DISTINCT):
    """Give each configured asset the scanned state of the loop it repeats, which spares commissioning it."""
    settings = load(folder / "monitor.toml")
    with open_store(settings.database) as store:
        for number in range(distinct, len(settings.assets)):
            name, twin = f"L{number}", f"L{number % distinct}"
            state = stored.load(store, twin).state
            asset, cursor = settings.assets[name], state.cursor
            tags = asset.input, asset.output
            trackers = {key: replace(kept, tags=tags) for key, kept in state.trackers.items()}
            state = replace(state, identity=asset.identity, trackers=trackers)
            cursor["steady"] = [tag.replace(twin, name) for tag in cursor["steady"]]
            cursor["carried"] = {tag.replace(twin, name): kept for tag, kept in cursor["carried"].items()}
            stored.commit(store, name, 0, Outcome(state, Estimates.join([])))


def until(day):
    return "--until", str(START + day * A_DAY)


def query(folder, sql):
    with closing(sqlite3.connect(folder / "monitor.db")) as connection:
        return connection.execute(sql).fetchone()[0]
