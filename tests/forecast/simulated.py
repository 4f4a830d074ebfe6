"""Series of estimates with a known truth, which lag it and err as those of a tracker do."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.signal import lfilter

from monitor.alerts.alert import Visibility
from monitor.alerts.options import AlertOptions
from monitor.alerts.rules import review
from monitor.base.units import DAY, SECOND, from_ns, to_ns
from monitor.forecast.assess import assess
from monitor.forecast.history import absorb
from monitor.forecast.options import ForecastOptions
from monitor.forecast.records import Limit, merged
from monitor.identify.tracking import Estimates
from tests.alerts.post import Post

START = datetime(2025, 1, 1, tzinfo=UTC)
LIMIT = Limit("time_constant", "max", 1500.0)
OPTIONS = ForecastOptions()


def date(days):
    return START + timedelta(days=float(days))


def day_of(moment):
    return np.inf if moment is None else (moment - START) / timedelta(days=1)


def track(truth, days, *, seed=0, error=0.03, memory=1.0, per_day=24, stated=1.0, active=None, **columns):
    """Estimates of `truth(day)`, as the time constant and as a negative gain a thousandth its size.

    `memory` is in days. `error` is relative, and is claimed to be `stated` times as large. Nothing is
    learnt or forgotten where `active(day)` is false. Further columns are functions of the day.
    """
    day = np.arange(1, round(days * per_day) + 1) / per_day
    moving = np.ones(len(day), bool) if active is None else active(day)
    keep, held = np.exp(-1 / (per_day * memory)), np.maximum(np.cumsum(moving) - 1, 0)

    def remembered(values):
        values = (values + 0 * day)[moving]
        return lfilter([1 - keep], [1, -keep], values - values[0])[held] + values[0]

    shocks = np.random.default_rng(seed).normal(size=moving.sum())
    shocks[1:] *= np.sqrt(1 - keep**2)
    level = remembered(truth(day))
    value = level * (1 + error * lfilter([1], [1, -keep], shocks)[held])
    numbers = {
        "time_constant": value,
        "time_constant_se": stated * error * level,
        "dominant_pole": -1 / value,
        "gain": -value / 1000,
        "gain_se": stated * error * level / 1000,
        "lag": (day - remembered(day)) * DAY,
        "clock": np.cumsum(moving) / (per_day * memory),
        **{name: remembered(column(day)) for name, column in columns.items()},
    }
    time = to_ns(START) + np.round(day * DAY).astype(np.int64) * SECOND
    return Estimates(time, np.full(len(day), "ok", object), (-1 / value + 0j)[:, None], numbers)


def until(estimates, day):
    return estimates.take(estimates.time <= to_ns(date(day)))


def look(estimates, day, limits=(LIMIT,), options=OPTIONS, repairs=(), horizon=30.0, pid=None):
    """The assessment of a first scan on that day."""
    return assess(
        absorb(None, until(estimates, day)), limits, options, pid, repairs, horizon * DAY, date(day)
    )


@dataclass
class Story:
    outlooks: list = field(default_factory=list)
    notices: list = field(default_factory=list)
    repairs: list = field(default_factory=list)
    alerts: dict = field(default_factory=dict)

    def raised(self, kind):
        return [day_of(alert.raised_at) for alert in self.alerts.values() if alert.kind == kind]


def live(estimates, scans, limits=(LIMIT,), repairs=(), horizon=30.0, options=OPTIONS):
    """Scan on each of those days, as the product does."""
    story, state, memory, seen = Story(repairs=list(repairs)), None, None, 0
    post = Post()
    for day in scans:
        now = date(day)
        upto = int(np.searchsorted(estimates.time, to_ns(now), side="right"))
        state, seen = absorb(state, estimates.take(slice(seen, upto))), upto
        found = assess(state, limits, options, None, story.repairs, horizon * DAY, now)
        story.repairs = list(merged(story.repairs, found.repairs))
        last = from_ns(estimates.time[upto - 1]) if upto else None
        sight, alerts = Visibility(START, last, last, "ok"), list(story.alerts.values())
        result = review(
            AlertOptions(), memory, alerts, found.outlooks, sight, story.repairs, horizon * DAY, now
        )
        memory = result.memory
        story.outlooks += found.outlooks
        story.notices += post.hear(now, result.alerts, found.outlooks)
        story.alerts |= {alert.key: alert for alert in result.alerts}
    return story


def season(day, phase=0.0):
    return np.sin(2 * np.pi * (day / 365.25 + phase))


# Each is a function of the days since the crossing, with the days by which its history is longer than usual.
WEAR = {
    "linear": (lambda t: 1500 + 5 * t, 0),
    "accelerating": (lambda t: 1000 + 500 * np.exp(t / 32), 0),
    "healthy, then linear": (lambda t: 1500 + 10 * np.maximum(t, -50), 0),
    "falling gain": (lambda t: 670 - 3.3 * t, 0),
    "saturating": (lambda t: 1800 - 300 * np.exp(-t / 100), 0),
    "fourth cycle of a sawtooth": (lambda t: 1000 + 6.25 * np.where(t > -80, t + 80, t % 80 * 0.9), 220),
    "after five healthy years": (lambda t: 1500 + 8 * np.maximum(t, -62.5), 1826),
    "slow, under a seasonal swing": (lambda t: 1500 + 0.6 * t + 100 * season(t), 730),
}


def _seasonal(rng):
    phase = rng.random()
    return lambda day: 1000 + 200 * season(day, phase), {}


def _wandering(rng):
    path = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=2000))
    return lambda day: 1000 + 60 * np.interp(day, np.arange(2000), path), {}


def _moved_about(rng):
    changes, levels = np.cumsum(rng.uniform(5, 25, 200)), rng.uniform(-1, 1, 201)

    def load(day):
        return levels[np.searchsorted(changes, day)]

    return lambda day: 1000 + 250 * load(day), {}


def _shifted(rng):
    when = rng.uniform(20, 100)
    return lambda day: 1000 + 300 * (day > when), {}


# Each makes a truth and further columns from a generator, and is lived for so many days.
HEALTH = {
    "steady": (lambda rng: (lambda day: 1000.0, {}), 120),
    "steady for years": (lambda rng: (lambda day: 1000.0, {}), 1096),
    "daily swing of 20%": (lambda rng: (lambda day: 1000 + 200 * np.sin(2 * np.pi * day), {}), 120),
    "seasonal swing of 20%": (_seasonal, 730),
    "wandering by 6%": (_wandering, 365),
    "an unmeasured duty moves it by 25%": (_moved_about, 365),
    "one harmless shift of 30%": (_shifted, 120),
}
