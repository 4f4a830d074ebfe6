"""A lasting loss of fit on good data is a finding, and not blindness."""

from dataclasses import replace

import numpy as np

from monitor.alerts.rules import review
from monitor.base.units import DAY, SECOND, from_ns
from monitor.config.asset import Asset
from monitor.identify.tracking import Estimates, Samples
from monitor.step import visibility
from monitor.step.restart import new_state
from tests.alerts.post import Post

ASSET = Asset.model_validate({"source": "plant", "input": "OP", "output": "PV"})
A_DAY = int(DAY) * SECOND


def heard(*spells, novelty=0.0):
    """The day, event, kind and quantity of each notice, for so many days of each status."""
    state, memory, alerts, news = new_state(ASSET, None), None, {}, []
    post = Post()
    for day, status in enumerate((status for status, days in spells for _ in range(days)), 1):
        block = Samples(day * A_DAY, A_DAY, np.zeros(1), np.zeros((1, 1)))
        rows = Estimates(block.time, np.array([status], object), np.empty((1, 0)))
        watch = visibility.after_dynamics(visibility.after_samples(state.watch, block), block, rows)
        balance = replace(rows, numbers={"novelty": np.array([novelty])})
        state = replace(state, watch=visibility.at_known_conditions(state.watch, watch, balance))
        seen = visibility.summarise(ASSET, state, None, visibility.misfit(state.watch))
        verdict = review(
            ASSET.alerts, memory, list(alerts.values()), (), seen, (), 30 * DAY, from_ns(day * A_DAY)
        )
        memory, alerts = verdict.memory, alerts | {alert.key: alert for alert in verdict.alerts}
        notices = post.hear(from_ns(day * A_DAY), verdict.alerts)
        news += [(day, notice.event, notice.alert.kind, notice.alert.quantity) for notice in notices]
    return news


def test_a_week_of_poor_fit_after_a_good_one_is_a_fault_until_a_model_fits_again():
    news = heard(("ok", 10), ("poor_fit", 30), ("ok", 5))
    assert news == [(17, "raised", "exceeded", "fit"), (43, "resolved", "exceeded", "fit")]


def test_a_short_spell_is_nothing_and_a_model_that_never_fitted_is_blindness():
    assert heard(("ok", 10), ("poor_fit", 5), ("ok", 1), ("poor_fit", 5)) == []
    assert heard(("ok", 2), ("poor_fit", 30)) == [(23, "raised", "data", "")]


def test_a_model_that_fails_at_new_conditions_is_no_fault_of_the_plant():
    assert heard(("ok", 10), ("poor_fit", 20), novelty=5.0) == []
