"""The marks that a controller leaves: an output that keeps to its setpoint, and an input that sees to it."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from monitor.base.types import Flags, Floats
from monitor.identify.survey.changes import usual_size
from monitor.identify.survey.fleet import Fleet
from monitor.identify.survey.table import FEWEST

OBEYS = "it moves as a PI controller of the output would"
# The share of an input's moves that a PI law must explain; stiction and slow logging take the rest.
LAWFUL = 0.5
_INTEGRAL = 0.02  # the least share of what is left that integral action explains, where there is any
_KICK = -0.5, 2.0  # the weight of the setpoint in the proportional term is 0 to 1; sampling blurs it
_DRAWN = 0.3  # the share of what is then left that its own level explains, if the input is only a lag
_NEEDED = 0.2  # the share that a setpoint must explain of what the output alone leaves
_CLOSE = 0.1  # of the output's spread: it is at its setpoint
_WIDER = 2  # times the setpoint's spread; what the output's has beyond that comes from stops
_TIGHT = 0.02  # the same, to choose among setpoints that share a schedule
_RIVALS = 5  # outputs that are tried for each setpoint
_KEPT = 0.2  # the least share of the time that it is; stops and manual take much of the rest
_FOLLOWED = 0.75  # it must be there so much less often if the setpoint's times are shuffled
_CENTRED = 0.05  # of the output's spread: how near its median lies to a setpoint that never moves
_EVEN = 0.5  # of the output's usual distance from its setpoint: the most that it is off on average
_SMOOTHER = 0.5  # a setpoint's changes against the output's, which has noise
_KICKED = 5.0  # times the input's usual change; a larger one may be a step of a setpoint that no tag shows
_ENOUGH = 5000  # samples to which a law is fitted
_GLANCE = 256  # samples on which all pairs of tags are compared


def stepped_setpoints(fleet: Fleet, taken: Collection[int]) -> dict[int, int]:
    """For each measurement that follows a tag that moves in steps, that tag. The closest match wins."""
    free = [tag for tag, traits in enumerate(fleet.traits) if traits.signal and tag not in taken]
    glance = fleet.values[:, :: max(fleet.values.shape[1] // _GLANCE, 1)]
    outputs = np.array([tag for tag in free if fleet.traits[tag].measured], int)
    spreads = np.array([fleet.traits[tag].spread for tag in outputs], np.float32)[:, None]
    seen, matches = glance[outputs], []
    for tag in (tag for tag in free if fleet.traits[tag].stepped):
        close = _CLOSE * np.minimum(spreads, _WIDER * fleet.traits[tag].spread)
        nearness = np.fmax(1 - np.abs(seen - glance[tag]) / close, 0).mean(axis=1)
        for output in outputs[np.argsort(-nearness)[:_RIVALS]].tolist():
            if follows(fleet, output, tag):
                matches.append(
                    (follows(fleet, output, tag, _TIGHT) + follows(fleet, output, tag) / 10, output, tag)
                )
    found: dict[int, int] = {}
    for _, output, tag in sorted(matches, reverse=True):
        if output not in found and tag not in found.values():
            found[output] = tag
    return found


def cascaded_setpoints(fleet: Fleet, taken: Collection[int]) -> Iterator[tuple[int, int]]:
    """Measurements with a tag that they follow and that never rests, such as a master controller's output.

    These may be mere twins, until an input is found that `steers` by them.
    """
    free = {tag for tag, traits in enumerate(fleet.traits) if traits.measured and tag not in taken}
    for one, other in [(tag, near) for tag in sorted(free) for near in fleet.near(tag)]:
        if other in free and (one < other or one not in fleet.near(other)) and follows(fleet, one, other):
            spans = fleet.changes.among([one, other])
            first, second = (sum(span.leads([side], 1 - side) for span in spans) for side in (0, 1))
            yield (other, one) if first > second else (one, other)


def centred_setpoints(fleet: Fleet, taken: Collection[int]) -> Iterator[tuple[int, int]]:
    """Measurements with the smoother tag that lies nearest, if they scatter evenly about it.

    Integral action leaves no offset, even where the setpoint moves too gently or too seldom for the changes
    to show the tie. These too are setpoints only once an input is found that `steers` by them.
    """
    free = [tag for tag, traits in enumerate(fleet.traits) if traits.signal and tag not in taken]
    glance = fleet.values[free, :: max(fleet.values.shape[1] // _GLANCE, 1)].astype(float)
    known, seen = np.isfinite(glance).astype(float), np.nan_to_num(glance)
    counts, sums, squares = known @ known.T, seen @ known.T, seen**2 @ known.T
    apart = np.where(
        counts >= FEWEST, (squares + squares.T - 2 * seen @ seen.T) / np.maximum(counts, 1), np.inf
    )
    np.fill_diagonal(apart, np.inf)
    for row, output in enumerate(free):
        nearest = int(apart[row].argmin())
        offset = (sums[row, nearest] - sums[nearest, row]) / max(counts[row, nearest], 1)
        if offset**2 < _EVEN**2 * apart[row, nearest] < (_EVEN * fleet.traits[output].spread) ** 2:
            rough = [np.nanmean(np.abs(np.diff(fleet.values[tag]))) for tag in (output, free[nearest])]
            if fleet.traits[output].measured and rough[1] < _SMOOTHER * rough[0]:
                yield output, free[nearest]


def follows(fleet: Fleet, output: int, setpoint: int, within: float = _CLOSE) -> float:
    """The share of the time that the output is at a setpoint that moves; zero if that may be chance."""
    y, target = fleet.values[output], fleet.values[setpoint]
    known = np.isfinite(y) & (np.abs(target) > 0)  # whatever is off is zero
    y, target = y[known], target[known]
    close = within * min(fleet.traits[output].spread, _WIDER * fleet.traits[setpoint].spread)
    if len(y) < FEWEST or (kept := float(np.mean(np.abs(y - target) < close))) < _KEPT:
        return 0.0
    some, ordered = target[:: max(len(y) // _GLANCE, 1)], np.sort(y)
    by_chance = np.mean(np.searchsorted(ordered, some + close) - np.searchsorted(ordered, some - close))
    return kept if by_chance < _FOLLOWED * kept * len(y) else 0.0


def following(share: float) -> str:
    """Why a tag is the setpoint: what `follows` found, or else that the input `steers` by it."""
    if not share:
        return "the input works to keep the output at it"
    return f"the output follows it, and is close to it {share:.0%} of the time"


def steers(fleet: Fleet, input: int, output: int, setpoint: int) -> float:
    """`law`, if the setpoint is needed for it."""
    lawful = law(fleet, input, output, setpoint)
    if lawful <= LAWFUL:
        return 0.0
    if 1 - lawful >= (1 - _NEEDED) * (1 - _explained(_terms(fleet, input, output, None), lawful=False)):
        return 0.0
    # A valve's position follows its controller, which is no setpoint.
    return 0.0 if law(fleet, setpoint, input) > LAWFUL else lawful


def fixed_setpoint(fleet: Fleet, input: int, output: int, taken: Collection[int]) -> int | None:
    """The one constant tag at whose value a controller holds the output."""
    low, middle, high = np.nanquantile(fleet.values[output][1:][_acting(fleet, input)], [0.02, 0.5, 0.98])
    constants = [tag for tag, traits in enumerate(fleet.traits) if traits.constant and not traits.worded]
    misses = sorted((abs(fleet.traits[tag].low - middle), tag) for tag in constants if tag not in taken)
    near = [(miss, tag) for miss, tag in misses[:2] if miss < _CENTRED * (high - low)]
    if len(near) == 2 and near[1][0] <= 3 * near[0][0]:  # only a name can choose between them
        near = [(miss, tag) for miss, tag in misses if miss < _CENTRED * (high - low)]
        kin = sorted((fleet.kinship(tag, output), tag) for _, tag in near)
        return kin[-1][1] if kin[-1][0] > kin[-2][0] else None
    return near[0][1] if near else None


def law(fleet: Fleet, input: int, output: int, setpoint: int | None = None) -> float:
    """The share of the input's moves that a PI controller of the output explains; zero if it is none.

    The law is Δu = a Δy + b (y - r) + c Δr, with a and b of one sign. With no setpoint, r is a constant that
    is fitted too. A lag of y obeys much the same law, but is also drawn back by its own level, as a
    controller is not. So this tells input from output where feedback makes each lead the other.
    """
    return _explained(_terms(fleet, input, output, setpoint))


def obeys(fleet: Fleet, input: int, output: int) -> float:
    """`law`, with a setpoint that no tag shows. It may step, or drift as that of a cascade's inner loop does.

    Differenced once more, the law holds whatever the setpoint's level: Δ²u = a Δ²y + b Δy.
    """
    return max(_explained(_terms(fleet, input, output, None, drifting)) for drifting in (False, True))


def _terms(fleet: Fleet, input: int, output: int, setpoint: int | None, drifting: bool = False) -> Floats:
    """Δy, Δr, y - r, u and Δu, or else their changes, at some of the times when the input moves freely."""
    if fleet.traits[input].stepped:  # a few jumps fit any law, if they share a schedule with the output
        return np.empty((5, 0))
    acting = _acting(fleet, input)
    times = np.flatnonzero(acting[1:] & acting[:-1] if drifting else acting[1:])
    times = times[:: len(times) // _ENOUGH + 1] + np.arange(3)[:, None]
    u, y = (fleet.values[tag][times].astype(float) for tag in (input, output))
    r = np.zeros_like(y) if setpoint is None else fleet.values[setpoint][times].astype(float)
    terms = np.array([y[1:] - y[:-1], r[1:] - r[:-1], (y - r)[:-1], u[:-1], u[1:] - u[:-1]])
    if not drifting:
        return np.asarray(terms[:, 1])
    changes = terms[:, 1] - terms[:, 0]
    return np.asarray(changes.compress(np.abs(changes[-1]) < _KICKED * usual_size(changes[-1]), axis=1))


def _explained(terms: Floats, *, lawful: bool = True) -> float:
    """The share of Δu that the law's terms explain; if `lawful`, only with the slopes of a controller."""
    columns = terms.compress(np.isfinite(terms.sum(axis=0)), axis=1)
    if columns.shape[1] < FEWEST:
        return 0.0
    columns -= columns.mean(axis=1, keepdims=True)
    products = columns @ columns.T
    slopes = [np.linalg.lstsq(products[:n, :n], products[:n, -1], rcond=1e-12)[0] for n in (2, 3, 4)]
    without, left, lagging = (products[-1, -1] - slope @ products[: len(slope), -1] for slope in slopes)
    a, c, b = slopes[1]
    integral = a * b > 0 and left < (1 - _INTEGRAL) * without and _KICK[0] < -c / a < _KICK[1]
    drawn_back = slopes[2][-1] < 0 and lagging <= (1 - _DRAWN) * left
    return (
        float(1 - left / products[-1, -1]) if (integral and not drawn_back) or (not lawful and left) else 0.0
    )


def _acting(fleet: Fleet, input: int) -> Flags:
    """For each step between samples, whether the input moved freely: not in manual, nor at a stop."""
    stopped = fleet.at_stop(input)
    return np.asarray((np.abs(np.diff(fleet.values[input])) > 0) & ~stopped[1:] & ~stopped[:-1])
