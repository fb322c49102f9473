"""Elimination with pivoting, against NumPy's solutions and eigenvalues."""

import numpy as np
import pytest

from ccocoa._kernels.sparse.system import System


def solve(matrix, right, variables, kept):
    rows, columns = np.nonzero(np.tril(matrix))
    signs = np.where(np.arange(len(matrix)) < variables, 1, -1).astype(np.int8)
    system = System(len(matrix), rows, columns, matrix[rows, columns])
    return system.solve_pivoted(right, signs, 0.01, kept)


def sparse(rng, *shape):
    return rng.normal(size=shape) * (rng.random(shape) < 3 / shape[1])


def saddle(hessian, rows):
    return np.block([[hessian, rows.T], [rows, np.zeros((len(rows), len(rows)))]])


@pytest.mark.parametrize("kept", [0, 3])
def test_indefinite_matrices_with_zeros_on_the_diagonal(kept):
    checked = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(3, 60))
        count = int(rng.integers(size + 1))
        hessian = sparse(rng, size, size) + np.eye(size, k=1)
        matrix = saddle(hessian + hessian.T, sparse(rng, count, size) + np.eye(count, size))
        if np.linalg.cond(matrix) > 1e5:
            continue
        right = rng.normal(size=len(matrix))
        x, negative, lost = solve(matrix, right, size, kept)
        assert (negative, lost) == (np.sum(np.linalg.eigvalsh(matrix) < 0), 0), seed
        expected = np.linalg.solve(matrix, right)
        assert x == pytest.approx(expected, abs=1e-7 * abs(expected).max()), seed
        checked += 1
    assert checked > 100


@pytest.mark.parametrize("kept", [0, 3])
def test_a_repeated_row_loses_one_pivot_and_is_still_solved(kept):
    for seed in range(50):
        rng = np.random.default_rng(seed)
        size = int(rng.integers(4, 40))
        rows = 0.3 * sparse(rng, size // 2, size) + np.eye(size // 2, size)
        matrix = saddle(np.diag(rng.uniform(1, 2, size)), np.vstack([rows, rows[0]]))
        right = matrix @ rng.normal(size=len(matrix))
        x, negative, lost = solve(matrix, right, size, kept)
        assert (negative, lost) == (len(rows) + 1, 1), seed
        assert matrix @ x == pytest.approx(right, abs=1e-7), seed
