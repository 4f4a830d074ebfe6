"""Machines with no control loop: sisters under one weather, whose dynamics cannot be identified."""

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from scipy.signal import lfilter

from benchmarks.speed.loops import padasip_rate
from benchmarks.speed.measure import Figure, command
from benchmarks.speed.sites import START, query, until

A_DAY = 144  # samples
SISTERS = 4  # in a group; the first of each runs ever hotter in the last third of the record


def _wander(rng, count, samples):
    return lfilter([(2 / samples) ** 0.5], [1, 1 / samples - 1], rng.normal(size=count))


def _site(folder, machines, days):
    """Bearings whose faint answer to the load is lost in that to an unrecorded fan. Gives their keys."""
    rng, count = np.random.default_rng(0), days * A_DAY
    day, wind = np.arange(count) / A_DAY, _wander(rng, count, 100)
    ambient = 12 - 8 * np.cos(2 * np.pi * day / 365) + 3 * np.sin(2 * np.pi * day) + _wander(rng, count, 400)
    tags = {"time": pa.array(START.astype("M8[s]") + 600 * np.arange(count)), "AMBIENT": ambient}
    text = '[sources.farm]\ntype = "file"\npath = "farm.parquet"\n'
    for number in range(machines):
        load = 1000 / (1 + np.exp(-wind - 0.3 * _wander(rng, count, 3)))
        heat = lfilter([0.1], [1, -0.9], 0.002 * load + 5 * np.sign(_wander(rng, count, 5)))
        wear = 12 * np.maximum(3 * day / days - 2, 0) * (number % SISTERS == 0)
        tags[f"M{number}.LOAD"] = load
        tags[f"M{number}.TEMP"] = 35 + ambient + heat + wear + rng.normal(0, 1, count)
        text += f'[assets.M{number}]\nsource = "farm"\ninput = "M{number}.LOAD"\noutput = "M{number}.TEMP"\n'
        text += f'disturbances = ["AMBIENT"]\nsisters = "G{number // SISTERS}"\nlimits.residual.max = 8\n'
    folder.mkdir(exist_ok=True)
    parquet.write_table(pa.table(tags), folder / "farm.parquet")
    return text


def _afresh(folder, text, name, day, others=()):
    """Run a command on an empty database."""
    for file in folder.glob("monitor.db*"):
        file.unlink()
    (folder / "monitor.toml").write_text(text, encoding="utf-8")
    return command(folder, name, *until(day), others=others)


def unidentifiable(folder, machines=2 * SISTERS, days=730):
    text = "parallel.workers = 1\n" + _site(folder, machines, days)
    worn = machines // SISTERS
    _afresh(folder, text, "scan", 60)  # fills the cache of compiled loops
    for name, bar in (("scan", 1.5), ("replay", 0.6)):
        seconds, _ = _afresh(folder, text, name, days)
        assert query(folder, "select count(*) from asset_status where gain is null") > machines / 2
        assert query(folder, "select count(distinct asset) from loop_history where residual > 8") >= worn
        yield Figure(f"first {name} of {machines} machines and {days} days: seconds", seconds)
        rate = machines * days * A_DAY / seconds
        yield Figure("  its sample rate over padasip's", rate / padasip_rate(), least=bar)


def _first_and_night(folder, text, days, others=()):
    """The seconds and the peak memory of a first scan, and of the night after it."""
    first = _afresh(folder, text, "scan", days - 1, others)
    night = command(folder, "scan", *until(days), others=others)
    assert query(folder, "select count(*) from incident_history") > 0
    return first, night


def sizing(folder, machines=200, days=180):
    """With sisters and incidents. Memory is that of all the processes together."""
    from distributed import LocalCluster

    few = _site(folder / "few", machines // 10, days)
    _afresh(folder / "few", few, "scan", 60)
    tenth = _first_and_night(folder / "few", "parallel.workers = 1\n" + few, days)
    text = _site(folder, machines, days)
    runs = {
        way: _first_and_night(folder, f"parallel.workers = {count}\n{text}", days)
        for way, count in (("one worker", 1), ("two workers", 2))
    }
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, local_directory=folder, **local) as cluster:
        pids = [worker.pid for worker in cluster.workers.values()]
        text = f'parallel.dask = "{cluster.scheduler_address}"\n{text}'
        runs["two Dask workers"] = _first_and_night(folder, text, days, pids)
    for place, scan in enumerate((f"first scan of {days} days", "nightly scan")):
        for way, run in runs.items():
            yield Figure(f"{scan} of {machines} machines, {way}: seconds", run[place][0])
            yield Figure("  peak memory, MiB", run[place][1])
        seconds, memory = np.divide(runs["one worker"][place], tenth[place])
        yield Figure("one worker, over a tenth of the machines: time", seconds, most=11)
        yield Figure("  peak memory", memory, most=1.3)
