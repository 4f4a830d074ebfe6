"""Compiling on a second core what the demo will need after its first model.

The replay begins with the estimator of the dynamics, whose loops take longest to compile. Meanwhile another
process puts those of the daily trackers and the forecasts in the cache, by using them on one asset.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from monitor.alerts.loop import STICTION_LIMIT
from monitor.base.pool import default_workers, process_pool
from monitor.base.units import DAY, SECOND, from_ns
from monitor.demo.plant import Simulated
from monitor.forecast.assess import Assessment, assess
from monitor.forecast.history import absorb
from monitor.forecast.options import ForecastOptions
from monitor.forecast.records import Limit
from monitor.identify.tracking import Samples
from monitor.step.trackers import DAILY

_HORIZON = 30 * DAY


@contextmanager
def compiling_ahead(loop: Simulated) -> Iterator[None]:
    """Nothing waits for the answer: a loop that is not in the cache yet is compiled where it is needed."""
    if default_workers() < 2:
        yield
        return
    pool = process_pool(1)
    try:
        pool.submit(rehearse, loop)
        yield
    finally:
        pool.abandon()


def rehearse(loop: Simulated) -> Assessment:
    """Track a loop whose valve sticks, and forecast its stiction."""
    setpoint, valve, output = loop.tags.values()
    samples = Samples(0, round(loop.time[1] - loop.time[0]) * SECOND, output, valve[None], setpoint)
    rows = {method.name: method.advance(None, samples)[1] for method in DAILY}
    limits = [Limit("stiction", "max", STICTION_LIMIT)]
    history = absorb(None, rows["valve"])
    return assess(history, limits, ForecastOptions(), None, [], _HORIZON, from_ns(samples.last))
