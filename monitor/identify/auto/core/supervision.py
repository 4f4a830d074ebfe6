"""Whether the estimate can be believed: its scatter, a sudden change, a loss of fit, a growing swing."""

from __future__ import annotations

import math

import numpy as np

from monitor.base.types import Floats
from monitor.identify.auto.core.filter import ERROR, VARIANCE
from monitor.identify.auto.core.predictor import OUTLIER
from monitor.identify.auto.core.records import Record
from monitor.identify.auto.core.series import OUTPUT, Series
from monitor.identify.compiled import inlined, subroutine

CODES = ("ok", "uncertain", "poor_fit", "unstable", "quiet", "no_excitation", "saturated")
OK, UNCERTAIN, POOR_FIT, UNSTABLE, QUIET, NO_EXCITATION, SATURATED = range(len(CODES))
GAIN_ERROR, TIME_ERROR = 0.15, 0.2  # the largest relative standard errors in an `ok` row

WILD_SCORE = 3.5  # standard deviations; a segment further from its prediction loses weight, as a spike does
_SCATTER_OVER = 40.0  # moves over which the segments' scatter is compared with what their errors expect
_FULL_VOTE = 0.25  # usual moves; a smaller segment has less say in that, and in the test for change
# Page's cumulative sums, in standard deviations. Two wild segments raise the alarm, and chance seldom does.
_SLACK, _ALARM, _LARGEST_SCORE = 1.5, 4.5, 4.0
_WILD_SHARE = 0.1  # of the moves; if more are wild, the model lacks something, such as a stop
# Where this share of so many moves go unanswered, the rest are partly so too: the plant runs only on and off.
OFTEN_UNANSWERED, _UNANSWERED_OVER = 0.12, 30.0

_NOISE_OVER = 200.0  # samples over which the size of the errors is taken
_LEAST_SCALE, _MOST_SCALE, _SCALE_STEP = 0.25, 1e12, 4.0  # of the noise variance; and its most in one segment
NOISIER = 4.0  # times the variance at commissioning, beyond which the noise model is fitted again
# A poor fit has errors of this many times the variance at rest, and this share of the answer's energy.
_MISFIT, _MISSED = 3.0, 0.1

# A growing swing, in terms of the mean squared error over a window; ratios of swings are of the output's.
_WINDOW_SPANS, _WINDOW = 2.0, 8.0  # spans plus samples
_RECORD, _COLLAPSE = 1.3, 0.1  # times the last record: to be a new one, and to end the run of them
_CALM, _STILL_WILD, _WILD = 4.0, 40.0, 400.0  # times the noise variance
_WIDER, _FAR_WIDER = 1.5, 10.0  # times the widest swing in calm running
_RECORDS, _RECORDS_IF_FAR_WIDER = 7.0, 3.0  # in a row, which a step of the load does not give


class Scatter(Record):
    """How the segments agree with the estimate."""

    gain_inflation: float  # the variance of their gains, over what their own errors expect
    time_inflation: float
    votes: float  # the weight of the segments behind those two
    alarmed: bool  # the CUSUM test has seen a sudden change


class Residuals(Record):
    """How the prediction errors compare with those at commissioning, whose variance counts as 1."""

    noise: float  # that variance, in the scaled output
    busy_scale: float  # during responses
    quiet_scale: float  # at rest
    missed: float  # the errors' energy in recent responses
    answered: float  # and that of the responses
    unreliable: float  # moves since the estimate was last reliable
    unanswered: float  # the share of recent moves that got next to no answer
    rejected: float  # moves that lost weight as outliers, beyond the share that chance gives
    tolerance: float  # the model is reviewed when `unreliable` or `rejected` exceeds this
    usual_pace: float  # the coordinate of the lag at commissioning


class Growth(Record):
    """The errors and the output's swing, window by window."""

    count: float
    energy: float
    low: float
    high: float
    record: float  # the highest mean squared error of this run of records
    records: float
    widest: float
    unstable: bool


@subroutine
def inflation(s: Scatter) -> float:
    """How many times the variance of an estimate is what the noise alone would make it."""
    return max(max(s.gain_inflation, s.time_inflation), 1.0)


@subroutine
def note_scatter(s: Scatter, gain_square: float, time_square: float, size: float) -> None:
    """Take in a segment's squared differences from its prediction, in variances before any inflation."""
    if s.alarmed:
        return
    vote = min(size / _FULL_VOTE, 1.0)
    s.votes = min(s.votes + vote, _SCATTER_OVER)
    gain_square = min(gain_square, WILD_SCORE**2 * max(s.gain_inflation, 1.0))
    time_square = min(time_square, WILD_SCORE**2 * max(s.time_inflation, 1.0))
    s.gain_inflation += (gain_square - s.gain_inflation) * vote / s.votes
    s.time_inflation += (time_square - s.time_inflation) * vote / s.votes


@subroutine
def note_change(s: Scatter, sums: Floats, scores: Floats, size: float, unanswered: bool) -> float:
    """Add a segment's scores to their cumulative sums. Returns the largest, in its usual standard deviations.

    A row of `sums` holds the upward sum, the downward one, and the score's usual variance.
    """
    vote, highest, wildest = min(size / _FULL_VOTE, 1.0), 0.0, 0.0
    for i in range(len(sums)):
        usual = max(sums[i, 2], 1.0)
        score = -_LARGEST_SCORE if unanswered and not i else scores[0, i] / math.sqrt(usual)
        wildest, score = max(wildest, abs(score)), min(max(score, -_LARGEST_SCORE), _LARGEST_SCORE)
        for way in range(2):
            total = sums[i, way] + ((-score if way else score) - _SLACK) * math.sqrt(vote)
            sums[i, way] = min(max(total, 0.0), 2.0 * _ALARM)
            highest = max(highest, sums[i, way])
        if not (unanswered or s.alarmed):
            sums[i, 2] += (score * score * usual - sums[i, 2]) * vote / _SCATTER_OVER
    s.alarmed = highest > (0.0 if s.alarmed else _ALARM)
    return wildest


@subroutine
def note_rejection(fit: Residuals, robust_weight: float, unanswered: bool, size: float) -> None:
    """Count a segment that lost weight, less the few that chance gives."""
    fit.unanswered += (unanswered - fit.unanswered) * size / _UNANSWERED_OVER
    fit.rejected = max(fit.rejected + size * ((robust_weight < 1.0) - _WILD_SHARE), 0.0)


@subroutine
def noise_scale(fit: Residuals) -> float:
    """What the noise model's variances are multiplied by."""
    return min(max(max(fit.busy_scale, fit.quiet_scale), _LEAST_SCALE), _MOST_SCALE)


@subroutine
def note_response(fit: Residuals, scale: float, count: float, energy: float) -> None:
    """Take in `count` errors of a response with this `energy`, whose variance was `scale`."""
    rate = count / (count + _NOISE_OVER)
    scale = min(scale, _SCALE_STEP * noise_scale(fit))
    fit.busy_scale += rate * (scale - fit.busy_scale)
    fit.missed += rate * (scale - fit.missed)
    fit.answered += rate * (energy / count - fit.answered)


@subroutine
def note_rest(fit: Residuals, out: Floats, length: int, scale: float) -> None:
    """Take in the errors of a segment at rest, filtered with the noise at this `scale`."""
    total = count = 0.0
    for k in range(length):
        total += min(out[ERROR, k] * out[ERROR, k] / out[VARIANCE, k], OUTLIER)
        count += out[VARIANCE, k] < np.inf
    fit.quiet_scale += (total * scale - count * fit.quiet_scale) / (count + _NOISE_OVER)


@subroutine
def fits_poorly(fit: Residuals) -> bool:
    """Whether responses are missed by far more than the noise explains, and by enough to matter."""
    return (
        fit.busy_scale > _MISFIT * max(min(fit.quiet_scale, _MISFIT), 1.0)
        and fit.missed > _MISSED * fit.answered
    )


@inlined
def _close_window(g: Growth, noise: float) -> None:
    """Errors that set record after record, while the output swings wider than ever, are a growing response.

    The verdict stands until they have died down, so a growing swing that ends in a limit cycle keeps it.
    """
    burst, swing = min(g.energy / g.count, 1e100), g.high - g.low
    g.energy, g.count, g.low, g.high = 0.0, 0.0, np.inf, -np.inf
    grown, calm = swing > _WIDER * g.widest, burst < _CALM * noise
    if burst > _RECORD * g.record and not calm:
        g.record, g.records = burst, g.records + 1.0
        needed = _RECORDS_IF_FAR_WIDER if swing > _FAR_WIDER * g.widest else _RECORDS
        g.unstable |= g.records >= needed and burst > _WILD * noise and grown
    elif burst < _COLLAPSE * g.record or calm:
        g.record, g.records = burst, 0.0
        g.unstable &= burst > _STILL_WILD * noise
    elif burst < g.record:
        g.records = max(g.records - 0.5, 0.0)
    if calm and not grown:
        g.widest = max(g.widest, swing)


@subroutine
def note_growth(
    g: Growth, series: Series, begin: int, end: int, out: Floats, span: float, noise: float
) -> None:
    """Take in a segment's errors and outputs."""
    for k in range(begin, end):
        error = out[ERROR, k - begin]
        if error:
            output = series.signals[OUTPUT, k]
            g.count, g.energy = g.count + 1.0, g.energy + error * error
            g.low, g.high = min(g.low, output), max(g.high, output)
            if g.count >= _WINDOW_SPANS * span + _WINDOW:
                _close_window(g, noise)
