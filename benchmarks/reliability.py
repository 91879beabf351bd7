"""Solve seeded random problems of every kind and scale, and check each result against CVXPY."""

from __future__ import annotations

import argparse
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import fastcvop as fc
from tests.disguises import disguised_case
from tests.random_problems import UNCHECKED, faults, free_case, logarithmic_case, random_case

from .timing import table

_FAMILIES = {
    "plain": random_case,
    "disguised": disguised_case,
    "free": free_case,
    "log": logarithmic_case,
}


def outcome(seed: int, draw: Callable[[int], Any], strategy: str) -> tuple[str, list[str], bool]:
    """Return the status, the broken promises, and whether the tolerance rose to its floor."""
    case = draw(seed)
    options = case.options | {"strategy": strategy}
    try:
        with warnings.catch_warnings(action="ignore"):  # the table counts the floors
            result = fc.solve(case.problem, workers=1, time_limit=60, **options)
    except fc.FastcvopError as error:
        return type(error).__name__, [], False
    unit = 1.0 if result.stats["scale"] == "log" else result.initial_error
    at_floor = result.tolerance > 1.001 * case.options["rtol"] * unit
    return str(result.status), faults(case, result), at_floor


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--backend", help="state the problems in CVXPY, for this backend")
    parser.add_argument("--strategy", default="auto")
    parser.add_argument("--family", choices=_FAMILIES, default="plain")
    arguments = parser.parse_args()
    draw = _FAMILIES[arguments.family]
    draw = partial(draw, backend=arguments.backend) if arguments.backend else draw
    seeds = range(arguments.first, arguments.first + arguments.count)
    counts = Counter({"optimal": 0, "wrong certificate": 0})
    with ProcessPoolExecutor() as pool:
        run = partial(outcome, draw=draw, strategy=arguments.strategy)
        for seed, (status, found, at_floor) in zip(seeds, pool.map(run, seeds), strict=True):
            counts.update({status: 1, "tolerance at its floor": at_floor})
            counts["unchecked" if found == [UNCHECKED] else "wrong certificate"] += bool(found)
            if found or status != "optimal":
                print(f"seed {seed}: {status}", *found[:2], sep="; ", flush=True)
    print(table(["outcome", f"of {len(seeds):,} problems"], counts.items()))


if __name__ == "__main__":
    main()
