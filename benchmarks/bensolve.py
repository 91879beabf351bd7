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

from .instances import random_lp
from .timing import machine, seconds, table

SIZES = [(3, 6, 12), (2, 50, 100), (3, 20, 40), (3, 50, 100), (4, 20, 40), (5, 10, 20)]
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


def same_vertices(first: np.ndarray, second: np.ndarray) -> bool:
    gap = max(KDTree(a).query(b)[0].max() for a, b in ((first, second), (second, first)))
    return len(first) == len(second) and gap <= _SAME * np.abs(first).max()


def compare_times() -> str:
    rows = []
    for size in SIZES:
        F, G, b = data = random_lp(*size, seed=0)
        vertices = len(fc.solve(ours(*data), exact=True).y)
        fast = seconds(partial(fc.solve, exact=True), partial(ours, *data))
        slow = min(seconds(partial(theirs, *data, algorithm)) for algorithm in ("primal", "dual"))
        slow -= seconds(partial(theirs, 1e-30 * F, G, b))
        rows.append((str(size), vertices, 1e3 * fast, 1e3 * slow, slow / fast))
    return table(["(q, n, rows)", "vertices", "fastcvop (ms)", "Bensolve (ms)", "ratio"], rows)


def compare_vertices(count: int) -> str:
    differing = []
    for seed in range(count):
        q = 2 + seed % 5
        data = random_lp(q, min(2 * q, 8), min(4 * q, 14), seed)
        if not same_vertices(fc.solve(ours(*data), exact=True).y, theirs(*data)):
            differing.append(seed)
    return f"The vertex sets agree on {count - len(differing)} of {count} problems. Others: {differing}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="problems whose vertices to compare")
    count = parser.parse_args().count
    print(machine())
    print(compare_vertices(count), end="\n\n", flush=True)
    print(compare_times())


if __name__ == "__main__":
    main()
