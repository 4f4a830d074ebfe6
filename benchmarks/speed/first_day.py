"""What a new user does first: the demo, then a scan or a replay of plants as they are really run."""

import json

import pyarrow as pa
from pyarrow import parquet

from benchmarks.duty_plants import A_DAY, DUTIES, record
from benchmarks.speed.loops import padasip_rate
from benchmarks.speed.measure import Figure, command
from benchmarks.speed.sites import query

DAYS = 180
FATES = ("weakens", "slows", "healthy")


def _site(folder):
    """A file and an asset for each duty. Gives the time of the last sample."""
    lines = ["parallel.workers = 1"]
    for number, duty in enumerate(DUTIES.values()):
        samples, _ = record(duty.but(days=DAYS), FATES[number % len(FATES)], number)
        others = {f"D{place}": signal for place, signal in enumerate(samples.inputs[1:])}
        time = pa.array(samples.time, pa.timestamp("ns", "UTC"))
        tags = {"OP": samples.inputs[0], "PV": samples.output, "SP": samples.setpoint, **others}
        parquet.write_table(pa.table({"time": time, **tags}), folder / f"L{number}.parquet")
        lines += [f"[sources.L{number}]", 'type = "file"', f'path = "L{number}.parquet"']
        lines += [f"[assets.L{number}]", f'source = "L{number}"', 'input = "OP"', 'output = "PV"']
        lines += ['setpoint = "SP"', f"disturbances = {json.dumps(list(others))}"]
    (folder / "monitor.toml").write_text("\n".join(lines), encoding="utf-8")
    return str(samples.time[-1].astype("M8[ns]").astype("M8[m]"))


def scan_and_replay(folder):
    """Each starts from an empty database, and so includes commissioning."""
    until, count = _site(folder), len(DUTIES) * DAYS * A_DAY
    command(folder, "scan", "--until", until)  # fills the cache of compiled loops
    for name, bar in (("scan", 4), ("replay", 2)):
        for file in folder.glob("monitor.db*"):
            file.unlink()
        seconds, _ = command(folder, name, "--until", until)
        assert query(folder, "select sum(samples) from scan_history") > 0.99 * count
        assert query(folder, "select count(*) from asset_status where gain is not null") > len(DUTIES) / 2
        yield Figure(f"first {name} of {len(DUTIES)} realistic plants and {DAYS} days: seconds", seconds)
        yield Figure("  its sample rate over padasip's", count / seconds / padasip_rate(), least=bar)


def first_demo(folder):
    first, second = (command(folder, "demo", NUMBA_CACHE_DIR=str(folder / "compiled"))[0] for _ in range(2))
    yield Figure("monitor demo, compiling included: seconds", first, most=100)
    yield Figure("monitor demo, the second time: seconds", second)
