import numpy as np
import pytest

from monitor.identify.auto.core.matrices import absorb, sweep
from monitor.identify.matrices import factorise

X = np.random.default_rng(0).normal(size=(12, 5))
Y = np.random.default_rng(1).normal(size=12)


def triangle(equations):
    """numpy's R of a QR factorisation, with a positive diagonal and without the residual's row."""
    r = np.linalg.qr(equations, mode="r")[: equations.shape[1] - 1]
    return r * np.sign(np.diag(r))[:, None]


def test_factorising_is_cholesky_with_the_right_hand_side_solved():
    a, lower = np.c_[X.T @ X, X.T @ Y], np.linalg.cholesky(X.T @ X)
    assert factorise(a, 6, 1e-11) == 5
    np.testing.assert_allclose(a, np.c_[lower.T, np.linalg.solve(lower, X.T @ Y)], atol=1e-12)


@pytest.mark.parametrize("column", [0 * Y, X[:, 0] - 2 * X[:, 1]])
def test_a_direction_that_is_not_shown_gets_a_row_of_zeros(column):
    x = np.c_[X[:, :2], column, X[:, 3:]]
    a = np.c_[x.T @ x, x.T @ Y]
    assert factorise(a, 6, 1e-11) == 4
    assert not a[2].any()
    np.testing.assert_allclose(a[:, :5].T @ a, np.c_[x.T @ x, x.T @ Y], atol=1e-10)


@pytest.mark.parametrize("pivots", [5, 2])
def test_absorbing_rows_is_the_qr_factorisation_of_all_the_equations(pivots):
    equations = np.c_[X, Y]
    before = triangle(equations[:8])
    r = before.copy()
    absorb(r, equations[8:].copy(), pivots)
    np.testing.assert_allclose(r[:pivots], triangle(equations)[:pivots], atol=1e-12)
    np.testing.assert_array_equal(r[pivots:], before[pivots:])


def test_sweeping_gives_the_regression_on_the_swept_columns_and_what_it_leaves():
    both, swept, left = np.c_[X, Y], [3, 1], [0, 2, 4, 5]
    a = both.T @ both
    for pivot in swept:
        sweep(a, pivot, False)
    estimates = np.linalg.lstsq(X[:, swept], both[:, left])[0]
    residuals = both[:, left] - X[:, swept] @ estimates
    np.testing.assert_allclose(a[np.ix_(swept, left)], estimates)
    np.testing.assert_allclose(a[np.ix_(swept, swept)], -np.linalg.inv(X[:, swept].T @ X[:, swept]))
    np.testing.assert_allclose(a[np.ix_(left, left)], residuals.T @ residuals)


def test_sweeping_back_takes_a_regressor_out_again():
    both = np.c_[X, Y]
    a, alone = both.T @ both, both.T @ both
    for pivot, back in ((3, False), (1, False), (3, True)):
        sweep(a, pivot, back)
    sweep(alone, 1, False)
    np.testing.assert_allclose(a, alone)
