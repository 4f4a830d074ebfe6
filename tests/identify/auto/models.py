"""Models of each structure, and an input to run them on."""

import numpy as np

from monitor.identify.auto.core.filter import RESPONSE
from monitor.identify.auto.core.series import Series
from monitor.identify.auto.model import Model

MOVES = np.r_[0.0, np.repeat(np.random.default_rng(0).normal(size=12), 15)]
MODELS = {  # the parameters are gain, lag, a2, delay, zero, direct and play
    "real": (Model(np.array([2, 8, 12, 2.3, 0, 0, 0]), order=2), [2], [12, 8, 1]),
    "repeated": (Model(np.array([2, 6, 9, 0.5, 0, 0, 0]), order=2), [2], [9, 6, 1]),
    "complex": (Model(np.array([-1, 2, 9, 1.1, 0, 0, 0]), order=2), [-1], [9, 2, 1]),
    "zero": (Model(np.array([2, 8, 12, 0.7, -5, 0, 0]), order=2, zero=True), [-5, 2], [12, 8, 1]),
    "first order": (Model(np.array([2, 5, 0, 3.6, 0, 0, 0])), [2], [5, 1]),
    "direct": (Model(np.array([2, 5, 0, 1, 0, 0.5, 0]), direct=True, fixed_delay=True), [2.5, 2], [5, 1]),
    "integrating": (Model(np.array([0.1, 3, 0, 1.4, 0, 0, 0]), order=2, integrating=True), [0.1], [3, 1, 0]),
}


def series(output, moves=MOVES):
    return Series(np.arange(len(moves)), np.array([output, np.ones(len(moves)), moves * np.nan, moves]))


def response(model, moves=MOVES):
    """The model's output from the input alone."""
    return np.cumsum(model.run(series(moves * np.nan, moves))[RESPONSE])
