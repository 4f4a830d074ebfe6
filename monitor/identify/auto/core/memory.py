"""How much is forgotten at each update: a memory that grows and then stays fixed.

It is counted in moves. Nothing is learnt or forgotten while the input rests or moves only through feedback.
"""

from __future__ import annotations

import math

from monitor.identify.auto.core.records import Record
from monitor.identify.compiled import subroutine
from monitor.identify.rls import growing_memory

# A long memory shows wear late. So it is the shortest that gives a good error, up to the usual length; and
# longer than that only as far as a tolerable error needs.
_FEWEST_MOVES, _USUAL_MOVES, _MOST_MOVES = 4.0, 24.0, 300.0
_GOOD_ERROR, _TOLERABLE_ERROR = 0.015, 0.05  # relative standard errors
_ERROR_TO_KEEP_UP = 0.1  # a plant that is seldom moved forgets by the calendar too, down to this precision
_MOST_AGEING = 0.9  # the most memories forgotten after one rest, so that no estimate rests on one move
LARGEST_MOVE = 4.0  # usual moves; a larger one, such as a start-up, counts for no more
_SMALLEST_MOVE = 0.02  # usual moves; a smaller one is the tail of another
_USUAL_OVER = 50.0  # moves over which their usual size and spacing are taken
_PATIENCE, _PATIENCE_SPANS, _LEAST_PATIENCE = 6.0, 20.0, 64.0  # usual waits; spans; samples


class Memory(Record):
    """The memory's length and content. Times are in working samples."""

    configured: float  # the user's length, or 0
    shortest: float  # the time between rows, since a shorter memory would waste data
    wearing: float  # the time in which wear is taken to matter
    length: float  # N, in moves
    count: float  # i, the moves since the memory began
    usual_move: float  # the energy of a usual move's answer
    usual_wait: float  # running time between moves
    moves: float  # behind those two
    idle: float  # running time since the last move
    last_move: float  # its position
    weight: float  # Σ of the moves' weights, and of their squares
    weight_squares: float
    mean_position: float
    clock: float  # memories forgotten so far


@subroutine
def variance_share(m: Memory) -> float:
    """The estimate's variance as a share of P. Under exponential forgetting it is about a half."""
    return m.weight_squares / m.weight


@subroutine
def patience(m: Memory, span: float) -> float:
    """The running time without a move after which the estimate is out of date."""
    return max(_PATIENCE * m.usual_wait, max(_PATIENCE_SPANS * span, _LEAST_PATIENCE))


@subroutine
def _length(m: Memory, variance: float) -> float:
    if m.configured:
        return max(m.configured / m.usual_wait, 2.0)
    of_one_move = variance * m.weight
    wanted = max(min(of_one_move / _GOOD_ERROR**2, _USUAL_MOVES), of_one_move / _TOLERABLE_ERROR**2)
    return min(max(max(wanted, m.shortest / m.usual_wait), _FEWEST_MOVES), _MOST_MOVES)


@subroutine
def remember(m: Memory, energy: float, position: float, variance: float) -> tuple[float, float]:
    """Take in a segment. Returns its size in usual moves, and the forgetting factor λ.

    `variance` is the estimate's squared relative error so far.
    """
    size = min(energy / m.usual_move, LARGEST_MOVE)
    m.length = _length(m, variance)
    forgetting = growing_memory(m.count, m.length) ** size
    m.count += size
    if size > _SMALLEST_MOVE:
        if variance < _ERROR_TO_KEEP_UP**2 and not m.configured:
            forgetting = min(forgetting, math.exp(-min((position - m.last_move) / m.wearing, _MOST_AGEING)))
        m.moves = min(m.moves + 1.0, _USUAL_OVER)
        m.usual_move *= 1.0 + (size - 1.0) / m.moves
        m.usual_wait += (min(m.idle, _PATIENCE * m.usual_wait) - m.usual_wait) / m.moves
        m.idle, m.last_move = 0.0, position
    m.clock -= math.log(forgetting)
    m.weight = m.weight * forgetting + size
    m.weight_squares = m.weight_squares * forgetting**2 + size
    m.mean_position += (position - m.mean_position) * size / m.weight
    return size, forgetting
