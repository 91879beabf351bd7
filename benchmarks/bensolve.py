"""Linear solves beside Bensolve. Needs `pip install benpy`, which builds against GLPK.

Bensolve is told that the problems are bounded, and the faster of its two algorithms counts. benpy
passes a problem through a file, so the time of an equally large problem with no objective, which is
all reading and writing, is taken off Bensolve's.

Given .vlp files, it times those instead, reading included, and exactly unless there is an --atol:

    python -m benchmarks.bensolve ex07.vlp --atol 0.05 --flags="-l primal_simplex"
"""

from __future__ import annotations

import argparse
import contextlib
import io
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from time import perf_counter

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
# benpy's Python interface takes no tolerance, but its library holds Bensolve's own program.
_PROGRAM = """
import ctypes, sys
words = [word.encode() for word in sys.argv[1:]]
ctypes.CDLL(sys.argv[1]).main(len(words), (ctypes.c_char_p * (len(words) + 1))(*words))
"""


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


def compare_files(paths: list[Path], atol: float | None, flags: list[str]) -> str:
    options = {"exact": True} if atol is None else {"atol": atol}
    flags = flags if atol is None else [*flags, "-e", str(atol)]
    fc.solve(ours(*random_lp(*SIZES[0], seed=0)), **options)  # loads the kernels
    rows = []
    for path in paths:
        began = perf_counter()
        result = fc.solve(fc.read_vlp(path), progress=False, **options)
        fast = perf_counter() - began
        with tempfile.TemporaryDirectory() as folder:
            words = [benpy.__file__, str(path.resolve()), "-m", "0", "-o", "result", *flags]
            began = perf_counter()
            command = [sys.executable, "-c", _PROGRAM, *words]
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
            slow = perf_counter() - began
        rows.append((path.name, str(result.status), len(result.y), fast, slow, slow / fast))
    return table(["file", "status", "points", "fastcvop (s)", "Bensolve (s)", "ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="problems whose vertices to compare")
    parser.add_argument("files", nargs="*", type=Path, help=".vlp files to time instead")
    parser.add_argument("--atol", type=float, help="the tolerance of both solvers on the files")
    parser.add_argument("--flags", default="", help="more of Bensolve's options for the files")
    arguments = parser.parse_args()
    print(machine())
    if arguments.files:
        print(compare_files(arguments.files, arguments.atol, arguments.flags.split()))
        return
    print(compare_vertices(arguments.count), end="\n\n", flush=True)
    print(compare_times())


if __name__ == "__main__":
    main()
