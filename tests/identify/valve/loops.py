"""Control loops with a valve of known friction, by four models that the estimator does not share."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.identify.tracking import Samples

SUBSTEPS = 4  # the controller and the valve move between the recorded samples


class Choudhury:
    """After a reversal it stands for S, jumps by J and slides; after a halt it needs J to go on."""

    def __init__(self):
        self.x = self.last = self.halted = 50.0
        self.way, self.sliding = 1.0, False

    def __call__(self, u, s, j):
        if self.sliding and (u - self.last) * self.way <= 0:
            self.sliding, self.halted = False, self.last
        gone = (u - self.halted) * self.way
        if not self.sliding and (gone > j or gone < -s):
            self.sliding, self.way = True, self.way * math.copysign(1, gone)
        if self.sliding:
            self.x = u - self.way * (s - j) / 2
        self.last = u
        return self.x


class Kano:
    """As Choudhury's, but it breaks free by the force on it, wherever the input last halted."""

    def __init__(self):
        self.x = self.last = 50.0
        self.way = 0.0

    def __call__(self, u, s, j):
        if (u - self.last) * self.way <= 0:
            self.way = math.copysign(1, u - self.x) if abs(u - self.x) > (s + j) / 2 else 0.0
        if self.way:
            self.x = u - self.way * (s - j) / 2
        self.last = u
        return self.x


class He:
    """It sticks again after every move, so it climbs a staircase."""

    x = 50.0

    def __call__(self, u, s, j):
        if abs(u - self.x) > (s + j) / 2:
            self.x = u - math.copysign((s - j) / 2, u - self.x)
        return self.x


class Karnopp:
    """A mass on a spring with static, Coulomb and viscous friction. Forces are in per cent of travel."""

    x, speed = 50.0, 0.0

    def __call__(self, u, s, j):
        for _ in range(4):
            force = u - self.x
            if self.speed == 0 and abs(force) <= (s + j) / 2:
                break
            way = math.copysign(1, self.speed or force)
            speed = self.speed + 0.3 * (force - way * (s - j) / 2 - 1.8 * self.speed)
            self.speed = speed if speed * way > 1e-3 else 0.0
            self.x += 0.3 * self.speed
        return self.x


@dataclass(frozen=True)
class Process:
    """Times are in samples. With no lag it integrates."""

    gain: float
    lag: float | None
    delay: float
    kc: float
    reset: float


FLOW = Process(1.5, 1.0, 0.5, 0.15, 2.0)
HEATER = Process(0.8, 20.0, 4.0, 1.5, 20.0)
LEVEL = Process(-0.04, None, 1.0, -2.0, 40.0)


def simulate(
    process, size=0.0, slip=0.0, *, valve=Kano, count=3000, moves=0, load=0.04, noise=0.05, outside=None,
    curve=None, seed=0, step=60,
):  # fmt: skip
    """`size` may vary by sample; `slip` is J/S; `moves` counts setpoint changes; `outside` is a load."""
    rng, steps, stem = np.random.default_rng(seed), count * SUBSTEPS, valve()
    changes = np.sort(rng.integers(0, steps, moves))
    setpoint = np.r_[0, rng.normal(0, 3, moves)][np.searchsorted(changes, np.arange(steps))]
    shocks = rng.normal(0, load / math.sqrt(SUBSTEPS), steps).tolist()
    errors = rng.normal(0, noise, steps).tolist()
    extra = np.zeros(steps) if outside is None else outside(np.arange(steps) / SUBSTEPS)
    sizes = np.repeat(np.broadcast_to(size, count), SUBSTEPS).tolist()
    flows, u, y = [0.0] * (round(process.delay * SUBSTEPS) + 1), [], []
    command, level, drift, last, delay = 50.0, 0.0, 0.0, 0.0, len(flows)
    for target, shock, error, push, s in zip(
        setpoint.tolist(), shocks, errors, extra.tolist(), sizes, strict=True
    ):
        drift += shock - drift / (500 * SUBSTEPS)
        if process.lag is None:
            level += process.gain * (flows[-delay] + drift + push) / SUBSTEPS
        else:
            level -= (process.gain * (flows[-delay] + drift + push) - level) * math.expm1(
                -1 / process.lag / SUBSTEPS
            )
        miss = target - level - error
        command += process.kc * (miss - last + miss / process.reset / SUBSTEPS)
        command, last = min(max(command, 0.0), 100.0), miss
        travel = stem(command, s, s * slip) - 50
        flows.append(curve(travel) if curve else travel)
        u.append(command)
        y.append(level + error)
    u, y, setpoint = (np.array(values[::SUBSTEPS]) for values in (u, y, setpoint))
    return Samples(1_735_689_600 * 10**9, step * 10**9, y + 70, u[None], setpoint + 70)


def upsets(count, seed):
    """Loads with a shape of their own, to be given as `outside`. A band can imitate each of them."""
    rng, times = np.random.default_rng(seed), np.arange(count)
    pace = 1 + 0.15 * np.repeat(rng.normal(size=count // 200 + 1), 200)[:count]
    phase = np.cumsum(2 * np.pi / 90 * pace)
    loads = {
        "wandering sine": 2 * np.sin(phase),
        "wandering triangle": 1.5 * np.arcsin(np.sin(phase)),
        "uneven square": 2 * np.sign(np.sin(times / 17 + 1.5 * np.sin(times / 97))),
        "on and off": 2.0 * (np.cumsum(rng.exponential(pace / 70)).astype(int) % 2),
        "steps": rng.normal(0, 2, count)[np.cumsum(rng.random(count) < 1 / 200)],
        "another loop's sticky valve": simulate(FLOW, 2.3, 0.8, count=count, seed=seed + 1).output - 70,
    }
    return {name: lambda t, load=load: np.interp(t, times, load) for name, load in loads.items()}


def daily(time):
    """A load that swings by the day, for samples a minute apart."""
    return 1.5 * np.sin(2 * np.pi * time / 1440)
