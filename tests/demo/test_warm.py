"""Nobody waits for the rehearsal, so only a test would show that it has stopped working."""

import pytest

from monitor.demo.plant import simulate
from monitor.demo.warm import rehearse


def test_the_rehearsal_gets_as_far_as_a_date():
    loop = simulate()[-1]
    (outlook,) = rehearse(loop).outlooks
    assert outlook.crossing.timestamp() == pytest.approx(loop.fails_at, abs=7 * 86_400)
