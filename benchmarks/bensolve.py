"""Exact linear solves beside Bensolve. Needs `pip install benpy`, which builds against GLPK.

Bensolve is told that the problems are bounded, and the faster of its two algorithms counts. benpy
passes a problem through a file, so the time of an equally large problem with no objective, which is
all reading and writing, is taken off Bensolve's.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import warnings
from functools import partial

import benpy
import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from scipy.spatial import KDTree

import fastcvop as fc
from tests.reference import distance_to_hull

from .instances import random_lp
from .timing import machine, side_by_side, table

SIZES = [(3, 6, 12), (3, 20, 40), (3, 50, 100), (4, 20, 40), (5, 10, 20)]
_SAME = 1e-6  # relative to the largest coordinate


def ours(F: np.ndarray, G: np.ndarray, b: np.ndarray) -> fc.Problem:
    return fc.Problem(F, [LinearConstraint(G, ub=b), Bounds(-100, 100)])


def theirs(F: np.ndarray, G: np.ndarray, b: np.ndarray, algorithm: str = "primal") -> np.ndarray:
    """Return Bensolve's vertices."""
    box = np.full(F.shape[1], 100.0)
    problem = benpy.vlpProblem(B=G, b=b, l=-box, s=box, P=F, opt_dir=1)
    problem.options = problem.default_options | {
        "message_level": 0,
        "bounded": True,
        "alg_phase2": algorithm,
    }
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        primal = benpy.solve(problem).Primal
    return primal.vertex_value[np.array(primal.vertex_type) == 1]


def unmatched(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    return points[KDTree(others).query(points)[0] > _SAME * np.abs(points).max()]


def compare_times() -> str:
    rows = []
    for size in SIZES:
        F, G, b = data = random_lp(*size, seed=0)
        vertices = len(fc.solve(ours(*data), exact=True).y)
        runs = [partial(theirs, *data, algorithm) for algorithm in ("primal", "dual")]
        runs += [partial(theirs, 1e-30 * F, G, b), partial(fc.solve, ours(*data), exact=True)]
        primal, dual, files, fast = side_by_side(*runs, rounds=5)
        slow = min(primal, dual) - files
        rows.append((str(size), vertices, 1e3 * fast, 1e3 * slow, slow / fast))
    return table(["(q, n, rows)", "vertices", "fastcvop (ms)", "Bensolve (ms)", "ratio"], rows)


def compare_vertices(count: int) -> str:
    """Compare with Bensolve's dual algorithm: its primal one also lists non-vertices."""
    notes, found_by_primal = [], 0
    for seed in range(count):
        q = 2 + seed % 5
        data = random_lp(q, min(2 * q, 8), min(4 * q, 14), seed)
        result, other = fc.solve(ours(*data), exact=True), theirs(*data, "dual")
        own = result.y
        assert (result.x @ data[1].T <= data[2] + 1e-7).all() and np.abs(result.x).max() <= 100
        size, extra, missing = np.abs(own).max(), unmatched(own, other), unmatched(other, own)
        found_by_primal += bool(len(extra)) and not len(unmatched(extra, theirs(*data)))
        # A feasible point that the other side lacks is a vertex if it is outside that side's hull.
        for who, points, hull in (("fastcvop", extra, other), ("Bensolve", missing, own)):
            if len(points):
                gaps = [distance_to_hull(point, hull, np.eye(q)) / size for point in points]
                span = f"{min(gaps):.1g} to {max(gaps):.1g}"
                notes.append(
                    (seed, f"only {who} has {len(points)}, {span} outside the other's hull")
                )
    agreeing = count - len({seed for seed, _ in notes})
    lines = [f"seed {seed}: {note}" for seed, note in notes]
    last = f"On {found_by_primal} of these, Bensolve's primal algorithm has all the missing points."
    return "\n".join(
        [f"The vertex sets are equal on {agreeing} of {count} problems.", *lines, last]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="problems whose vertices to compare")
    count = parser.parse_args().count
    print(machine())
    print(compare_vertices(count), end="\n\n", flush=True)
    print(compare_times())


if __name__ == "__main__":
    main()
