from dataclasses import replace

import numpy as np
import pytest

from monitor.base.units import SECOND
from monitor.config.asset import Asset
from monitor.identify.tracking import Estimates, Samples
from monitor.step import visibility
from monitor.step.restart import new_state
from monitor.step.state import Watch

ASSET = Asset.model_validate({"source": "plant", "input": "OP", "output": "PV"})
HOUR = 3600 * SECOND
STATUSES = {"U": "unstable", "q": "quiet", "g": "gap", "o": "ok"}


@pytest.mark.parametrize("cut", [1, 3, 99])
@pytest.mark.parametrize(
    ("letters", "hours"),
    [("ooo", None), ("oUUU", 2), ("oUqqqqqq", 0), ("oUUUqgUUU", 4), ("UUUoUU", 1), ("UUUqo", None)],
)
def test_only_the_time_seen_unstable_counts_and_a_quiet_spell_does_not_reset_it(letters, hours, cut):
    record = Watch()
    for start in range(0, len(letters), cut):
        status = np.array([STATUSES[letter] for letter in letters[start : start + cut]], dtype=object)
        block = Samples((start + 1) * HOUR, HOUR, np.zeros(len(status)), np.zeros((1, len(status))))
        record = visibility.after_samples(record, block)
        record = visibility.after_dynamics(
            record, block, Estimates(block.time, status, np.empty((len(status), 0)))
        )
    seen = visibility.summarise(ASSET, replace(new_state(ASSET, None), watch=record), None, ())
    assert (seen.unstable_since and (seen.last_data - seen.unstable_since).total_seconds() / 3600) == hours
