"""The site's stage, on sites where three loops in each hundred share the cycle of a sticking valve."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from benchmarks.speed.measure import Figure, best_time, command
from benchmarks.speed.sites import A_DAY, DISTINCT, START, configure, enlarge, export, query, table, until
from monitor.base.units import DAY
from monitor.config.load import load
from monitor.demo import plant
from monitor.runtime.incidents import announce, group
from monitor.store.database import open_store

DAYS, NIGHTS = 26, 2  # of history, which is more than the stage reads of a sound loop; and then timed
COLUMN, COLUMN_DAYS = ("TIC-801", "FIC-802", "PIC-803"), 60
MAIL = '[email]\nhost = "mail.example.com"\nsender = "a@example.com"\nto = ["b@example.com"]\n'


def _configure(folder, loops, more=""):
    path = configure(folder, loops, workers=1, files="day*.parquet") / "monitor.toml"
    lines = path.read_text(encoding="utf-8").splitlines()
    with_setpoints = (
        line + f"\n{line.replace('input', 'setpoint').replace('.OP', '.SP')}" * line.startswith("input")
        for line in lines
    )
    path.write_text("\n".join(with_setpoints) + "\n" + more, encoding="utf-8")
    return folder


def _columns(folder, count):
    """Exports the demo's column under other seeds, ending with the last night. Gives its configuration."""
    text = '[sources.columns]\ntype = "file"\npath = "column*.parquet"\n'
    for seed in range(count):
        tags = {}
        for asset in (asset for asset in plant.simulate(seed) if asset.name in COLUMN):
            name, kept = f"{asset.name}-{seed}", asset.time > (plant.DAYS - COLUMN_DAYS) * DAY
            tags["time"] = START + (asset.time[kept] + (DAYS + 1 + NIGHTS - plant.DAYS) * DAY).astype("m8[s]")
            tags |= {f"{name}.{tag[-2:]}": values[kept] for tag, values in asset.tags.items()}
            text += f'[assets.{name}]\nsource = "columns"\n'
            text += f'input = "{name}.OP"\noutput = "{name}.PV"\nsetpoint = "{name}.SP"\n'
        parquet.write_table(pa.table(tags), folder / f"column{seed}.parquet")
    return text


def _share_days(folder, loops):
    """Give each repeated loop the daily rows of its original, on other days so that the two are unrelated."""
    with closing(sqlite3.connect(folder / "monitor.db")) as database, database:
        database.row_factory = sqlite3.Row
        ids = dict(database.execute("select name, id from monitor_assets").fetchall())
        for number in range(DISTINCT, loops):
            own = "select * from monitor_days where asset_id = ?"
            rows = [dict(row) for row in database.execute(own, [ids[f"L{number % DISTINCT}"]])]
            times = sorted({row["time"] for row in rows})
            moved = dict(zip(times, np.roll(times, number // DISTINCT).tolist(), strict=True))
            copies = [row | {"asset_id": ids[f"L{number}"], "time": moved[row["time"]]} for row in rows]
            database.executemany(f"insert into monitor_days values (:{', :'.join(rows[0])})", copies)


def _timed(folder, loops):
    """The seconds of a whole night, and of the stage on a night when every alert is new."""
    columns = loops // 100
    sound = loops - len(COLUMN) * columns
    data = table(sound, (DAYS + 1 + NIGHTS) * A_DAY)
    setpoints = [pa.array(20 + 2 * data[f"L{number}.OP"].to_numpy()) for number in range(DISTINCT)]
    for number in range(sound):
        data = data.append_column(f"L{number}.SP", setpoints[number % DISTINCT])
    first = [name for name in data.column_names if name == "time" or int(name[1:-3]) < DISTINCT]
    export(_configure(folder, DISTINCT), data.select(first), 0, DAYS)
    command(folder, "scan", *until(DAYS))
    enlarge(_configure(folder, sound))
    _share_days(folder, sound)
    _configure(folder, sound, _columns(folder, columns))
    nights = []
    for day in range(DAYS, DAYS + 1 + NIGHTS):
        export(folder, data, day, day + 1)
        nights.append(command(folder, "scan", *until(day + 1))[0])

    with (folder / "monitor.toml").open("a", encoding="utf-8") as file:
        file.write(MAIL)  # so that the news is queued; nothing is sent
    settings, now = (
        load(folder / "monitor.toml"),
        datetime.fromisoformat(until(day + 1)[1]).replace(tzinfo=UTC),
    )
    with open_store(settings.database) as store:

        def stage():
            with store.transaction(write=True) as connection:
                connection.exec_driver_sql(
                    "update monitor_alerts set incident = null where resolved_at is null"
                )
                for name in ("outbox", "notices"):
                    connection.exec_driver_sql(f"delete from monitor_{name}")
            assert group(store, settings, now) == []
            assert announce(store, settings, now)

        seconds = best_time(stage, repeats=3)
    traced = query(folder, "select count(distinct source) from incident_history where source like 'FIC-%'")
    assert traced == columns, f"{traced} of {columns} sticking valves were found"
    return min(nights[1:]), seconds


def site_stage(folder):
    (_, small), (night, large) = (_timed(folder / str(loops), loops) for loops in (100, 1000))
    yield Figure("a night of 1,000 loops, one worker: seconds", night)
    yield Figure("the site's stage in it: seconds", large)
    yield Figure("  over the rest of the night", large / (night - large), most=0.2)
    yield Figure("  over the stage of 100 loops", large / small, most=12)
