"""The whole-number simplex method, by duality."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastcvop.result.decisions.pivoting import minimise


@pytest.mark.parametrize("rows", [0, 1, 3, 6])
def test_degenerate_programs_end_with_no_gap(rows):
    random = np.random.default_rng(rows)
    for blur in (0.0, 1e-13, 1e-9, 1.0) * 3:
        points = random.integers(-1, 3, (rows + 1, 30)) + blur * random.normal(size=(rows + 1, 30))
        points[:, 0] = 0.0
        columns = np.block([[np.eye(rows), points[1:]], [np.zeros(rows), np.ones(30)]])
        costs = np.append(np.zeros(rows), points[0])
        values, multipliers = minimise(costs, columns, list(range(rows + 1)))
        assert values.min() >= 0
        assert_allclose(columns @ values, np.eye(rows + 1)[-1], atol=1e-14)
        rounding = 1e-14 * (1 + np.abs(multipliers).sum())
        assert (costs - multipliers @ columns).min() >= -rounding
        assert costs @ values == pytest.approx(multipliers[-1], abs=rounding)


def test_an_unbounded_program_has_no_answer():
    assert minimise(np.array([0.0, -1.0]), np.array([[1.0, 0.0]]), [0]) is None
