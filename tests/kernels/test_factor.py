"""The ordering and the supernodal factorisation, against SciPy."""

from __future__ import annotations

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from fastcvop.backends.conic.analysis import analyse
from fastcvop_kernels.conic.factor import Factor, Layout, factorise, new_factor, solve
from fastcvop_kernels.runtime import entry


@entry
def factor_and_solve(layout: Layout, factor: Factor) -> None:
    factorise(layout, factor)
    solve(layout, factor)


def scattered(rng, rows, columns, per_row):
    density = min(per_row / columns, 1)
    return sparse.random_array((rows, columns), density=density, rng=rng)


def saddle(A):
    return sparse.block_array([[None, A.T], [A, None]])


def banded(rng, n):
    return sum(sparse.eye_array(n + 9, k=k) for k in range(1, rng.integers(2, 9)))


def grid(rng, n):
    path = sparse.eye_array(int(n**0.5) + 1, k=1)
    return sparse.kronsum(path, path)


def arrow(rng, n):
    pattern = sparse.eye_array(n + 3, k=1).toarray()
    pattern[:3] = 1
    return sparse.csr_array(pattern)


def blocks(rng, n):
    """Equal cliques that share a border, which become one supernode of many blocks."""
    size = rng.integers(2, 7)
    cliques = sparse.kron(sparse.eye_array(n // size + 1), np.ones((size, size)))
    border = scattered(rng, cliques.shape[0], 24, 16)
    return sparse.block_array([[cliques, border], [None, sparse.eye_array(24)]])


PATTERNS = {
    "banded": banded,
    "grid": grid,
    "arrow": arrow,
    "blocks": blocks,
    "tall": lambda rng, n: saddle(scattered(rng, n, 40, rng.integers(10, 41))),
    "wide": lambda rng, n: saddle(scattered(rng, 15, n, n / 2)),
    "random": lambda rng, n: scattered(rng, n, n, 2),
    "dense": lambda rng, n: sparse.csr_array(np.ones((n // 4 + 1,) * 2)),
    "disconnected": lambda rng, n: sparse.block_diag([f(rng, n // 3) for f in (grid, arrow)] * 2),
    "empty": lambda rng, n: sparse.csr_array((n, n)),
}


def quasi_definite(rng, name, size):
    """Return the entries above the diagonal, the diagonal, and the matrix, in a random order."""
    pattern = sparse.csr_array(PATTERNS[name](rng, size))
    order = rng.permutation(pattern.shape[0])
    above = sparse.triu((pattern + pattern.T)[order][:, order], 1).tocoo()
    above.eliminate_zeros()
    above.data = rng.normal(size=above.nnz)
    signs, whole = rng.choice([1.0, -1.0], len(order)), (above + above.T).tocsr()
    # Dominance within each sign makes both blocks definite.
    diagonal = signs * (1 + abs(whole) @ np.ones(len(order)) + signs * (abs(whole) @ signs)) / 2
    return above, diagonal, sparse.csc_array(whole + sparse.diags_array(diagonal))


def analysed(above, diagonal, is_weak):
    heads, tails = (part.astype(np.int32) for part in above.coords)
    return analyse(heads, tails, np.sign(diagonal), is_weak)


def solved(above, diagonal, right, is_weak):
    analysis = analysed(above, diagonal, is_weak)
    factor = new_factor(analysis.layout, analysis.size)
    factor.values[:] = 0.0
    factor.values[analysis.targets], factor.values[analysis.place] = above.data, diagonal
    factor.vector[analysis.place] = right
    factor_and_solve(analysis.layout, factor)
    return factor.vector[analysis.place], factor.lost


@pytest.mark.parametrize("name", PATTERNS)
def test_solutions_are_scipys(name):
    for seed, size in enumerate([1, 2, 3, 7, 20, 50, 130, 300, 500]):
        rng = np.random.default_rng(seed)
        above, diagonal, matrix = quasi_definite(rng, name, size)
        right = rng.normal(size=len(diagonal))
        for weak_share in 0, 0.4, 1:
            found, lost = solved(above, diagonal, right, rng.random(len(right)) < weak_share)
            assert lost == 0
            np.testing.assert_allclose(found, splu(matrix).solve(right), rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", PATTERNS)
def test_the_fill_is_near_that_of_superlus_minimum_degree(name):
    above, diagonal, matrix = quasi_definite(np.random.default_rng(0), name, 900)
    order = analysed(above, diagonal, np.zeros(len(diagonal), bool)).place.argsort()
    symmetric = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    ours = splu(matrix[order][:, order], "NATURAL", **symmetric).L.nnz
    assert ours <= 1.25 * splu(matrix, "MMD_AT_PLUS_A", **symmetric).L.nnz


def test_a_pivot_of_the_wrong_sign_is_counted_and_its_unknown_left_at_zero():
    above = sparse.coo_array([[0.0, 2.0], [0.0, 0.0]])
    found, lost = solved(above, np.ones(2), np.ones(2), np.zeros(2, bool))
    assert lost == 1 and sorted(found) == [0.0, 1.0]
