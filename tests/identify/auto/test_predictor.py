"""The Kalman predictor and its gradient."""

import numpy as np
import pytest
from scipy import signal

from monitor.identify.auto.core.filter import ERROR, REGRESSORS, VARIANCE
from monitor.identify.auto.model import Model
from tests.identify.auto.models import MODELS, MOVES, series

NOISE = np.random.default_rng(1).normal(size=len(MOVES))
SHAPES = {name: model for name, (model, _, _) in MODELS.items()} | {
    "alternating": Model(np.array([2, -0.6, 0, 1, 0, 0, 0]), order=0, alternating=True, fixed_delay=True)
}


@pytest.mark.parametrize("notch", [0.0, 0.1])
@pytest.mark.parametrize("name", SHAPES)
def test_each_regressor_is_the_slope_of_the_prediction(name, notch):
    noise = {"white": 1e4, "wander": 1e3, "colour": 1e2, "pole": 0.8, "cycle": 0.4, "notch": notch}
    model = SHAPES[name].but(at_rest=True, **noise)
    data = series(NOISE)
    out = model.run(data)
    for row, j in enumerate(model.free):
        moved = model.at({j: model.theta[j] + 1e-5}).run(data)
        np.testing.assert_allclose(
            out[REGRESSORS + row, 1:], (out[ERROR] - moved[ERROR])[1:] / 1e-5, atol=1e-3
        )


def test_with_a_wandering_level_the_prefilter_settles_to_the_textbook_one():
    output = np.cumsum(NOISE)
    out = Model(np.array([0, 5, 0, 1, 0, 0.0, 0]), white=2.0, wander=1.0).run(series(output))
    expected = signal.lfilter([1, -1], [1, -0.5], output)  # the Riccati equation gives a gain of a half
    np.testing.assert_allclose(out[ERROR, 40:], expected[40:], atol=1e-6)
    assert out[VARIANCE, -1] == pytest.approx(4.0)


def test_the_resonator_puts_a_notch_after_the_prefilter():
    data, plain = series(np.sin(0.4 * np.arange(len(MOVES)))), Model(np.array([0, 5, 0, 1, 0, 0.0, 0]))
    notched = plain.but(cycle=0.4, notch=0.2).run(data)[ERROR]
    notch = [1, -2 * np.cos(0.4), 1], [1, -1.8 * np.cos(0.4), 0.8]
    np.testing.assert_allclose(notched, signal.lfilter(*notch, plain.run(data)[ERROR]), atol=1e-9)
    assert np.abs(notched[-20:]).max() < 1e-6
