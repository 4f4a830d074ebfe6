"""The simulated site behind the frozen databases. It uses nothing of the package, so it suits any release."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2025-01-01", tz="UTC")
STEP, A_DAY, DAYS = 300, 288, 60
TIME_CONSTANT, GAIN = 1500.0, 2.0
FROZEN_ON, REPAIRED_ON = 40, 25

CONFIG = """database = "{database}"
[email]
host = "127.0.0.1"
port = {port}
security = "none"
sender = "monitor@example.com"
to = ["reliability@example.com"]
[sources.plant]
type = "file"
path = "export.csv"
[defaults]
source = "plant"
input = "OP"
output = "WORN"
limits.time_constant.max = "+25%"
[assets.acknowledged]
model.record_every = "6h"
[assets.shelved]
model = {{ method = "oe", order = 1, record_every = "6h" }}
[assets.repaired]
output = "CLEANED"
model.record_every = "6h"
[assets.new]
start = 2025-02-09T18:00:00
alerts = {{ no_data_after = "60d", no_estimate_after = "60d" }}
model.record_every = "6h"
[assets.batch]
batch.tag = "BATCH"
model.phases = 1
limits.time_constant.max = "+45%"
"""
LOOPS = """[sources.loops]
type = "file"
path = "loops.csv"
[assets.fouling]
source = "loops"
input = "VALVE"
output = "PV"
setpoint = "SP"
disturbances = ["FEED"]
forecast.group = "coolers"
limits.effort.max = "+20%"
[assets.unplugged]
source = "loops"
input = "VALVE"
output = "UNPLUGGED"
"""
RELEASES = {"7db274f": "0001", "8ae96b1": "0004", "8a536d6": "0008"}  # each with its schema


def day(number):
    return (START + pd.Timedelta(days=number)).to_pydatetime()


def slowing(days):
    """The time constant over its first value: steady for ten days, then 2% more a day."""
    return 1 + 0.02 * np.maximum(days - 10, 0)


def fouling(days):
    """The loop's effort over its first value: steady for twenty days, then 1.5% more a day."""
    return 1 + 0.015 * np.maximum(days - 20, 0)


def _loops(rng, days):
    """A loop under PI control at one setpoint, and a copy of its measurement that ends on day 30."""
    feed = 50 + 5 * np.sin(2 * np.pi * days / 1.7) + rng.normal(0, 0.2, len(days))
    valve, output, state, integral = np.zeros(len(days)), np.zeros(len(days)), 80.0, 40.0
    for k, lost in enumerate(fouling(days)):
        output[k] = state + rng.normal(0, 0.05)
        integral += 0.05 * (80 - output[k])
        valve[k] = integral + 0.3 * (80 - output[k])
        state += (1 - np.exp(-STEP / TIME_CONSTANT)) * (GAIN * valve[k] / lost - (feed[k] - 50) - state)
    columns = {"VALVE": valve, "PV": output, "SP": 80.0, "FEED": feed}
    return pd.DataFrame(columns | {"UNPLUGGED": np.where(days < 30, output, np.nan)}).round(3)


def write(folder, release, database="sqlite:///monitor.db", port=25):
    rng = np.random.RandomState(1)  # unlike a Generator, its stream never changes
    days = np.arange(DAYS * A_DAY) / A_DAY
    moves = np.repeat(rng.normal(0, 3, len(days) // 16), 16)
    table = pd.DataFrame({"time": pd.date_range(START, periods=len(days), freq=f"{STEP}s"), "OP": 40 + moves})
    for tag, wear in (("WORN", slowing(days)), ("CLEANED", np.where(days < REPAIRED_ON, slowing(days), 1))):
        keep, response = np.exp(-STEP / (TIME_CONSTANT * wear)), np.zeros(len(days))
        for k in range(1, len(days)):
            response[k] = keep[k] * response[k - 1] + (1 - keep[k]) * GAIN * moves[k - 1]
        table[tag] = 80 + response + rng.normal(0, 0.05, len(days))
    table["BATCH"] = 1 + np.arange(len(days)) // 72
    table.round({"OP": 3, "WORN": 3, "CLEANED": 3}).to_csv(folder / "export.csv", index=False)
    config = CONFIG.format(database=database, port=port)
    if release != "7db274f":
        _loops(rng, days).set_index(table.time).to_csv(folder / "loops.csv")
        config += LOOPS
    (folder / "monitor.toml").write_text(config, encoding="utf-8")
