"""What a release promises: its signatures, its flags, and files that it saved.

With a release on the path, `python tests/released.py tests/data/formatN` records them. Every number
in these problems is exact in binary, so that each machine builds the same ones.
"""

import argparse
import inspect
import json
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc
from fastcvop.cli.arguments import parser


class DiscOracle:
    """The disc of radius 2 about (3, 1)."""

    q, center = 2, np.array([3.0, 1.0])

    def weighted_sum(self, weights):
        y = self.center - 2 * weights / np.linalg.norm(weights, axis=1, keepdims=True)
        return SimpleNamespace(x=y, y=y, value=np.vecdot(weights, y))

    def project(self, points):
        normal = np.maximum(self.center - points, 0)
        found = self.weighted_sum(normal)
        return SimpleNamespace(x=found.x, y=found.y, normal=normal, offset=found.value)


def catalogue(**options):
    risk = fc.Quadratic(np.diag([1, 2, 4]), [0.5, 0, -0.25]) + fc.Exp([1, -1, 0]) / 4
    rules = [Bounds(0, 0.75), LinearConstraint([1, 1, 1], 1, 1), fc.Norm(np.eye(3)) <= 0.875]
    goals = [risk, fc.Linear([1, 2, 3.5], 0.5)]
    return fc.Problem(goals, rules, sense=["min", "max"], names=["risk", "yield"], **options)


def sites():
    places = np.array([(0, 0), (4, 1), (1, 3)])
    return fc.Problem([fc.SumSquares(np.eye(2), -place) for place in places], [Bounds(-8, 8)])


def ellipse(units=(1, 1), cone=None):
    return fc.Problem(np.diag(units), [fc.Ellipsoid((2, 1), (2, 0.5))], cone=cone)


def polygon():
    rows = LinearConstraint([[4, 1], [1, 1], [1, 4]], lb=[8, 5, 8])
    return fc.Problem(np.eye(2), [rows, Bounds(0, 16)])


def model(backend, constraints=lambda x: [cp.sum(x) <= 2]):
    x = cp.Variable(3, nonneg=True)
    goals = [cp.Minimize(cp.sum_squares(x - np.array([1, 0.5, 2]))), cp.Maximize(x[0] - 2 * x[2])]
    return fc.from_cvxpy(goals, constraints(x), backend=backend)


# For each saved file, what builds its problem and the options that it was solved with.
RUNS = {
    "catalogue": (catalogue, {}),
    "cone": (lambda: ellipse(cone=fc.Cone(generators=[(1, 0), (-0.75, 1)])), {}),
    "stopped": (sites, {"max_iterations": 2}),
    "slice": (sites, {"slice_level": 12.0, "rtol": 0.125}),
    "scale_range": (lambda: ellipse((1024, 1)), {"scale": "range"}),
    "scale_given": (lambda: ellipse((1024, 1)), {"scale": [512, 1], "norm": 1}),
    "mixed_units": (lambda: ellipse((1024, 1)), {}),
    "exact": (polygon, {"exact": True}),
    "cvxpy_native": (lambda: model("native"), {}),
    "cvxpy_fallback": (lambda: model("cvxpy"), {}),
    "cvxpy_soc": (lambda: model("cvxpy", lambda x: [cp.SOC(2 - x[0], x[1:])]), {}),
    "cvxpy_power_cone": (
        lambda: model("cvxpy", lambda x: [cp.PowCone3D(2 - x[0], 1 - x[1], x[2], 0.25)]),
        {},
    ),
    "oracle": (DiscOracle, {}),
}


def signatures():
    """Return each public name's parameters as (name, kind, default), or None if it has none."""
    members = {name: getattr(fc, name) for name in fc.__all__}
    members |= {f"problems.{name}": getattr(fc.problems, name) for name in fc.problems.__all__}
    for owner in fc.Result, fc.Polyhedron, fc.Oracle, fc.Status:
        public = [name for name in vars(owner) if not name.startswith("_")]
        members |= {f"{owner.__name__}.{name}": getattr(owner, name) for name in public}
    # Users receive or implement these, and do not construct them.
    unbuilt = (fc.Result, fc.Oracle, fc.Status)

    def parameters(member):
        is_error = isinstance(member, type) and issubclass(member, Exception)
        if not callable(member) or is_error or member in unbuilt:
            return None
        return [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(member).parameters.values()
        ]

    return {name: parameters(member) for name, member in members.items()}


def flags(root=None, command="fastcvop"):
    """Return each argument of each command, with its number of values and its choices."""
    found = {}
    for action in (root or parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, child in action.choices.items():
                found |= flags(child, name)
            continue
        for flag in action.option_strings or [action.dest]:
            found[f"{command} {flag}"] = [action.nargs, list(action.choices or ())]
    return found


def facts(result):
    """Return what a result says beside its arrays."""
    return {
        "status": result.status,
        "errors": [result.error, result.tolerance, result.initial_error],
        "iterations": result.iterations,
        "objectives": [list(result.names), list(result.sense)],
        "stats": result.stats,
    }


def record(folder):
    folder.mkdir(exist_ok=True)
    saved = {}
    for name, (build, options) in RUNS.items():
        result = fc.solve(build(), **options)
        result.save(folder / f"{name}.npz")
        saved[name] = facts(result)
    for name, table in {"signatures": signatures(), "flags": flags(), "facts": saved}.items():
        lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(row)}" for key, row in table.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]))
