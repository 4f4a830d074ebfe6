"""Bayesian generalised least squares, for many candidate trends and amounts of wander at once.

The model is  y = X β + b f + errors + wander.  X holds the regressors common to all candidates and f is
one candidate's shape. The errors have covariance s² E and the wander s² a² W. One eigendecomposition makes
both diagonal, after which every a and every shape costs only a few sums. The priors of β and b are in
units of s too, so s has a closed form for each (the conjugate prior of the normal linear model).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from monitor.base.types import Floats, Ints
from monitor.identify.deferred import deferred
from monitor.identify.matrices import factorise

PRIOR_POINTS = 12.0  # the first estimate of the noise, s = 1, counts as this many points
LEAST_NOISE = 0.8  # of that estimate: smooth estimates are no proof of small errors


def whitened(covariance: Floats, columns: Floats) -> Floats:
    """L⁻¹ times the columns, where L is Cholesky's factor of their rows' covariance."""
    from scipy.linalg.lapack import dpotrf, dtrtrs  # numpy's own take several times as long on so few rows

    root, fault = dpotrf(covariance, lower=True, clean=False)
    if fault:
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    solved: Floats = dtrtrs(root, columns, lower=True)[0]
    return solved


@dataclass(frozen=True)
class Basis:
    """A transform under which E is the identity and W is diagonal."""

    transform: Floats
    wander: Floats  # the diagonal of W
    log_volume: float  # half the log of the determinant of E

    @staticmethod
    def of(errors: Floats, wander: Floats) -> Basis:
        """The basis for E and W."""
        whiten = whitened(errors, np.eye(len(errors)))
        spectrum, vectors = np.linalg.eigh(whiten @ wander @ whiten.T)
        return Basis(vectors.T @ whiten, np.maximum(spectrum, 0.0), -float(np.log(whiten.diagonal()).sum()))


class Posterior:
    """The evidence for each hypothesis (a row) with each shape (a column), and their coefficients.

    A hypothesis is a wander a and the prior standard deviations of β. The shapes come scaled so that b has
    a standard normal prior. `log_evidence` is the log density of y, but for the constant -n/2 log 2π.
    """

    def __init__(
        self, basis: Basis, y: Floats, common: Floats, shapes: Floats, a: Floats, spread: Floats
    ) -> None:
        self._basis = basis
        self._y, self._common, self._shapes = (basis.transform @ part for part in (y, common, shapes))
        self._weights = weights = 1.0 / (1.0 + a[:, None] ** 2 * basis.wander)
        projector, self._root, volume = _projectors(self._common, weights, spread)
        self._y_part = projector @ self._y
        self._shape_part = (projector.reshape(-1, len(y)) @ self._shapes).reshape(*spread.shape, -1)
        self._precision, self._score = weights @ self._shapes**2, (weights * self._y) @ self._shapes
        count = len(y) + PRIOR_POINTS
        sums = weights @ self._y**2, self._precision, self._score
        self.variance, squares = _misfits(self._y_part, self._shape_part, *sums, count)
        volume += 2 * basis.log_volume - PRIOR_POINTS - np.log(weights).sum(axis=1)
        self.log_evidence: Floats = -0.5 * (
            squares + count * np.log(self.variance) + np.log(self._precision) + volume[:, None]
        )

    def coefficients(self, rows: Ints, columns: Ints, normals: Floats) -> tuple[Floats, Floats]:
        """β and b for each chosen cell, from rows of standard normals; zeros give the posterior means."""
        parts = self._y_part, self._shape_part, self._root, self._score, self._precision, self.variance
        return _drawn(*parts, rows, columns, normals[:, : 1 + self._y_part.shape[1]].copy())

    def errors(self, rows: Ints, columns: Ints) -> Floats:
        """The expected error of each point, over the chosen cells: what is neither trend nor wander."""
        beta, b = self.coefficients(rows, columns, np.zeros((len(rows), 1 + self._common.shape[1])))
        left = self._y - beta @ self._common.T - b[:, None] * self._shapes.T[columns]
        found = np.linalg.solve(self._basis.transform, (left * self._weights[rows]).mean(axis=0))
        return np.asarray(found, dtype=np.float64)

    def gains(self, row: int, column: int, candidates: list[Floats]) -> list[float]:
        """The fall in χ² if each group of one or two further regressors were added to one cell's model."""
        further = self._basis.transform @ np.concatenate(candidates, axis=1)
        both = np.concatenate(
            [self._common, self._shapes[:, column, None], self._y[:, None], further], axis=1
        )
        gram, used = (both.T * self._weights[row]) @ both, self._common.shape[1] + 1
        # The ridge tolerates regressors that are zero or repeat each other.
        gram.flat[:: len(gram) + 1] = gram.diagonal() * (1 + 1e-9) + 1e-12
        solved = np.linalg.solve(gram[:used, :used], gram[:used, used:])
        rest = (gram[used:, used:] - gram[used:, :used] @ solved).tolist()
        falls, first = [], 1
        for group in candidates:
            fall = rest[0][first] ** 2 / rest[first][first]
            if group.shape[1] == 2:
                second, shared = first + 1, rest[first][first + 1] / rest[first][first]
                left = max(rest[second][second] - shared * rest[first][second], 1e-12)
                fall += (rest[0][second] - shared * rest[0][first]) ** 2 / left
            falls.append(fall / float(self.variance[row, column]))
            first += group.shape[1]
        return falls


@deferred
def _projectors(common: Floats, weights: Floats, spread: Floats) -> tuple[Floats, Floats, Floats]:
    """For each hypothesis: L⁻¹ S Xᵀ W; S L⁻ᵀ, which is a root of the covariance of β given b; and log |L Lᵀ|.

    L Lᵀ = I + S Xᵀ W X S, where S is the diagonal of the priors. So a prior of zero switches a regressor off.
    """
    (count, size), hypotheses = common.shape, len(weights)
    projectors, roots = np.empty((hypotheses, size, count)), np.empty((hypotheses, size, size))
    volumes, table = np.zeros(hypotheses), np.empty((size, 2 * size + count))
    for h in range(hypotheses):
        for i in range(size):  # [L Lᵀ | S | S Xᵀ W]
            for k in range(count):
                table[i, 2 * size + k] = common[k, i] * spread[h, i] * weights[h, k]
            for j in range(size):
                product = 0.0
                for k in range(count if j >= i else 0):
                    product += table[i, 2 * size + k] * common[k, j]
                table[i, j], table[i, size + j] = product * spread[h, j] + (i == j), spread[h, i] * (i == j)
        factorise(table, 2 * size + count, 0.0)
        for i in range(size):
            volumes[h] += 2 * math.log(table[i, i])
            for j in range(size):
                roots[h, j, i] = table[i, size + j]
            for k in range(count):
                projectors[h, i, k] = table[i, 2 * size + k]
    return projectors, roots, volumes


@deferred
def _misfits(
    y_part: Floats, shape_part: Floats, yy: Floats, ff: Floats, fy: Floats, count: float
) -> tuple[Floats, Floats]:
    """For each cell, s² and the sum of squares in units of it, from the weighted products of y and f.

    What X explains is taken out of `ff` and `fy`, which become the precision of b and its score.
    """
    variance, squares = np.empty(ff.shape), np.empty(ff.shape)
    for h in range(len(ff)):
        misfit = yy[h]
        for j in range(y_part.shape[1]):
            misfit -= y_part[h, j] * y_part[h, j]
            for k in range(ff.shape[1]):
                ff[h, k] -= shape_part[h, j, k] * shape_part[h, j, k]
                fy[h, k] -= shape_part[h, j, k] * y_part[h, j]
        for k in range(ff.shape[1]):
            ff[h, k] = 1.0 + max(ff[h, k], 0.0)
            left = max(misfit - fy[h, k] * fy[h, k] / ff[h, k], 0.0) + PRIOR_POINTS
            variance[h, k] = max(left / count, LEAST_NOISE**2)
            squares[h, k] = left / variance[h, k]
    return variance, squares


@deferred
def _drawn(
    y_part: Floats,
    shape_part: Floats,
    root: Floats,
    score: Floats,
    precision: Floats,
    variance: Floats,
    rows: Ints,
    columns: Ints,
    normals: Floats,
) -> tuple[Floats, Floats]:
    size = y_part.shape[1]
    beta, b = np.zeros((len(rows), size)), np.empty(len(rows))
    for draw in range(len(rows)):
        h, k = rows[draw], columns[draw]
        noise = math.sqrt(variance[h, k])
        b[draw] = score[h, k] / precision[h, k] + normals[draw, 0] * noise / math.sqrt(precision[h, k])
        for j in range(size):
            left = y_part[h, j] - shape_part[h, j, k] * b[draw] + normals[draw, 1 + j] * noise
            for i in range(size):
                beta[draw, i] += root[h, i, j] * left
    return beta, b
