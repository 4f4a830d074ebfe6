"""A valve's state as version 2 saved it."""

import numpy as np
import pytest

from monitor.base.plain import from_plain, to_plain
from monitor.historian.stream import new_cursor
from monitor.identify.valve import tracker
from monitor.step import upgrades
from monitor.step.state import AssetState, TrackerState
from tests.identify.valve.loops import FLOW, LEVEL, simulate, upsets

COUNT, SAVED_AT = 20 * 1440, 14 * 1440


@pytest.mark.parametrize("sticky", [True, False])
def test_it_goes_on_with_the_same_verdict(sticky):
    if sticky:
        samples = simulate(FLOW, 2.3, 0.4, count=COUNT)
    else:
        samples = simulate(LEVEL, count=COUNT, outside=upsets(COUNT, 0)["uneven square"])
    inner = to_plain(tracker.advance(None, None, samples[:SAVED_AT])[0])
    del inner["information"], inner["evidence"]["shaped"]
    inner["evidence"]["load"] = 1.0
    kept = TrackerState(2, "", ("OP", "PV"), inner)
    stored = upgrades.written(AssetState({}, new_cursor(None), trackers={"valve": kept})) | {"version": 2}
    stored["asset"] |= {"untold": (), "spells": {}}

    kept = upgrades.read(stored).trackers["valve"]
    assert kept.version == tracker.STATE_VERSION
    rows = tracker.advance(None, from_plain(tracker.STATE_TYPE, kept.inner), samples[SAVED_AT:])[1]
    assert set(rows.status) == {"ok" if sticky else "other_cycle"}
    unbroken = tracker.advance(None, None, samples)[1].numbers["stiction"][-len(rows) :]
    np.testing.assert_allclose(rows.numbers["stiction"], unbroken, rtol=1e-9)
