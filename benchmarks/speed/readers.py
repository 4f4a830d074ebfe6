"""Twenty readers of the web application, while a scan runs on 1,000 assets with three years stored.

Ten loops are really scanned for three years, and the rest are copies of them. One in ten wears, and so has an
incident. The database takes about 10 GB. A reader opens a page and its charts every few seconds.
"""

import html
import random
import re
import sqlite3
import subprocess
import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import numpy as np
import psutil

from benchmarks.speed.measure import Figure, command
from benchmarks.speed.sites import A_DAY, configure, enlarge, export, query, table, until
from monitor.report.files import slug

ASSETS, LOOPS, DAYS, READERS = 1000, 10, 3 * 365, 20
PAUSE = 4.0  # seconds between a reader's pages, on average
LONGEST = 90.0  # seconds of reading, if the scan lasts that long
VISITS = {"today": 25, "incident": 25, "trends": 15, "assets": 10, "signals": 5, "evidence": 4, "model": 3}
VISITS |= {"history": 3, "worklist": 4, "record": 2, "activity": 2, "loops": 2}  # in a hundred
ACTS = 0.2  # the share of visits to an incident that end in a comment


def twenty_readers(folder):
    _store_years(folder)
    yield from _read_during_a_scan(folder, DAYS + 1)


def _store_years(folder):
    data = table(LOOPS, (DAYS + 10) * A_DAY)
    weaker = np.interp(np.arange(len(data)), [(DAYS - 100) * A_DAY, DAYS * A_DAY], [1, 0.72])
    data = data.set_column(2, "L0.PV", [120 + weaker * (data["L0.PV"].to_numpy() - 120)])
    export(configure(folder, LOOPS), data, 0, DAYS)
    command(folder, "scan", *until(DAYS - 5))
    command(folder, "replay", *until(DAYS))
    enlarge(configure(folder, ASSETS), LOOPS)
    _copy_results(folder / "monitor.db")
    for number in range(LOOPS, ASSETS):
        for tag in ("OP", "PV"):
            data = data.append_column(f"L{number}.{tag}", data[f"L{number % LOOPS}.{tag}"])
    export(folder, data, DAYS - 1, DAYS + 10)


def _copy_results(file):
    """Give each loop a forecast for every night, and each copy its loop's rows and its own incident."""
    with closing(sqlite3.connect(file)) as database, database:

        def columns(name):
            return [
                row[1] for row in database.execute(f"pragma table_info(monitor_{name})") if row[1] != "id"
            ]

        def copy(name, where, **changes):
            names = [*columns(name), *changes.keys() & {"id"}]
            values = ", ".join(str(changes.get(column, f'"{column}"')) for column in names)
            listed = ", ".join(f'"{column}"' for column in names)
            database.execute(
                f"insert into monitor_{name} ({listed}) select {values} from monitor_{name} where {where}"
            )

        (first,) = database.execute("select min(as_of) from monitor_forecasts").fetchone()
        for night in range(1, DAYS - 5):
            copy(
                "forecasts", f"as_of = '{first}'", as_of=f"date(as_of, '-{night} days') || substr(as_of, 11)"
            )
        ids = dict(database.execute("select name, id from monitor_assets"))
        own = ", ".join(f'"{column}"' for column in columns("assets") if column != "name")
        for number in range(LOOPS, ASSETS):
            new, old = ids[f"L{number}"], ids[f"L{number % LOOPS}"]
            for name in ("estimates", "days", "forecasts", "baselines", "repairs"):
                copy(name, f"asset_id = {old}", asset_id=new)
            copy("alerts", f"asset_id = {old}", asset_id=new, incident=f"incident + {100 * new}")
            copy("incidents", f"source_id = {old}", id=f"id + {100 * new}", source_id=new)
            for name, listed, key in (("assets", own, "id"), ("states", "summary", "asset_id")):
                source = f"select {listed} from monitor_{name} where {key} = {old}"
                database.execute(f"update monitor_{name} set ({listed}) = ({source}) where {key} = {new}")


def _address(kind, rng, incidents):
    asset = f"/assets/{slug(f'L{rng.randrange(ASSETS)}')}"
    special = {"today": "/", "incident": f"/incidents/{rng.choice(incidents)}", "trends": asset}
    special["assets"] = f"/assets?page={rng.choice([1, 1, 1, 2, 3])}"
    return special.get(kind) or asset * (kind in ("signals", "evidence", "model", "history")) + f"/{kind}"


def _reader(base, seed, incidents, going, seconds):
    rng = random.Random(seed)
    with httpx.Client(base_url=base, trust_env=False, timeout=120, follow_redirects=True) as client:

        def timed(kind, address, form=None):
            began = time.perf_counter()
            while (
                answer := client.request("POST" if form else "GET", address, data=form)
            ).status_code == 429:
                time.sleep(1)  # as a chart does while the historian is busy
            seconds[kind].append(time.perf_counter() - began)
            return answer.raise_for_status().text

        while time.sleep(rng.uniform(0, 2 * PAUSE)) or going():
            (kind,) = rng.choices(list(VISITS), list(VISITS.values()))
            page = timed(kind, address := _address(kind, rng, incidents))
            for chart in re.findall(r'data-source="([^"]*)"', page):
                timed("historian" if "=signals" in chart else "chart", html.unescape(chart))
            if kind == "incident" and rng.random() < ACTS:
                token = re.search(r'name="csrf_token" value="([^"]*)"', page)[1]
                timed("action", address, {"csrf_token": token, "action": "comment", "note": "Seen"})


def _read_during_a_scan(folder, day):
    monitor, seconds, peak = [sys.executable, "-m", "monitor"], defaultdict(list), 0
    incidents = query(
        folder, "select group_concat(incident) from incident_history where closed_at is null"
    ).split(",")
    server = psutil.Popen([*monitor, "serve", "--port", "0"], cwd=folder, stdout=subprocess.PIPE, text=True)
    scan = None
    try:
        base = server.stdout.readline().split()[1]
        scan = psutil.Popen([*monitor, "scan", *until(day)], cwd=folder, stdout=subprocess.DEVNULL)
        end, idle = time.monotonic() + LONGEST, sum(server.cpu_times()[:2])

        def going():
            return scan.poll() is None and time.monotonic() < end

        with ThreadPoolExecutor(READERS) as pool:
            readers = [pool.submit(_reader, base, seed, incidents, going, seconds) for seed in range(READERS)]
            while not all(reader.done() for reader in readers):
                peak = max(peak, server.memory_info().rss)
                time.sleep(0.1)
        busy = sum(server.cpu_times()[:2]) - idle
        for reader in readers:
            reader.result()
        assert scan.wait() == 0, "the scan failed"
    finally:
        for process in filter(None, (server, scan)):
            if process.poll() is None:
                process.terminate()
    charts, raw, pages = (
        seconds.pop("chart"),
        seconds.pop("historian"),
        np.concatenate(list(seconds.values())),
    )
    yield Figure(f"{len(pages)} pages, {len(incidents)} open incidents: median seconds", np.median(pages))
    yield Figure("  95% come within, seconds", np.quantile(pages, 0.95), most=0.5)
    yield Figure(f"  95% of their {len(charts)} trends come within, seconds", np.quantile(charts, 0.95))
    yield Figure(f"  95% of {len(raw)} reads of the historian come within, seconds", np.quantile(raw, 0.95))
    yield Figure("  the server's processor time for a page with its charts, seconds", busy / len(pages))
    yield Figure("  the server's peak memory, MiB", peak / 2**20, most=500)
