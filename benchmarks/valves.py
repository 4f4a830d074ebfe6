"""Simulated valves, judged from one record and tracked day by day: python -m benchmarks.valves"""

from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from monitor.identify.valve import tracker
from monitor.identify.valve.offline import examine
from tests.identify.valve import loops

SIZE, SEEDS = 2.3, range(100, 104)
DAY = 1440  # samples
PROCESSES = {"flow": loops.FLOW, "temperature": loops.HEATER, "level": loops.LEVEL}
FRICTIONS = [(loops.Kano, 0.0), *product((loops.Choudhury, loops.Kano, loops.He, loops.Karnopp), (0.3, 0.8))]
WAVES = (np.sin, lambda phase: np.sign(np.sin(phase)), lambda phase: phase / np.pi % 2)


def sticking(process, moves):
    for (valve, slip), seed in product(FRICTIONS, SEEDS):
        yield loops.simulate(process, SIZE, slip, valve=valve, moves=moves, seed=seed)


def sound(process, moves):
    """Calm, upset by a cycle from outside, curved, short of travel, and tuned too tightly."""
    for seed in SEEDS:
        keys = {"moves": moves, "seed": seed}
        yield loops.simulate(process, **keys)
        for wave, period in product(WAVES, (30, 130)):
            yield loops.simulate(
                process, outside=lambda t, w=wave, p=period: 2 * w(2 * np.pi * t / p), **keys
            )
        yield loops.simulate(process, curve=lambda x: 8 * np.expm1(x / 8), **keys)
        yield loops.simulate(process, curve=lambda x: min(x, 1.5), **keys)
        yield loops.simulate(replace(process, kc=7 * process.kc), curve=lambda x: 5 * np.tanh(x / 5), **keys)


def wearing(process, moves):
    """The band grows from nothing to 3% of travel in 100 days. Gives the rows, and the truth at any time."""
    size = np.linspace(0, 3, 100 * DAY)
    for seed, (valve, slip) in enumerate(FRICTIONS, SEEDS[0]):
        keys = {"valve": valve, "count": len(size), "moves": round(100 * moves), "seed": seed}
        samples = loops.simulate(process, size, slip, outside=loops.daily, **keys)
        yield tracker.advance(None, None, samples)[1], partial(np.interp, xp=samples.time, fp=size)


def accused(process, moves):
    """For each upset, whether a sound valve is said to stick on any day of sixty."""
    for seed, load in enumerate(loops.upsets(60 * DAY, SEEDS[0]).values(), SEEDS[0]):
        states = []
        samples = loops.simulate(process, count=60 * DAY, moves=round(60 * moves), outside=load, seed=seed)
        tracker.advance(None, None, samples, states)
        yield any(state.established for state in states)


def day_by_day():
    print("| loop | moves a day | days measured | error: mean, scatter | within 2 errors | sound: accused |")
    print("|---|---|---|---|---|---|")
    for (name, process), moves in product(PROCESSES.items(), (0, 0.3)):
        days = []
        for rows, truth in wearing(process, moves):
            size, error, lag = (rows.numbers[name] for name in ("stiction", "stiction_se", "lag"))
            days.append(np.array([size - truth(rows.time - 1e9 * lag), error])[:, truth(rows.time) > 1])
        days = np.hstack(days)
        miss, error = days[:, np.isfinite(days[0])]
        verdicts = list(accused(process, moves))
        print(
            f"| {name} | {moves} | {len(miss) / days.shape[1]:.0%} | {miss.mean():+.2f}, {miss.std():.2f} "
            f"| {np.mean(np.abs(miss) < 2 * error):.0%} | {sum(verdicts)} of {len(verdicts)} |"
        )


def one_record():
    print(
        "| loop | setpoint moves | sticking: found | error: median, worst | sound: accused | sound: cleared |"
    )
    print("|---|---|---|---|---|---|")
    for (name, process), moves in product(PROCESSES.items(), (0, 10)):
        found = [examine(samples) for samples in sticking(process, moves)]
        errors = np.array([valve.stiction / SIZE - 1 for valve in found if valve.sticky])
        verdicts = Counter(examine(samples).sticky for samples in sound(process, moves))
        print(
            f"| {name} | {moves} | {len(errors)} of {len(found)} "
            f"| {np.median(errors):+.0%}, {max(errors, key=abs):+.0%} "
            f"| {verdicts[True]} of {verdicts.total()} | {verdicts[False]} |"
        )


if __name__ == "__main__":
    one_record()
    print()
    day_by_day()
