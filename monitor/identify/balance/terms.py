"""The terms of the settled relation, and the reference conditions from which they count.

One of the two signals is the *response* and the other the *cause*. In open loop the output answers the input.
Under feedback the output is what is given and the input answers it, so the regression is turned round:
regressing the output on the input would there find the controller, and not the plant.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.identify.balance import points as pt
from monitor.identify.balance.hours import CONDITIONS, INPUT, OUTPUT
from monitor.identify.deferred import deferred

_MOST_CROSSED = 5  # with more causes than this, only their squares are terms, and not every product


@dataclass(frozen=True)
class Reference:
    """The baseline's operating point, and the form of the relation about it."""

    signals: Floats  # the mean input, output and conditions
    spreads: Floats  # their standard deviations; positive
    inverse: bool  # the input is the response
    instrumented: bool  # the setpoint stands in for the output when slopes are learnt
    ripple: float  # with no setpoint tag, an output that moves by more than this has been moved on purpose
    own_lag: bool  # the response's own rise is a term, which takes several samples a point
    terms: Floats  # the mean of each term
    days: int  # how many days it was taken from

    @property
    def response(self) -> int:
        """The signal that is explained."""
        return INPUT if self.inverse else OUTPUT

    @property
    def causes(self) -> list[int]:
        """The signals that explain it: the other one of the pair, then the conditions."""
        return [OUTPUT if self.inverse else INPUT, *range(CONDITIONS, len(self.signals))]


@cache
def pairs(causes: int) -> tuple[Ints, Ints]:
    """The two causes in each second-order term. The first term is the square of the first cause."""
    if causes > _MOST_CROSSED:
        return np.arange(causes), np.arange(causes)
    first, second = np.triu_indices(causes)
    return first.copy(), second.copy()


def settled_count(causes: int) -> int:
    """How many terms describe the settled plant. The others are zero once it has settled."""
    return causes + len(pairs(causes)[0])


def terms(reference: Reference, points: Floats, *, from_setpoint: bool = False) -> Floats:
    """A row for each point: the causes, their products, each signal's rise, and the time of day."""
    first_cause = pt.means(points)[:, reference.causes[0]] - reference.signals[reference.causes[0]]
    if from_setpoint:
        setpoint = points[:, pt.SETPOINT]
        brief = len(points) // 8  # the upsets that follow a change of load are short, and a move lasts
        moved = (
            not reference.ripple or np.ptp(np.sort(setpoint)[brief : len(points) - brief]) > reference.ripple
        )
        first_cause = (setpoint - reference.signals[OUTPUT]) * moved
    form = reference.response, reference.own_lag, *pairs(len(reference.signals) - 1)
    return _terms(points, first_cause, reference.signals, reference.spreads, *form)


@deferred
def _terms(
    points: Floats,
    first_cause: Floats,
    signals: Floats,
    spreads: Floats,
    response: int,
    own_lag: bool,
    first: Ints,
    second: Ints,
) -> Floats:
    width = len(signals)
    settled = width - 1 + len(first)
    table = np.empty((len(points), settled + width + 2))
    for row in range(len(points)):
        point, own = points[row], table[row]
        own[0] = first_cause[row] / spreads[INPUT + OUTPUT - response]
        for signal in range(CONDITIONS, width):
            own[signal - 1] = (point[pt.SIGNALS + signal] - signals[signal]) / spreads[signal]
        for pair in range(len(first)):
            own[width - 1 + pair] = own[first[pair]] * own[second[pair]]
        for signal in range(width):
            own[settled + signal] = point[pt.SIGNALS + width + signal] / spreads[signal]
        own[settled + response] *= own_lag
        own[-2], own[-1] = point[pt.SINE], point[pt.COSINE]
    return table


def responses(reference: Reference, points: Floats) -> Floats:
    """The response at each point, from its reference and in its spreads."""
    which = reference.response
    scaled: Floats = (pt.means(points)[:, which] - reference.signals[which]) / reference.spreads[which]
    return scaled
