"""How the tags' changes go together, over one sample and over many.

Levels are never compared: any two tags that drift look related. Changes are compared after each tag's own
past has been taken out of them (Box and Jenkins's prewhitening), and one tag *leads* another when its past
improves the prediction of the other (Granger's test). No single change has much weight, so a shutdown that
all tags share does not relate them all.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.base.types import Flags, Floats
from monitor.identify.survey.table import FEWEST, Values

_SPANS = (1, 4, 16, 64, 256)  # samples in a block; each span shows lags of up to a few blocks
_LAGS = 3  # blocks of the past in a regression
_USUAL = 0.75  # the quantile of a tag's changes that is its unit
_LARGE = 2.0  # units; a larger change counts as no more than this
_CHANCE = 5.0  # standard errors; among the million pairs of a large export, about one passes by chance
_MOST_ROWS = 5000  # of a regression; more would add little but time
_RIDGE = 1e-6  # keeps the regression solvable when two tags are copies


class Changes:
    """Each tag's changes from block to block, in units of its usual change, for each span of block."""

    def __init__(self, values: Values) -> None:
        self.spans = [span for span in _SPANS if span == 1 or values.shape[1] >= span * FEWEST]
        self.by_span = [np.empty((len(values), values.shape[1] // s - 1), np.float32) for s in self.spans]
        for tag, row in enumerate(values):
            for span, table in zip(self.spans, self.by_span, strict=True):
                table[tag] = _in_units(np.diff(blocks(row, span).mean(axis=1, dtype=float)))

    def links(self, usable: Flags) -> tuple[Values, Values]:
        """For each two usable tags, how well they go together, and how well the second foretells the first.

        The former is their best correlation at any span, less what chance gives.
        """
        tags = np.flatnonzero(usable)
        best, ahead = np.zeros((2, len(tags), len(tags)), np.float32)
        for table in self.by_span if len(tags) else ():
            news = np.array([_innovations(table[tag]) for tag in tags])
            counts = np.array([np.isfinite(table[tag]).sum() for tag in tags], np.float32)
            chance = _CHANCE / np.sqrt(np.maximum(np.minimum.outer(counts, counts), 1))
            late = (news[:, 1:] @ news[:, :-1].T) ** 2
            best = np.maximum(best, np.sqrt((news @ news.T) ** 2 + np.maximum(late, late.T)) - chance)
            ahead += np.maximum(late - chance**2, 0)
        found = np.zeros((2, len(usable), len(usable)), np.float32)
        for whole, part in zip(found, (best, ahead), strict=True):
            np.fill_diagonal(part, 0)
            whole[np.ix_(tags, tags)] = part
        return found[0], found[1]

    def among(self, tags: Sequence[int], skipped: Flags | None = None) -> list[Regression]:
        """The regressions among a few tags, one for each span that has enough rows."""
        found = []
        for span, table in zip(self.spans, self.by_span, strict=True):
            rows = table[list(tags)]
            if skipped is not None and skipped.any():
                touched = blocks(skipped, span).sum(axis=1) > 0
                rows[:, touched[1:] | touched[:-1]] = np.nan
            if (regression := Regression(rows, span)).rows >= FEWEST:
                found.append(regression)
        return found


class Regression:
    """Least squares among some tags' present and past changes. Tags are named by their place."""

    def __init__(self, changes: Values, span: int) -> None:
        end = changes.shape[1]
        stride = -(-end // _MOST_ROWS) or 1
        columns = np.array(
            [row[_LAGS - lag : end - lag : stride] for row in changes for lag in range(_LAGS + 1)]
        )
        largest = np.abs(columns).max(axis=0)
        usable = np.flatnonzero(largest > 0)  # not where all stands still, or something is unknown
        # Shrinking a whole row, unlike clipping each value, leaves a linear relation as it is.
        weighed = (columns[:, usable] / np.maximum(largest[usable] / _LARGE, 1)).astype(float)
        self.span, self.rows = span, len(usable)
        self._products = weighed @ weighed.T + _RIDGE * self.rows * np.eye(len(columns))

    def explains(self, cause: Sequence[int], effect: int, given: Sequence[int] = ()) -> float:
        """The share of the effect's changes that the cause adds to the effect's past and the given tags."""
        return self._gain(effect, _columns(given, 0), _columns(cause, 0))

    def leads(self, cause: Sequence[int], effect: int, given: Sequence[int] = ()) -> float:
        """The same, from the past of the cause and of the given tags alone."""
        return self._gain(effect, _columns(given, 1), _columns(cause, 1))

    def correlation(self, one: int, other: int) -> float:
        """Of two tags' changes at the same time."""
        a, b = one * (_LAGS + 1), other * (_LAGS + 1)
        return float(self._products[a, b] / np.sqrt(self._products[a, a] * self._products[b, b]))

    def skew(self, one: int, other: int) -> float:
        """How far the two tags' correlations with each other's past differ, less what chance gives.

        Of two sensors of one thing the quieter one leads, by Granger's test; but they have no skew.
        """
        a, b = one * (_LAGS + 1), other * (_LAGS + 1)
        skew = self._products[b, a + 1 : a + _LAGS + 1] - self._products[a, b + 1 : b + _LAGS + 1]
        size = np.linalg.norm(skew) / np.sqrt(self._products[a, a] * self._products[b, b])
        return max(float(size - _CHANCE / np.sqrt(self.rows)), 0.0)

    def _gain(self, effect: int, given: list[int], added: list[int]) -> float:
        """Less what chance gives; from one Cholesky factor, whose last row holds each column's part."""
        order = [*_columns([effect], 1), *given, *added, effect * (_LAGS + 1)]
        parts = np.linalg.cholesky(self._products[order][:, order])[-1, -len(added) - 1 :] ** 2
        chance = (len(added) + _CHANCE * np.sqrt(2 * len(added))) / self.rows
        return max(float(1 - parts[-1] / parts.sum() - chance), 0.0)


def _columns(tags: Sequence[int], first_lag: int) -> list[int]:
    return [tag * (_LAGS + 1) + lag for tag in tags for lag in range(first_lag, _LAGS + 1)]


def blocks(row: NDArray[Any], span: int) -> NDArray[Any]:
    return row[: len(row) // span * span].reshape(-1, span)


def usual_size(changes: Floats) -> float:
    """The size of a tag's ordinary change, when it changes at all."""
    sizes = np.abs(changes)
    sizes = sizes[sizes > 0]
    rank = int(_USUAL * len(sizes))
    return float(np.partition(sizes, rank)[rank]) if len(sizes) else 1.0


def _in_units(changes: Floats) -> Floats:
    return changes / usual_size(changes)


def _innovations(changes: Values) -> Values:
    """What is new in each change, given the two before it; bounded, and of length one in all."""
    now = np.clip(np.nan_to_num(changes), -_LARGE, _LARGE)
    past = np.array([now[1:-1], now[:-2]])
    slopes = np.linalg.solve(past @ past.T + np.eye(2, dtype=np.float32), past @ now[2:])
    news = now[2:] - slopes @ past
    return np.asarray(news / (np.linalg.norm(news) or 1), np.float32)
