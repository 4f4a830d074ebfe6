"""Plants whose settled relation is known in closed form."""

import numpy as np
from scipy.signal import lfilter

from monitor.base.units import DAY, SECOND
from monitor.identify.balance import tracker
from monitor.identify.tracking import Estimates, Samples

START = 19_700 * int(DAY) * SECOND


class Rows(Estimates):
    def __getitem__(self, name):
        return self.numbers[name]


class Clock:
    """The days of a record, and random signals along them."""

    def __init__(self, days, step=600.0, seed=0):
        self.step, self.rng = step, np.random.default_rng(seed)
        self.day = np.arange(int(days * DAY / step) + 1) * step / DAY

    def noise(self, size):
        return self.rng.normal(0, size, len(self.day))

    def wander(self, size, days):
        keep = np.exp(-self.step / DAY / days)
        return lfilter([np.sqrt(1 - keep**2)], [1, -keep], self.noise(size))

    def held(self, size, days):
        """Levels within ±size, each held for about so many days."""
        changes = self.rng.random(len(self.day)) < -np.expm1(-self.step / DAY / days)
        return self.rng.uniform(-size, size, len(self.day))[np.cumsum(changes) - changes[0]]

    def ramp(self, start, end):
        return np.clip((self.day - start) / (end - start), 0, 1)

    def lag(self, values, seconds):
        keep = np.exp(-self.step / seconds)
        return values[0] + lfilter([1 - keep], [1, -keep], values - values[0])

    def samples(self, output, *inputs, **others):
        inputs = np.array([np.broadcast_to(each, self.day.shape) for each in inputs], float)
        return Samples(START, int(self.step * SECOND), np.array(output, float), inputs, **others)


def controlled(clock, settle, setpoint, start, gain, *, reach=100.0, integral=True):
    """PI control of a plant with a lag of three samples. `settle(k, u)` is where the output would settle."""
    noise, setpoint = clock.noise(0.002 * np.abs(setpoint).mean()), np.broadcast_to(setpoint, clock.day.shape)
    reach = np.broadcast_to(reach, clock.day.shape).tolist()
    inputs, outputs, level, reset = [], [], setpoint[0], start
    for k, (target, blur) in enumerate(zip(setpoint.tolist(), noise.tolist(), strict=True)):
        error = (target - level - blur) / gain
        reset = min(max(reset + integral * error / 4, 0.0), 100.0)
        inputs.append(min(max(reset + error, 0.0), 100.0))
        outputs.append(level + blur)
        level += (settle(k, min(inputs[-1], reach[k])) - level) / 3
    return np.array(inputs), np.array(outputs)


def cooler(clock, health=1.0, moves=0.0, reach=100.0, feed=None):
    """Cooling water takes 0.75 health u / feed off a stream at 80°, so 50° takes u = 40 feed / health."""
    feed = 1 + clock.held(0.25, 3) + clock.wander(0.01, 0.2) if feed is None else feed
    strength, inlet = (0.75 * health / feed).tolist(), (80 + clock.wander(0.3, 0.3)).tolist()
    setpoint = 50 + clock.held(moves, 0.5)
    u, y = controlled(clock, lambda k, u: inlet[k] - strength[k] * u, setpoint, 40.0, -0.75, reach=reach)
    return clock.samples(y, u, 120 * feed + clock.noise(0.3), setpoint=setpoint)


def track(samples):
    """The state and rows of a fresh start."""
    state, rows = tracker.advance(None, None, samples)
    return state, Rows(**vars(rows))


def day_of(rows):
    """The day that each row describes."""
    return (rows.time - START) / SECOND / DAY - np.nan_to_num(rows["lag"]) / DAY
