"""Run every experiment of the paper again: print its tables, and draw its two figures.

All runs use the paper's tolerances, the slice level of `fc.problems` and one thread unless stated.
Numbers in brackets are the paper's round counts.
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import fastcvop as fc

from .instances import PAPER
from .timing import heading, machine, side_by_side, table

EIGHT = ["Ball 3", "Distance", "Jahn", "Ellipsoid 3", "Ellipsoid 4", "MOLP", "MOP7", "AP1"]
BALLS = ["Ball 2", "Ball 3", "Ball 4", "Ball 5"]
BATCH_SIZES = [1, 3, 5, 10, "all", "auto"]

# Rounds as the paper prints them, in the order of the problems above; None where its run failed.
PRINTED = {
    (2, "full"): [94, 48, 14, 53, 63, 34, 15, 33],
    ("adaptive", "full"): [102, 51, 24, 50, 73, None, 23, 29],
    (2, "hybrid"): [36, 17, 10, 22, 34, 19, 13, 20],
    (2, "lp_probe"): [34, 17, 8, 22, 34, 18, 13, 20],
}
PRINTED_BATCHES = [(94, 24), (48, 14), (17, 6), (55, 13), (64, 24), (34, None), (15, 3), (27, 9)]
PRINTED_BALLS = [(21, 8), (92, 30), (113, 41), (64, 21)]
PRINTED_SIZES = {
    "Ball 3": [94, 41, 27, 14, 10],
    "Ellipsoid 3": [49, 21, 15, 9, 8],
    "MOP7": [17, 7, 3, 3, 3],
    "AP1": [24, 12, 8, 7, 6],
}


@cache
def solver(name: str, **options: Any) -> Any:
    problem = PAPER[name].native()
    plain = {"slice_level": problem.slice_level, "strategy": "full", "batch_size": 1, "workers": 1}
    return partial(fc.solve, problem, **plain | options)


@cache
def milliseconds(name: str, option: str, *values: Any) -> list[float]:
    """Time each value of one option, in turns."""
    runs = [solver(name, **{option: value}) for value in values]
    return [1e3 * t for t in side_by_side(*runs, rounds=11, budget=0.015)]


def rounds(result: fc.Result, printed: int | None) -> str:
    return f"{result.iterations} ({printed or 'failed'})"


def slope(result: fc.Result) -> float:
    """Fit the error against the round number, on logarithmic axes."""
    errors = result.history.error
    numbers = np.flatnonzero(errors > 1e-3 * result.tolerance)  # a linear problem can end at zero
    return round(float(np.polyfit(np.log(numbers + 1), np.log(errors[numbers]), 1)[0]), 2)


def configurations() -> str:
    kinds = [
        (norm, strategy) for strategy in ("full", "hybrid", "lp_probe") for norm in (2, "adaptive")
    ]

    def row(i: int, name: str) -> Iterator[Any]:
        yield from (name, solver(name)().initial_error)
        for norm, strategy in kinds:
            result, printed = (
                solver(name, norm=norm, strategy=strategy)(),
                PRINTED.get((norm, strategy)),
            )
            yield f"{rounds(result, printed[i]) if printed else result.iterations}, {slope(result)}"

    titles = [f"{'Euclid' if norm == 2 else 'adaptive'}, {strategy}" for norm, strategy in kinds]
    return table(["problem", "δ₀", *titles], [list(row(i, name)) for i, name in enumerate(EIGHT)])


def strategies() -> str:
    rows = []
    for name in EIGHT:
        probed = solver(name, strategy="lp_probe")()
        errors = probed.stats.get("probed_error", probed.error), probed.error
        times = milliseconds(name, "strategy", "full", "hybrid", "lp_probe")
        rows.append((name, *times, *(error / probed.tolerance for error in errors)))
    header = ["full (ms)", "hybrid (ms)", "lp_probe (ms)", "probed error / ε", "true error / ε"]
    return table(["problem", *header], rows)


def parallelism() -> str:
    workers, rows = os.cpu_count() or 1, []
    for name in EIGHT:
        row: list[Any] = [name]
        for options in (
            {},
            {"batch_size": "auto", "rtol": 1e-3 if name != "Ellipsoid 4" else 3e-3},
        ):
            one, many = side_by_side(
                solver(name, **options), solver(name, workers=workers, **options), budget=0.03
            )
            runs = [solver(name, **options)().stats for _ in range(5)]
            serial = float(np.median([1 - s["projection_seconds"] / s["seconds"] for s in runs]))
            row += [serial, 1 / (serial + (1 - serial) / workers), one / many]
        rows.append(row)
    columns = ["serial fraction", "Amdahl's bound", "speed-up"]
    return table(
        ["problem", *(f"{k}: {c}" for k in ("K = 1", "auto, tight") for c in columns)], rows
    )


def five_against_one(names: list[str], printed: list[Any]) -> str:
    rows = []
    for name, counts in zip(names, printed, strict=True):
        one, five = (solver(name, batch_size=k)() for k in (1, 5))
        times = milliseconds(name, "batch_size", 1, 5)
        saved = 1 - five.iterations / one.iterations, 1 - times[1] / times[0]
        rows.append((name, *map(rounds, (one, five), counts), *times, *(f"{s:.0%}" for s in saved)))
    header = ["K = 1", "K = 5", "K = 1 (ms)", "K = 5 (ms)", "rounds saved", "time saved"]
    return table(["problem", *header], rows)


def batch_sizes() -> str:
    rows = []
    for name, printed in PRINTED_SIZES.items():
        results = [solver(name, batch_size=k)() for k in BATCH_SIZES]
        rows.append((f"{name}, rounds", *map(rounds, results, printed), results[-1].iterations))
        rows.append((f"{name}, ms", *milliseconds(name, "batch_size", *BATCH_SIZES)))
    return table(["K", *map(str, BATCH_SIZES)], rows)


def draw_figures(folder: Path) -> None:
    figure, axes = plt.subplots(2, 2, figsize=(8, 6), layout="constrained")
    for ax, name in zip(axes.flat, ["Ball 3", "Ellipsoid 3", "AP1", "Jahn"], strict=True):
        solver(name)().plot(ax, kind="convergence").set_title(name)
    figure.savefig(folder / "convergence.png", dpi=110)

    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    labels = list(map(str, BATCH_SIZES))
    for name in PRINTED_SIZES:
        left.plot(
            labels, [solver(name, batch_size=k)().iterations for k in BATCH_SIZES], "o-", label=name
        )
        right.plot(labels, milliseconds(name, "batch_size", *BATCH_SIZES), "o-")
    left.set(xlabel="batch size K", ylabel="rounds", ylim=0)
    right.set(xlabel="batch size K", ylabel="time (ms)", ylim=0)
    left.legend()
    figure.savefig(folder / "batch_size.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", type=Path, default=Path("paper-figures"), metavar="FOLDER")
    folder = parser.parse_args().figures
    folder.mkdir(parents=True, exist_ok=True)
    print(machine())
    for title, experiment in {
        "The six configurations: rounds and slope": configurations,
        "Vertex strategies": strategies,
        "Parallel speed-up": parallelism,
        "K = 5 against K = 1": partial(five_against_one, EIGHT, PRINTED_BATCHES),
        "Batch size": batch_sizes,
        "Scaling in q": partial(five_against_one, BALLS, PRINTED_BALLS),
    }.items():
        heading(title)
        print(experiment())
    draw_figures(folder)
    print(f"The figures are in {folder}.")


if __name__ == "__main__":
    main()
