"""Use every dependency once, on problems whose frontier is known."""

import tempfile
from pathlib import Path

import cvxpy as cp
import linopy
import matplotlib
import numpy as np
import pyomo.environ as pe
from distributed import Client
from scipy.optimize import LinearConstraint

import fastcvop as fc


def check(result: fc.Result) -> None:
    """The squared distances to two points a unit apart have roots that add up to one."""
    assert result.status == "optimal", result
    np.testing.assert_allclose(np.sqrt(np.abs(result.y)).sum(axis=1), 1, atol=1e-3)


def main() -> None:
    matplotlib.use("agg")
    ends = np.array([[0.0, 0.0], [0.6, 0.8]])
    room = [LinearConstraint([[1, 1]], ub=5)]
    catalogue = fc.Problem([fc.SumSquares(np.eye(2), end) for end in ends], room)
    result = fc.solve(catalogue, progress=True)
    check(result)
    middle = result.best_under(1, {0: 0.25}, refine=True)
    np.testing.assert_allclose([middle.y[1], *middle.dual(room[0])], [0.25, 0], atol=1e-6)
    traced = [fc.Smooth(lambda x, end=end: ((x - end) ** 2).sum(), 2) for end in ends]
    check(fc.solve(fc.Problem(traced, room)))

    X = cp.Variable((4, 2))
    goals = [cp.Minimize(cp.sum_squares(X - end) / 4) for end in ends]  # which broadcasts
    for backend in ("native", "cvxpy"):
        check(fc.solve(fc.from_cvxpy(goals, [X + ends[1] <= 3], backend=backend)))

    model = linopy.Model()
    u = model.add_variables(name="u")
    bridged = fc.solve(fc.from_linopy(model, {"near": u * u, "far": u * u - 2 * u + 1}))
    check(bridged)
    bridged.knee().assign()
    m = pe.ConcreteModel()
    m.u = pe.Var()
    m.goal = pe.Objective([0, 1], rule=lambda m, end: (m.u - end) ** 2)
    check(fc.solve(fc.from_pyomo(m)))

    with Client(host="127.0.0.1", n_workers=1, dashboard_address=None) as client:
        check(fc.solve(catalogue, executor=client))
    with tempfile.TemporaryDirectory() as folder:
        result.save(Path(folder, "result.npz"))
        check(fc.solve(catalogue, warm_start=fc.load(Path(folder, "result.npz"))))
        result.plot().figure.savefig(Path(folder, "result.png"))
        result.save(Path(folder, "result.html"))


if __name__ == "__main__":
    main()
