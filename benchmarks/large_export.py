"""The time and memory that `monitor init` takes on 2,000 tags: nameless loops, and named sister pumps.

`python -m benchmarks.large_export`. Exits 1 if it takes over 90 s of processor time or 1.5 GB. Linux only.
"""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import count, cycle
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from tests.identify.survey.site import KINDS, OTHERS, controlled, joined, pump, wander, weather

TAGS, ROWS, PUMPS = 2000, 20_000, 100
ROLES = ["Speed", "Amps", "BrgTempDE", "BrgTempNDE", "WindingTemp", "Vibration"]


def write(path):
    """Gives the true input of each output."""
    rng, units = np.random.default_rng(0), []
    air, demand = weather(rng, ROWS), wander(rng, 60, ROWS)
    tags, truth = {"Outdoor": air}, {}
    for number in range(PUMPS):
        names = [f"Pump{number}.{role}" for role in ROLES]
        tags |= zip(names, pump(rng, air, demand), strict=True)
        truth |= dict.fromkeys(names[2:], names[1])
    makers = [*(lambda seed, rows, how=how: controlled(seed, rows=rows, **how) for how in KINDS.values())]
    for seed, make in zip(count(), cycle([*makers, *OTHERS.values()])):
        if len(tags) + sum(map(len, units)) >= TAGS:
            break
        units.append(make(seed, rows=ROWS))
    table, roles = joined(*units)
    named = {role: name for name, role in roles.items()}
    truth |= {name: named[unit, "op"] for name, (unit, role) in roles.items() if role == "pv"}
    tags |= zip(table.names, table.values, strict=True)
    times = np.datetime64("2025-01-01T00:00:00") + 300 * np.arange(ROWS)
    columns = {name: values.astype(np.float32).round(3) for name, values in tags.items()}
    csv.write_csv(pa.table({"time": times, **columns}), path)
    print(f"{len(tags):,} tags, {ROWS:,} rows, {path.stat().st_size / 1e6:.0f} MB")
    return truth


def main():
    with tempfile.TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1) as pool:  # so that none of its memory is counted
            truth = pool.submit(write, Path(folder, "export.csv")).result()
        command = [sys.executable, "-m", "monitor", "init", "export.csv", "--json"]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as init:
            found = {asset["output"]: asset["input"] for asset in json.load(init.stdout)["assets"]}
            used = os.wait4(init.pid, 0)[2]
    seconds, gigabytes = used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e9
    right = sum(found.get(output) == input for output, input in truth.items())
    print(f"{seconds:.0f} s, {gigabytes:.2f} GB; {right} of {len(truth)} outputs have the right input")
    sys.exit(seconds > 90 or gigabytes > 1.5)


if __name__ == "__main__":
    main()
