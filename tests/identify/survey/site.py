"""Simulated units whose roles are known, with all the tags that a real one has around its loop."""

from functools import partial

import numpy as np
from scipy.signal import lfilter

from monitor.identify.survey.table import Table

ROWS = 6000
PER_DAY = 288
KINDS = {
    "moved": {},
    "never moved": {"moves": False},
    "a level": {"level": True},
    "a cascade": {"cascade": True},
    "with stops": {"stops": True},
    "at times in manual": {"manual": True},
}


def lag(values, samples):
    rate = 1 - np.exp(-1 / samples)
    return values[0] + lfilter([0, rate], [1, rate - 1], values - values[0])


def wander(rng, samples, rows=ROWS):
    return lfilter([np.sqrt(2 / samples)], [1, 1 / samples - 1], rng.normal(size=rows))


def steps(rng, every, rows=ROWS):
    moves = np.cumsum(rng.random(rows) < 1 / every)
    return rng.uniform(-1, 1, moves[-1] + 1)[moves]


def daily(rng, rows=ROWS):
    return np.sin(2 * np.pi * (np.arange(rows) / PER_DAY + rng.random()))


def controlled(seed, *, moves=True, level=False, cascade=False, stops=False, manual=False, rows=ROWS):
    """A PI loop with a measured load. `twin`, `stem`, `after` and `steam` must not become conditions."""
    rng = np.random.default_rng(seed)
    tau, gain, base = rng.uniform(6, 20), rng.choice([-1, 1]) * rng.uniform(0.5, 2), rng.uniform(20, 300)
    target = 2 * lag(wander(rng, 200, rows), 10) if cascade else 6 * steps(rng, 300, rows) * moves
    load, drift = wander(rng, 150, rows), 0.3 * wander(rng, 500, rows)
    noise = rng.normal(0, 0.03, rows)
    on = (np.arange(rows) + rng.integers(1500)) % 1500 < (1200 if stops else 1500)
    by_hand = (np.cumsum(rng.random(rows) < 1 / 400) % 3 == 1) & manual
    push = lag(3 * load, 3) + drift
    kp, reset = (tau / 8 / gain, 60) if level else (1.2 / gain, tau)
    u, y, state, command, before = np.zeros(rows), np.zeros(rows), 0.0, 50.0, 0.0
    for k in range(rows):
        y[k] = state
        error = target[k] - state - noise[k]
        if not by_hand[k]:
            command += kp * (error - before + error / reset)
        u[k] = command = min(max(command, 0), 100) if on[k] else 0
        before = error
        state += (gain * (u[max(k - 1, 0)] - 50) + push[k] - state * (not level)) / tau
    tags = {
        "op": u,
        "pv": base + y + noise,
        "sp": base + target,
        "load": 40 + 4 * load + rng.normal(0, 0.02, rows),
        "twin": base + 0.4 + y + rng.normal(0, 0.03, rows),
        "stem": lag(u, 0.7) + rng.normal(0, 0.05, rows),
        "after": 10 + 0.5 * lag(y, 8) + rng.normal(0, 0.01, rows),
        "steam": 0.5 * (lag(u, 1) + np.std(u) * (wander(rng, 300, rows) + rng.normal(0, 0.2, rows))),
    }
    return tags | ({"run": 1.0 * on} if stops else {}) | ({"mode": 1.0 + by_hand} if manual else {})


def open_loop(seed, rows=ROWS):
    """A heater that is set by hand, in a room whose temperature it follows."""
    rng = np.random.default_rng(seed)
    power, room = (400 + 200 * steps(rng, 120, rows)).round(), 20 + 3 * wander(rng, 300, rows)
    heat = lag(0.05 * power + room, rng.uniform(5, 25))
    return {"op": power, "pv": heat + rng.normal(0, 0.03, rows), "load": room + rng.normal(0, 0.02, rows)}


def _misleading(rng, output):
    """A second sensor that drifts, and a slow effect that has other causes too. Both would hide a fault."""
    size, rows = np.std(output), len(output)
    return {
        "twin": output + 0.5 * size * wander(rng, 400, rows) + rng.normal(0, 0.05 * size, rows),
        "after": lag(output, 60) + 0.5 * size * wander(rng, 100, rows),
    }


def bearing(seed, rows=ROWS):
    """The weather reaches it slowly, and is lost among its quick changes. It wears, and feels the sun."""
    rng = np.random.default_rng(seed)
    speed, weather = (900 + 400 * steps(rng, 40, rows)).round(), 15 + 3 * lag(wander(rng, 150, rows), 20)
    unseen = 0.5 * wander(rng, 6, rows) + 0.5 * daily(rng, rows) + 3 * np.linspace(0, 1, rows) ** 2
    heat = lag(0.02 * speed, 6) + 0.3 * lag(weather, 30) + unseen
    return {"op": speed, "pv": heat, "load": weather + rng.normal(0, 0.1, rows), **_misleading(rng, heat)}


def exchanger(seed, rows=ROWS):
    """Its hot inlet drives its cold outlet while the pump runs. The two flows nearly keep step."""
    rng = np.random.default_rng(seed)
    hot, cold = 70 + 8 * lag(wander(rng, 20, rows), 2), 20 + 2 * lag(wander(rng, 200, rows), 20)
    on = (np.arange(rows) + rng.integers(200)) % rng.integers(170, 230) < 130
    first = 40 * np.exp(0.25 * wander(rng, 15, rows))
    second = first * np.exp(0.04 * wander(rng, 100, rows))
    settles = cold + (hot - cold) * (0.8 - 0.3 * np.log(second / first) - 0.1 * np.log(second / 40))
    outlet = np.full(rows, settles[0])
    for k in range(1, rows):
        outlet[k] = outlet[k - 1] + (
            0.6 * (settles[k - 1] - outlet[k - 1]) if on[k] else 0.01 * (25 - outlet[k - 1])
        )
    return {
        "op": hot + rng.normal(0, 0.05, rows),
        "pv": outlet + 0.3 * wander(rng, 3, rows),
        "load": cold + rng.normal(0, 0.05, rows),
        "load 2": first,
        "load 3, run": second * on,
    }


def slave(seed, *, logged=True, rows=ROWS):
    """A noisy flow whose master moves its setpoint smoothly. The export may lack that setpoint."""
    rng = np.random.default_rng(seed)
    target = 3 * lag(lag(wander(rng, 100, rows), 30), 30)
    noise, drift = rng.normal(0, 0.04, rows), 0.1 * wander(rng, 300, rows)
    u, y, state, error = np.zeros(rows), np.zeros(rows), 0.0, 0.0
    for k in range(1, rows):
        y[k] = state + drift[k] + noise[k]
        before, error = error, target[k] - y[k]
        u[k] = u[k - 1] + 0.3 * (error - before + error / 3)
        state += 0.5 * (u[k] - state)
    base = rng.uniform(20, 300)
    return {"op": 50 + u, "pv": base + y} | ({"sp": base + target} if logged else {})


def bare(seed, rows=ROWS):
    """A loop that is often moved, of which the export has only the input and the output."""
    unit = controlled(seed, rows=rows)
    return {"op": unit["op"], "pv": unit["pv"]}


def store(seed, rows=ROWS):
    """A pump that runs when the sun shines charges a tank, which is drawn on each evening."""
    rng = np.random.default_rng(seed)
    day = daily(rng, rows)
    pump = np.clip(70 * day + 20 * wander(rng, 8, rows) - 10, 0, 95) * (day > 0)
    drawn = np.roll(day > 0.7, 110) * np.exp(wander(rng, 20, rows))
    return {"op": pump, "pv": 30 + lag(1.5 * lag(pump, 2) - 25 * drawn, 250) + rng.normal(0, 0.1, rows)}


OTHERS = {
    "open loop": open_loop,
    "a slow condition": bearing,
    "an exchanger": exchanger,
    "a smooth setpoint": slave,
    "no setpoint tag": partial(slave, logged=False),
    "a daily cycle": store,
    "two tags only": bare,
}


def weather(rng, rows=ROWS):
    return 12 + 5 * daily(rng, rows) + 4 * wander(rng, 600, rows)


def pump(rng, air, demand=0.0, running=True):
    """Speed, current, two bearings, a winding and a vibration. The current heats each above the air."""
    rows = len(air)
    speed = np.clip(75 + 7 * wander(rng, 40, rows) + 7 * demand, 40, 100) * running
    amps = 80 * (speed / 100) ** 3 * (1 + rng.normal(0, 0.01, rows))
    parts = [
        lag(air + rise * amps, slow) + rng.normal(0, 0.2, rows)
        for rise, slow in ((0.4, 4), (0.3, 5), (0.8, 3))
    ]
    return [speed, amps, *parts, 1 + 0.015 * speed + rng.normal(0, 0.05, rows)]


def bystanders(seed, rows=ROWS):
    """Tags that belong to no loop, though they drift, cycle by the day, count, switch or stand still."""
    rng = np.random.default_rng(seed)
    day = daily(rng, rows)
    return {
        "walk": np.cumsum(rng.normal(size=rows)),
        "daily": 50 + 5 * day + wander(rng, 100, rows),
        "total": np.cumsum(rng.uniform(0, 1, rows)),
        "switch": 1.0 * (steps(rng, 400, rows) > 0),
        "recipe": 100 + 50 * steps(rng, 400, rows),
        "fixed": np.full(rows, rng.uniform(20, 300)),
        "dead": np.full(rows, np.nan),
    }


def joined(*units, seed=0):
    """One table, its tags shuffled and renamed; and for each new name, its unit's number and role."""
    rng = np.random.default_rng(seed)
    columns = [((number, role), values) for number, unit in enumerate(units) for role, values in unit.items()]
    columns = [columns[n] for n in rng.permutation(len(columns))]
    names = ["".join(rng.choice(list("bdfghjkqwxz"), 9)) for _ in columns]
    values = np.array([values for _, values in columns], np.float32)
    table = Table(names, values, days=np.arange(values.shape[1]) / PER_DAY)
    return table, {name: truth for name, (truth, _) in zip(names, columns, strict=True)}
