"""The plant's own response: exact sampling, the alternating response, and the valve's play."""

import numpy as np
import pytest
from scipy import signal

from monitor.identify.auto.core.filter import ERROR, REGRESSORS
from monitor.identify.auto.core.sampling import PLAY
from monitor.identify.auto.model import Model
from tests.identify.auto.models import MODELS, MOVES, response, series

SAMPLES = np.arange(len(MOVES))
SWING = np.sin(0.07 * SAMPLES) + 0.5 * np.sin(0.31 * SAMPLES)


@pytest.mark.parametrize("name", MODELS)
def test_the_response_is_that_of_the_continuous_plant(name):
    model, numerator, denominator = MODELS[name]
    fine = np.r_[np.zeros(round(10 * model.theta[3])), np.repeat(MOVES, 10)][: 10 * len(MOVES)]
    _, expected, _ = signal.lsim((numerator, denominator), fine, np.arange(len(fine)) / 10, interp=False)
    np.testing.assert_allclose(response(model), expected[::10], atol=2e-4)


@pytest.mark.parametrize("delay", [0, 2])
def test_an_alternating_response_is_its_difference_equation(delay):
    model = Model(np.array([2, -0.6, 0, delay, 0, 0, 0]), order=0, alternating=True, fixed_delay=True)
    expected = signal.lfilter([0] * (delay + 1) + [3.2], [1, 0.6], MOVES)
    np.testing.assert_allclose(response(model), expected, atol=1e-12)


def backlash(inputs, play):
    """A stem that stays put until the input pushes it from one side or the other."""
    stem = [inputs[0]]
    for level in inputs[1:]:
        gap = level - stem[-1]
        stem.append(stem[-1] + np.sign(gap) * max(abs(gap) - play / 2, 0))
    return np.array(stem)


def sticky(play, **fields):
    return Model(np.array([2, 5, 0, 1, 0, 0, play]), play=True, at_rest=True, **fields)


def test_the_stem_loses_the_play_at_each_reversal():
    static = Model(np.array([1, 0, 0, 0, 0, 0, 2.0]), order=0, play=True, fixed_delay=True)
    moves = np.array([0.0, 1, 2, 5, 4, 3, 2, 3, 4, 5])
    np.testing.assert_allclose(response(static, moves), [0, 0, 1, 4, 4, 4, 3, 3, 3, 4], atol=1e-12)


def test_the_plant_answers_the_stem():
    decay = np.exp(-1 / 5)
    expected = signal.lfilter([0, 0, 2 * (1 - decay)], [1, -decay], backlash(SWING, 0.6))
    np.testing.assert_allclose(response(sticky(0.6), SWING), expected, atol=2e-4)


@pytest.mark.parametrize(("play", "tight", "loose"), [(0.6, 0.5, 0.7), (0.0, 0.0, 0.1), (1.0, 0.85, 1.15)])
def test_the_gradient_by_the_play_is_the_secant_of_the_prediction(play, tight, loose):
    model, silence = sticky(play, probe=0.1, white=1e6, wander=1e5), np.zeros(len(SWING))
    narrow, wide = (
        sticky(0.0, white=1e6, wander=1e5).run(series(silence, backlash(SWING, width)))[ERROR]
        for width in (tight, loose)
    )
    gradient = model.run(series(silence, SWING))[REGRESSORS + model.place(PLAY)]
    assert np.abs(gradient).max() > 0.1
    np.testing.assert_allclose(gradient, (narrow - wide) / (loose - tight), atol=1e-5)
