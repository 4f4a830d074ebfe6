"""How the tags' levels go together: what a slow or weak condition does, though no quick change shows it.

Any two tags that drift look related, and so do any two that follow the day. So, as in the balance, each
window has its own straight line removed, and the time of day is allowed for. A tag is then asked two things.

Is the tie real? Let e be what the answer's own past and the given tags leave of the answer, x what they leave
of the tag and its past, and s the sum of x e over a few blocks. With no tie, (Σ s)ᵀ (Σ s sᵀ)⁻¹ (Σ s) is about
χ². This is the score test with White's covariance: a few large events count as a few, however they agree.

Does it matter? Its slope within the windows, times its swing over the whole history, is the error that the
balance would make without it. That is set against the scatter that remains, which wear does not enter.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from monitor.base.types import Flags, Floats, Ints
from monitor.identify.survey.changes import blocks, usual_size
from monitor.identify.survey.table import FEWEST, Table, Values

_SPANS = (4, 16, 64, 256)  # samples in a block
_TERMS = 2  # blocks of each tag in a regression: the present, and the one before
_WINDOW = 36  # blocks, as the balance has four-hour points in six days
_STRETCHES = 4  # of the record, in which a slope is found afresh
_RUN = 4  # blocks whose errors are taken as one, since the past of one block leaves some of their likeness
_HARMONICS = 3  # of the day
# The χ² that a tie needs: this, and so much for each factor e in the number of tags. Among simulated tags
# that drift or step by themselves, that lets one pass for about one loop in thirty.
_TIED = 15.0, 2.4
_LARGE = 10.0  # usual swings; a wilder value has less weight, the wilder it is
_SCREENED = 16  # the shortest span at which all the tags are searched; quicker ties show in the changes
_MOST_ROWS = 2500  # of a regression; whole windows are left out to keep to it
_RIDGE = 1e-7  # for each row; tags may be copies, and in slow data the time of day is all but constant


class Levels:
    """Each tag's block means, for each span of block."""

    def __init__(self, table: Table) -> None:
        self._tags = len(table.names)
        self.needed = float(_TIED[0] + _TIED[1] * np.log(self._tags))  # for a tie to be no chance
        self._scales = [_Scale(table, span) for span in _SPANS if table.values.shape[1] >= span * FEWEST]

    def among(self, tags: Sequence[int], skipped: Flags) -> list[Settled]:
        """The regressions among a few tags, one for each span that has enough rows."""
        return [found for scale in self._scales if (found := scale.among(tags, skipped))]

    def suspects(self, answer: int, given: Sequence[int], skipped: Flags) -> Floats:
        """For every tag, its tie to what the given tags leave of the answer, in standard errors."""
        found = np.zeros(self._tags)
        for scale in self._scales:
            if scale.span >= _SCREENED and (settled := scale.among([answer, *given], skipped)):
                found = np.maximum(found, scale.ties(settled.rows, settled.news(0, range(1, len(given) + 1))))
        return found


class Settled:
    """A few tags' levels at one span. Tags are named by their place.

    `within` has each tag and its past, less the windows' lines and the time of day; `whole` has the levels.
    """

    def __init__(self, within: Floats, whole: Floats, rows: Ints, odd: Flags) -> None:
        self.rows, self._within, self._whole, self._odd = rows, within, whole, odd

    def news(self, effect: int, given: Sequence[int]) -> Floats:
        """What a tag's own past and the given tags leave of it."""
        return _left(self._within[effect * _TERMS], self._within[_terms([effect])[1:] + _terms(given)])

    def tie(self, cause: int, effect: int, given: Sequence[int]) -> float:
        """The χ² of what the cause adds to the effect's past and the given tags."""
        terms = self._within[_terms([effect])[1:] + _terms(given)]
        left = _left(self._within[[effect * _TERMS, *_terms([cause])]], terms)
        scores = np.add.reduceat(left[1:] * left[0], np.arange(0, len(self.rows), _RUN), axis=1)
        return float(scores.sum(axis=1) @ np.linalg.lstsq(scores.T, np.ones(scores.shape[1]), rcond=None)[0])

    def explains(self, cause: int, effect: int, given: Sequence[int]) -> float:
        """The cause's share of the swings that the given tags leave in the effect's level.

        Odd and even windows each give a slope. They must agree in sign, and the smaller is taken.
        """
        slopes, squares = [], 0.0
        for half in (self._within[:, self._odd], self._within[:, ~self._odd]):
            terms, answer = half[_terms([*given, cause])], half[effect * _TERMS]
            fitted = _slopes(answer, terms)
            slopes.append(fitted[-_TERMS:].sum())
            squares += np.sum((answer - fitted @ terms) ** 2)
        if slopes[0] * slopes[1] <= 0:
            return 0.0
        swing = min(np.abs(slopes)) * self._swing(cause, given)
        return float(swing**2 / (swing**2 + squares / len(self.rows)))

    def holds(self, cause: int, effect: int, given: Sequence[int]) -> float:
        """How far the cause moves the effect in all stretches of the record but one, in its usual swings."""
        terms, answer = self._within[_terms([*given, cause])], self._within[effect * _TERMS]
        stretches = np.array_split(np.arange(len(self.rows)), _STRETCHES)
        slopes = np.sort([_slopes(answer[rows], terms[:, rows])[-_TERMS:].sum() for rows in stretches])
        return float(max(slopes[1], -slopes[-2], 0.0)) * self._swing(cause, given[:1])

    def _swing(self, cause: int, given: Sequence[int]) -> float:
        """Over the whole history, apart from what the given tags explain."""
        return usual_size(_left(self._whole[cause], self._whole[list(given)]))


class _Scale:
    """All the tags at one span."""

    def __init__(self, table: Table, span: int) -> None:
        self.span = span
        self._means = np.array([blocks(row, span).mean(axis=1, dtype=float) for row in table.values], "f4")
        count = self._means.shape[1]
        if table.days is None:
            self._clock, self._time = np.empty((0, count)), np.arange(count) / _WINDOW
        else:
            angles = 2 * np.pi * np.arange(1, _HARMONICS + 1)[:, None] * table.days
            waves = np.concatenate([np.sin(angles), np.cos(angles)])
            self._clock = np.array([blocks(wave, span).mean(axis=1) for wave in waves])
            window = _WINDOW * span * np.nanmedian(np.diff(table.days))
            self._time = (blocks(table.days, span).mean(axis=1) - np.nanmin(table.days)) / window

    def among(self, tags: Sequence[int], skipped: Flags) -> Settled | None:
        """None where too few blocks are whole."""
        means = self._means[list(tags)].astype(float)
        whole = np.isfinite(means.sum(axis=0) + self._time) & ~blocks(skipped, self.span).any(axis=1)
        rows = np.flatnonzero(np.convolve(whole, np.ones(_TERMS))[: len(whole)] == _TERMS)
        if len(rows) < FEWEST:
            return None
        windows = np.cumsum(np.diff(self._time[rows].astype(int), prepend=-1) != 0) - 1
        windows, skip = np.divmod(windows, -(-len(rows) // _MOST_ROWS))
        rows, odd = rows[skip == 0], windows[skip == 0] % 2 == 1
        if min(odd.sum(), (~odd).sum()) < FEWEST / 2:
            return None
        columns = np.array([row[rows - lag] for row in means for lag in range(_TERMS)])
        within = self._cleared(columns, rows, np.ones(len(rows)))
        units = np.array([usual_size(row) for row in within[::_TERMS]])[:, None]
        wild = np.abs(within / units.repeat(_TERMS, axis=0)).max(axis=0) / _LARGE
        if wild.max() > 1:  # again, or a spike would stay in its window's line
            within = self._cleared(columns, rows, 1 / np.maximum(wild, 1) ** 2)
        levels = means[:, rows] - means[:, rows].mean(axis=1, keepdims=True)
        return Settled(within / units.repeat(_TERMS, axis=0), levels / units, rows, odd)

    def ties(self, rows: Ints, news: Floats) -> Floats:
        """In standard errors, how each tag's level or its change goes with what is new at these blocks."""
        spread = np.zeros(len(self._time), np.float32)
        spread[rows] = news
        return np.asarray(np.abs(self._all @ spread).max(axis=0) / (spread.std() or 1), float)

    @cached_property
    def _all(self) -> Values:
        """Every tag's levels within the windows, and their changes; each of length one."""
        rows = np.flatnonzero(np.isfinite(self._time))
        found = np.zeros((2, *self._means.shape), np.float32)
        bridged = np.array([_bridged(row) for row in self._means[:, rows]])
        found[0][:, rows] = self._cleared(bridged, rows, np.ones(len(rows)))
        found[1, :, 1:] = np.diff(found[0])
        return np.asarray(
            found / np.maximum(np.linalg.norm(found, axis=2, keepdims=True), np.finfo("f4").tiny)
        )

    def _cleared(self, columns: Floats, rows: Ints, scales: Floats) -> Floats:
        """Each time scaled, less each window's own line and what the time of day explains."""
        time = self._time[rows]
        starts = np.flatnonzero(np.diff(time.astype(int), prepend=-1))
        sizes = np.diff(starts, append=len(rows))

        def without(values: Floats, term: Floats) -> Floats:
            products, squares = (np.add.reduceat(part * term, starts, axis=-1) for part in (values, term))
            return np.asarray(values - term * np.repeat(products / (squares + _RIDGE**2), sizes, axis=-1))

        both = without(np.concatenate([columns, self._clock[:, rows]]) * scales, scales)
        both = without(both, without(time % 1 * scales, scales))
        return _left(both[: len(columns)], both[len(columns) :])


def _terms(tags: Sequence[int]) -> list[int]:
    return [tag * _TERMS + lag for tag in tags for lag in range(_TERMS)]


def _bridged(row: Values) -> Floats:
    known = np.flatnonzero(np.isfinite(row))
    return np.interp(np.arange(len(row)), known, row[known]) if len(known) else np.zeros(len(row))


def _slopes(answers: Floats, terms: Floats) -> Floats:
    products = terms @ terms.T + _RIDGE * terms.shape[1] * np.eye(len(terms))
    return np.asarray(np.linalg.solve(products, terms @ answers.T).T, float)


def _left(answers: Floats, terms: Floats) -> Floats:
    return answers - _slopes(answers, terms) @ terms
