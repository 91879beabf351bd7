"""Timing and table helpers of the benchmark commands."""

from __future__ import annotations

import os
import platform
import statistics
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any


def seconds(
    run: Callable[..., Any], build: Callable[[], Any] | None = None, budget: float = 0.5
) -> float:
    """Return the median time of `run(build())`, building untimed, within the budget."""
    times: list[float] = []
    while sum(times) < budget and len(times) < 200:
        arguments = () if build is None else (build(),)
        began = perf_counter()
        run(*arguments)
        times.append(perf_counter() - began)
    return statistics.median(times)


def paired(turns: Sequence[Sequence[float]]) -> list[float]:
    """Summarise times taken in turns, so that each one's ratio to the first is a median ratio.

    A machine's speed drifts, and separate medians could each come from a different spell.
    """
    first = statistics.median(turn[0] for turn in turns)
    return [
        first * statistics.median(turn[column] / turn[0] for turn in turns)
        for column in range(len(turns[0]))
    ]


def side_by_side(*runs: Callable[[], Any], rounds: int = 7, budget: float = 0.1) -> list[float]:
    """Time several runs in turns, after one untimed call of each, so that noise hits them alike."""
    for run in runs:
        run()
    return paired([[seconds(run, budget=budget) for run in runs] for _ in range(rounds)])


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Format a Markdown table."""

    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    lines = [list(header), ["---"] + ["---:"] * (len(header) - 1), *(map(cell, r) for r in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines) + "\n"


def heading(text: str) -> None:
    print(f"\n## {text}\n", flush=True)


def machine() -> str:
    processor = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        names = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        processor = names[0].partition(": ")[2] if names else processor
    packages = ", ".join(
        f"{p} {version(p)}" for p in ("numba", "numpy", "scipy", "cvxpy", "clarabel")
    )
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {packages}\n"
