from monitor.base.quantities import DAILY_QUANTITIES, QUANTITIES
from monitor.config.limits import Limits
from monitor.store import tables


def test_every_quantity_can_be_given_a_limit():
    assert set(Limits.model_fields) == set(QUANTITIES)


def test_every_daily_quantity_has_its_columns():
    errors = {f"{name}_se" for name in DAILY_QUANTITIES if QUANTITIES[name].has_error}
    assert {*DAILY_QUANTITIES, *errors} <= set(tables.LOOP)
