"""A small simulated plant whose faults are known. Each asset gives its tags and the truth."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from monitor.base.types import Floats
from monitor.base.units import DAY, HOUR

DAYS = 100
_STEP = 120.0  # seconds between the samples of the process tags
_PER_DAY = round(DAY / _STEP)
_TIME: Floats = np.linspace(0, DAYS * DAY, DAYS * _PER_DAY + 1)


@dataclass(frozen=True)
class Simulated:
    """One asset's record, and what was done to it. Times are seconds from the start."""

    name: str
    file: str
    time: Floats
    tags: dict[str, Floats]  # NaN is a failed reading
    story: str
    fails_at: float | None = None  # when it crosses its limit, or its sensor dies
    begins_at: float | None = None  # when a fault begins that no trend could foretell


def simulate(seed: int = 0) -> list[Simulated]:
    """Every asset of the plant, over `DAYS` days."""
    makers = (_heat_exchanger, _servo, _reactor, _temperature_loop, _dryer, _preheater, _sticking_valve)
    single = [make(np.random.default_rng([seed, number])) for number, make in enumerate(makers)]
    groups = (make(np.random.default_rng([seed, n])) for n, make in enumerate((_column, _pumps), len(makers)))
    return [*single, *(asset for group in groups for asset in group)]


def _wear(day: float, begins: float, limit_on: float) -> float:
    """0 until the wear begins, then rising steadily through 1 on the day that it reaches the limit."""
    return max(day - begins, 0.0) / (limit_on - begins)


def _steps(rng: np.random.Generator, count: int, hold: int, size: float) -> Floats:
    """Random levels about zero, each held for about `hold` samples."""
    changes = np.cumsum(rng.random(count) < 1 / hold)
    return np.take(rng.uniform(-size, size, int(changes[-1]) + 1), changes)


def _lag(inputs: Floats, time_constant: float, start: float = 0.0) -> Floats:
    """A first-order lag of a held input, from the value `start`. It is one sample longer than the input."""
    pole = np.exp(-_STEP / time_constant)
    return np.append(start, signal.lfilter([1 - pole], [1, -pole], inputs, zi=[pole * start])[0])


def _load(rng: np.random.Generator, size: float) -> Floats:
    """An unmeasured load that wanders over some hours, with about this standard deviation."""
    return _lag(rng.normal(0, size * np.sqrt(2 * 6 * HOUR / _STEP), len(_TIME) - 1), 6 * HOUR)


def _stem(demand: float, stem: float, band: float, slip: float) -> float:
    """Where a sticking stem goes. It loses `band` at a reversal, and jumps by the share `slip` of that."""
    force = demand - stem
    return (
        demand - math.copysign(band * (0.5 - slip / 2), force)
        if abs(force) > band * (0.5 + slip / 2)
        else stem
    )


def _heat_exchanger(rng: np.random.Generator) -> Simulated:
    """Fouling takes the time constant from 16 min to its limit of 24 min."""
    limit_on = DAYS + 18
    valve = _steps(rng, len(_TIME), 30, 12.0)
    delayed, parts = np.append(np.zeros(2), valve[:-3]), [np.zeros(1)]
    for quarter, inputs in enumerate(np.split(delayed, 4 * DAYS)):
        time_constant = 60 * (16 + 8 * _wear((quarter + 0.5) / 4, 25, limit_on))
        parts.append(_lag(0.8 * inputs, time_constant, parts[-1][-1])[1:])
    outlet = 72 + np.concatenate(parts) + _load(rng, 0.5) + rng.normal(0, 0.1, len(_TIME))
    outlet[41 * _PER_DAY : 41 * _PER_DAY + 150] = np.nan  # the link is down for five hours
    tags = {"FV101.OP": 50 + valve, "TT101.PV": outlet}
    return Simulated("HX-101", "heat_exchanger.csv", _TIME, tags, "fouls", limit_on * DAY)


def _servo(rng: np.random.Generator) -> Simulated:
    """It is logged for ten minutes twice a day. Leakage takes its gain from 1 to its limit of 0.8."""
    limit_on, step, count = DAYS - 10, 0.5, 1200
    numerator, denominator, _ = signal.cont2discrete(([1.0], [2.0, 3.0, 1.0]), step)  # lags of 2 s and 1 s
    days = np.arange(2 * DAYS) / 2 + 0.25
    demands = [_steps(rng, count, 16, 20.0) for _ in days]
    speeds = [
        (1 - 0.2 * _wear(day, 20, limit_on)) * signal.lfilter(numerator[0], denominator, demand)
        for day, demand in zip(days, demands, strict=True)
    ]
    time = (np.round(days[:, None] * DAY) + step * np.arange(count)).ravel()
    speed = np.concatenate(speeds) + rng.normal(0, 0.3, len(time))
    tags = {"SV201.CMD": 50 + np.concatenate(demands), "SV201.SPEED": 50 + speed}
    return Simulated("SV-201", "servo.csv", time, tags, "leaks", limit_on * DAY)


def _reactor(rng: np.random.Generator) -> Simulated:
    """Four batches a day follow one recipe. Scale takes the cooling's time constant from 10 to 15 min."""
    limit_on, phase, period = DAYS + 12, 40, _PER_DAY // 4
    recipe = ((25.0, 60.0, 80.0), (80.0, 90.0, 75.0), (75.0, 45.0, 25.0))  # jacket temperatures
    jacket, batch, running = np.full(len(_TIME), 25.0), np.zeros(len(_TIME)), np.zeros(len(_TIME))
    parts = [np.zeros(1)]
    for number in range(4 * DAYS):
        start = number * period
        phases = 2 if number % 97 == 50 else 3  # now and then a batch is aborted
        end = start + phases * phase
        jacket[start:end] = np.repeat(recipe[:phases], [6, 17, 17], axis=1).ravel()
        batch[start:], running[start:end] = 1001 + number, 1.0
        cooling = 10 + 5 * _wear((start + 2.5 * phase) / _PER_DAY, 30, limit_on)
        pieces = np.split(jacket[start : start + period], [phase, 2 * phase])
        for piece, minutes in zip(pieces, (12.0, 15.0, cooling), strict=True):
            parts.append(_lag(0.9 * (piece - 25), 60 * minutes, parts[-1][-1])[1:])
    contents = 24 + np.concatenate(parts) + _load(rng, 0.4) + rng.normal(0, 0.15, len(_TIME))
    tags = {"R301.BATCH": batch, "R301.RUNNING": running, "TT301.JACKET": jacket, "TT302.PV": contents}
    return Simulated("R-301", "reactor.csv", _TIME, tags, "cools ever more slowly", limit_on * DAY)


def _temperature_loop(rng: np.random.Generator) -> Simulated:
    """A sound plant under PI control. Its sensor grows noisy half way, which is no fault of the plant."""
    pole = np.exp(-_STEP / 720)
    plant = np.array([0, 0, 1.5 * (1 - pole)]), np.array([1, -pole])
    controller = np.array([0.7, -0.6]), np.array([1, -1])
    setpoint = _steps(rng, len(_TIME), 60, 5.0)
    upset = _load(rng, 0.5) + rng.normal(0, 1, len(_TIME)) * np.where(_TIME < DAYS * DAY / 2, 0.08, 0.2)
    loop = np.append(np.convolve(controller[1], plant[1]), 0) + np.convolve(controller[0], plant[0])
    valve = signal.lfilter(np.convolve(controller[0], plant[1]), loop, setpoint - upset)
    measured = signal.lfilter(*plant, valve) + upset
    tags = {"TIC401.SP": 140 + setpoint, "TIC401.OP": 45 + valve, "TIC401.PV": 140 + measured}
    return Simulated("TIC-401", "temperature_loop.csv", _TIME, tags, "stays healthy")


def _dryer(rng: np.random.Generator) -> Simulated:
    """A sound plant whose transmitter fails."""
    dies = (DAYS - 5) * DAY
    steam = _steps(rng, len(_TIME), 25, 10.0)
    moisture = 12 + _lag(-0.2 * steam[:-1], 540) + _load(rng, 0.1) + rng.normal(0, 0.05, len(_TIME))
    tags = {"FV501.OP": 55 + steam, "MT501.PV": np.where(dies > _TIME, moisture, np.nan)}
    return Simulated("DR-501", "dryer.csv", _TIME, tags, "loses its sensor", dies)


def _preheater(rng: np.random.Generator) -> Simulated:
    """Its setpoint never moves and its feed does. Fouling opens the steam valve from 55% to its end."""
    limit_on, usual, rise = DAYS + 15, 55.0, 40.0
    feed = 1 + _lag(_steps(rng, len(_TIME), 2 * _PER_DAY, 0.15)[:-1], 1800) + _load(rng, 0.01)
    needed = usual + (100 - usual) * np.maximum(_TIME / DAY - 30, 0) / (limit_on - 30)
    inlet = 45 + _load(rng, 0.3) + rng.normal(0, 0.05, len(_TIME))
    share, heat, reset, valve, outlet = -np.expm1(-_STEP / 600), rise, usual, [], []
    for cold, strength in zip(inlet.tolist(), (rise / needed / feed).tolist(), strict=True):
        outlet.append(cold + heat)
        error = 85 - outlet[-1]
        reset = min(reset + 0.25 * error, 100.0)
        valve.append(min(reset + 1.2 * error, 100.0))
        heat += share * (strength * valve[-1] - heat)
    tags = {
        "TIC601.SP": np.full(len(_TIME), 85.0),
        "TIC601.OP": np.array(valve),
        "TIC601.PV": np.array(outlet),
    }
    tags["FT600.PV"] = 120 * feed + rng.normal(0, 0.3, len(_TIME))
    return Simulated("TIC-601", "preheater.csv", _TIME, tags, "fouls at one setpoint", limit_on * DAY)


def _sticking_valve(rng: np.random.Generator) -> Simulated:
    """A flow loop whose packing tightens, until the valve loses 3% of its travel at each reversal."""
    limit_on = DAYS + 16
    band = 0.3 + 2.7 * np.maximum(_TIME / DAY - 35, 0) / (limit_on - 35)
    setpoint = 60 + _steps(rng, len(_TIME), 120, 4.0)
    upset = _load(rng, 0.4) + rng.normal(0, 0.06, len(_TIME))
    share, flow, reset, stem, valve, measured = -np.expm1(-_STEP / 300), 60.0, 50.0, 50.0, [], []
    for wanted, extra, size in zip(setpoint.tolist(), upset.tolist(), band.tolist(), strict=True):
        measured.append(flow + extra)
        error = wanted - measured[-1]
        reset += 0.12 * error
        valve.append(reset + 0.3 * error)
        stem = _stem(valve[-1], stem, size, slip=0.04)
        flow += share * (1.2 * stem - flow)
    tags = {"FIC701.SP": setpoint, "FIC701.OP": np.array(valve), "FIC701.PV": np.array(measured)}
    return Simulated("FIC-701", "flow_loop.csv", _TIME, tags, "its valve sticks", limit_on * DAY)


def _column(rng: np.random.Generator) -> list[Simulated]:
    """A temperature loop sets a steam flow, whose valve begins to stick. The cycle reaches the pressure."""
    sticks = (DAYS - 16) * DAY
    bands = np.where(sticks > _TIME, 0.0, 5.0)
    # Of the tray's temperature, the steam flow and the pressure: the loads, and the sensors' noise.
    upsets = np.array([_load(rng, size) + rng.normal(0, size / 10, len(_TIME)) for size in (0.4, 0.5, 0.4)])
    quick, middling, slow = (-math.expm1(-_STEP / lag) for lag in (180, 360, 900))
    tray, steam, pressure, stem, resets, rows = 0.0, 0.0, 0.0, 0.0, [0.0, 0.0, 0.0], []
    for band, (cooling, supply, vapour) in zip(bands.tolist(), upsets.T.tolist(), strict=True):
        temperature, flow, overhead = tray + cooling, steam + supply, pressure + vapour
        resets[0] -= 0.1 * temperature
        wanted = resets[0] - 0.8 * temperature
        resets[1] += 0.3 * (wanted - flow)
        valve = resets[1] + 0.3 * (wanted - flow)
        resets[2] += 0.1 * overhead
        vent = resets[2] + 0.4 * overhead
        rows.append((temperature, wanted, flow, valve, overhead, vent))
        stem = _stem(valve, stem, band, slip=0.4)
        tray += slow * (0.8 * flow - tray)
        pressure += middling * (0.8 * flow - vent - pressure)
        steam += quick * (stem - steam)
    record = (np.array(rows) * (3, 1, 1, 1, 5, 1) + (118, 50, 50, 45, 210, 40)).T  # in °C, t/h, % and kPa
    loops = (
        ("TIC-801", "tray_temperature", (118, record[1], record[0]), "sound, but swings"),
        ("FIC-802", "steam_flow", (record[1], record[3], record[2]), "sticks and cycles"),
        ("PIC-803", "column_pressure", (210, record[5], record[4]), "sound, but swings"),
    )
    found = []
    for name, file, signals, story in loops:
        names = (f"{name.replace('-', '')}.{suffix}" for suffix in ("SP", "OP", "PV"))
        tags = {tag: values + np.zeros(len(_TIME)) for tag, values in zip(names, signals, strict=True)}
        found.append(Simulated(name, f"{file}.csv", _TIME, tags, story, begins_at=sticks))
    return found


def _pumps(rng: np.random.Generator) -> list[Simulated]:
    """Four pumps feel the same weather, which is not measured. One bearing warms by a degree in four days."""
    every, begins = 10, (DAYS - 30) * DAY
    weather = _lag(_steps(rng, len(_TIME), 4 * _PER_DAY, 4.0)[:-1], DAY) + 2 * np.sin(2 * np.pi * _TIME / DAY)
    found = []
    for letter in "ABCD":
        worn = letter == "B"
        current = 80 + _steps(rng, len(_TIME), 150, 15.0)
        bearing = 52 + weather + _lag(0.3 * (current[:-1] - 80), 900) + _load(rng, 0.3)
        bearing += worn * np.maximum(_TIME - begins, 0) / (4 * DAY) + rng.normal(0, 0.1, len(_TIME))
        tags = {f"P901{letter}.AMPS": current[::every], f"P901{letter}.BEARING": bearing[::every]}
        pump = Simulated(
            f"P-901{letter}", f"pump_{letter.lower()}.csv", _TIME[::every], tags, "stays healthy"
        )
        found.append(replace(pump, story="its bearing warms", begins_at=begins) if worn else pump)
    return found
