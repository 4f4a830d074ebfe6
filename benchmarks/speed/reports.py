"""The report of a large fleet, on a night when every page has changed."""

import sqlite3
import time
from contextlib import closing

from benchmarks.speed.measure import Figure, command
from monitor.config.load import load
from monitor.report.site import write_report
from monitor.store.database import open_store

ASSETS = 1000


def _copy_assets(file, twins):
    """Store under each new name all that is stored of its twin."""
    with closing(sqlite3.connect(file)) as database, database:
        tables = [name for (name,) in database.execute("select name from sqlite_master where type = 'table'")]
        columns = {t: [row[1] for row in database.execute(f"pragma table_info({t})")] for t in tables}
        ids = dict(database.execute("select name, id from monitor_assets"))

        def copy(table, key, new, old):
            others = ", ".join(f'"{name}"' for name in columns[table] if name not in ("id", key))
            insert = f"insert into {table} ({key}, {others}) select ?, {others} from {table} where {key} = ?"
            return database.execute(insert, (new, old)).lastrowid

        for name, twin in twins.items():
            number = copy("monitor_assets", "name", name, twin)
            for table in tables:
                if "asset_id" in columns[table]:
                    copy(table, "asset_id", number, ids[twin])


def large_report(folder):
    command(folder, "demo", "site")
    yield from _refresh(folder / "site")


def _refresh(site):
    settings = load(site / "monitor.toml")
    loops = [name for name, asset in settings.assets.items() if not asset.batch]
    twins = {f"L{number}": loops[number % len(loops)] for number in range(ASSETS)}
    _copy_assets(site / "monitor.db", twins)
    settings = settings.model_copy(update={"assets": {n: settings.assets[t] for n, t in twins.items()}})
    with open_store(settings.database) as store:
        began = time.perf_counter()
        write_report(store, settings, site / "large")
    yield Figure("report of 1,000 assets, every page new: seconds", time.perf_counter() - began)
