"""The other figures of the performance page. Name sections to run only those."""

from __future__ import annotations

import argparse
import importlib.util
import subprocess
import sys
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np
from scipy.spatial import HalfspaceIntersection

import fastcvop as fc

from .baseline import bounded_halfspaces
from .instances import PAPER, least_squares, market, mean_variance, smooth_ap1
from .projection import replay_clarabel, replay_kernel
from .ratios import baseline_and_ours
from .timing import heading, machine, seconds, side_by_side, table

_IN_A_NEW_PROCESS = """
import time, fastcvop as fc
{setup}
fc.solve(problem, rtol=0.01)
began = time.perf_counter()
result = fc.solve(problem, {options})
print(result.stats["vertices"], time.perf_counter() - began)
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def projection() -> str:
    rows = []
    for name in ("Distance", "MOP7", "AP1", "MOLP"):
        warm, points = replay_kernel(PAPER[name])
        runs = warm, replay_kernel(PAPER[name], warm=False)[0], replay_clarabel(PAPER[name], points)
        ours, cold, theirs = (1e6 * t / len(points) for t in side_by_side(*runs, rounds=11))
        rows.append((name, ours, cold, theirs, theirs / ours))
    return table(["problem", "kernel (µs)", "with no parent (µs)", "Clarabel (µs)", "ratio"], rows)


def qhull() -> str:
    rows = []
    for q, atol in ((3, 1e-5), (4, 1e-3), (5, 1e-2)):
        solve = partial(fc.solve, fc.problems.ball(q), atol=atol)
        outer = solve().outer
        enumerate_once = partial(
            HalfspaceIntersection, *bounded_halfspaces(outer.normals, outer.offsets)
        )
        ours, theirs = side_by_side(solve, enumerate_once, rounds=5)
        rows.append((f"Ball {q}, {atol:g}", len(outer.offsets), ours, theirs, ours / theirs))
    return table(["problem, atol", "halfspaces", "whole solve (s)", "Qhull (s)", "share"], rows)


def threads() -> str:
    problems = {"least squares, n = 50": least_squares()}
    problems |= {f"mean-variance, n = {n}": mean_variance(n).native() for n in (20, 200, 500)}
    problems |= {name: instance.native() for name, instance in PAPER.items()}
    rows = []
    for name, problem in problems.items():
        runs = (partial(fc.solve, problem, workers=workers) for workers in (1, 2))
        one, two = side_by_side(*runs, rounds=21, budget=0.03)
        rows.append((name, 1e3 * one, 1e3 * two, one / two))
    return table(["problem", "one thread (ms)", "two (ms)", "speed-up"], rows)


def counts() -> str:
    rows = []
    for name, instance in PAPER.items():
        settings = {}, {"batch_size": 1}, {"strategy": "lazy"}, {"strategy": "full"}
        auto, one, lazy, full = (
            fc.solve(instance.native(), scale=None, **options).stats for options in settings
        )
        sums, projections = (
            fc.solve(instance.native(), scale="range", strategy=strategy).stats["subproblems"]
            for strategy in ("sandwich", "lazy")
        )
        ratios = auto["cuts"] / one["cuts"], lazy["subproblems"] / full["subproblems"]
        rows.append((name, *ratios, sums, sums / projections))
    header = ["instance", 'cuts, "auto" over K = 1', 'subproblems, "lazy" over "full"']
    return table([*header, 'sums of "sandwich", scale="range"', 'over "lazy"'], rows)


def portfolios() -> str:
    rows = []
    for n in (20, 200, 500):
        instance = mean_variance(n)
        slow, _, (fast,) = baseline_and_ours(instance, {})
        objectives, constraints = instance.cvxpy()
        bridged = fc.from_cvxpy(list(map(cp.Minimize, objectives)), constraints, backend="cvxpy")
        plain = partial(fc.solve, scale=None)
        fallback = seconds(partial(plain, bridged)) / seconds(plain, instance.native)
        rows.append((n, slow, 1e3 * fast, slow / fast, fallback, *_against_cvxcla(n)))
    header = ["assets", "baseline (s)", "fastcvop (ms)", "ratio", 'ratio to backend="cvxpy"']
    return table([*header, "cvxcla (ms)", "ratio to cvxcla"], rows)


def _against_cvxcla(n: int) -> tuple[float | str, float | str]:
    """Time both from the covariance matrix, so that ours includes building the model."""
    if not importlib.util.find_spec("cvxcla"):
        return "not installed", ""
    from cvxcla import CLA

    mean, factor = market(n, 121)
    box = {"lower_bounds": np.zeros(n), "upper_bounds": np.ones(n)}
    run = partial(
        CLA, mean=mean, covariance=factor.T @ factor, a=np.ones((1, n)), b=np.ones(1), **box
    )
    build = mean_variance(n).native
    theirs, ours = side_by_side(run, lambda: fc.solve(build()), rounds=5)
    return 1e3 * theirs, theirs / ours


def smooth() -> str:
    ours, lambdas = side_by_side(*(partial(fc.solve, p) for p in (fc.problems.ap1(), smooth_ap1())))
    return f"AP1 takes {lambdas / ours:.2f} times as long if it is stated in `Smooth` lambdas.\n"


def _split(name: str, solve: Callable[[], fc.Result]) -> tuple:
    solve()
    stats = sorted((solve().stats for _ in range(9)), key=lambda stats: stats["seconds"])[4]
    shares = [stats[key] / stats["seconds"] for key in ("projection_seconds", "cut_seconds")]
    percents = (f"{100 * share:.0f}%" for share in (*shares, 1 - sum(shares)))
    return name, stats["vertices"], stats["subproblems"], 1e3 * stats["seconds"], *percents


def growth() -> str:
    cases = [("Jahn", fc.problems.jahn(), {}), ("AP1", fc.problems.ap1(), {})]
    cases += [(f"least squares, n = {n}", least_squares(n), {}) for n in (10, 30, 100, 300)]
    cases += [
        (f"Ball {q}, rtol 0.05", fc.problems.ball(q), {"rtol": 0.05}) for q in (3, 4, 5, 6, 7)
    ]
    cases += [
        (f"Ball 3, atol {a:g}", fc.problems.ball(3), {"atol": a}) for a in (1e-2, 1e-3, 1e-4, 1e-5)
    ]
    rows = [_split(name, partial(fc.solve, problem, **options)) for name, problem, options in cases]
    runs = (partial(fc.solve, fc.problems.ball(3), atol=atol) for atol in (1e-4, 1e-5))
    coarse, fine = side_by_side(*runs, rounds=15)
    header = ["problem", "vertices", "subproblems", "ms", "projections", "cuts", "the rest"]
    return (
        table(header, rows)
        + f"\nBall 3 takes {fine / coarse:.1f} times as long to 1e-5 as to 1e-4.\n"
    )


def memory() -> str:
    """Each run has a process of its own, whose peak is read from Linux's /proc."""
    ball = "problem = fc.problems.ball({})".format
    assets = "from benchmarks.instances import mean_variance; problem = mean_variance(500).native()"
    cases = [("Ball 3, default", ball(3), ""), ("Ball 3, 1e-5", ball(3), "atol=1e-5")]
    cases += [(f"Ball 4, {atol:g}", ball(4), f"atol={atol}") for atol in (7.6e-4, 1.59e-4)]
    rows = []
    for name, setup, options in [*cases, ("mean-variance, n = 500", assets, "")]:
        code = _IN_A_NEW_PROCESS.format(setup=setup, options=options)
        runs = (subprocess.check_output([sys.executable, "-c", code]).split() for _ in range(3))
        vertices, duration, peak = np.median(np.array(list(runs), float), axis=0).tolist()
        rows.append((name, int(vertices), 1e6 * duration / vertices, peak / 1024))
    return table(["problem, atol", "vertices", "µs per vertex", "peak memory (MB)"], rows)


SECTIONS = {
    f.__name__: f for f in (projection, qhull, threads, counts, portfolios, smooth, growth, memory)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()!r}")
    print(machine())
    for name in chosen:
        heading(name)
        print(SECTIONS[name]())


if __name__ == "__main__":
    main()
