"""The paper's 11 instances: fastcvop against the CVXPY baseline, and the time to compile."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
from functools import partial

import fastcvop as fc

from . import baseline
from .instances import PAPER, Instance
from .timing import machine, paired, seconds, table

_SECONDS_OF_TURNS = 4.0


def baseline_and_ours(instance: Instance, *settings: dict) -> tuple[float, str, list[float]]:
    """Return the baseline's seconds and enumerator, and ours under each setting.

    Every run gets a freshly built model. The sides take turns, so that noise hits them alike.
    """
    first = {}
    for name, enumerator in (("Qhull", baseline.by_qhull), ("cddlib", baseline.by_cddlib)):
        run = partial(baseline.solve, enumerate_vertices=enumerator)
        try:
            first[name] = seconds(run, instance.cvxpy, budget=0.3), run
        except RuntimeError:
            continue  # cddlib gives up on some inputs, for "numerical inconsistency"
    faster = min(first, key=lambda name: first[name][0])
    ours = [partial(fc.solve, scale=None, **options) for options in settings]
    for run in ours:
        run(instance.native())
    turns = [
        [seconds(first[faster][1], instance.cvxpy, budget=0.2)]
        + [seconds(run, instance.native, budget=0.05) for run in ours]
        for _ in range(min(max(round(_SECONDS_OF_TURNS / first[faster][0]), 3), 21))
    ]
    slow, *fast = paired(turns)
    return slow, faster, fast


def command_seconds() -> tuple[float, float]:
    """Return the time of `fastcvop solve ap1` with an empty cache, and with a full one."""
    with tempfile.TemporaryDirectory() as cache:
        run = partial(
            subprocess.run,
            [sys.executable, "-m", "fastcvop", "solve", "ap1"],
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            capture_output=True,
            check=True,
        )
        return seconds(run), seconds(run, budget=5)


def main() -> None:
    print(machine())
    rows = []
    for name, instance in PAPER.items():
        slow, enumerator, (fast, plain) = baseline_and_ours(
            instance, {}, {"batch_size": 1, "workers": 1}
        )
        rows.append((name, slow, enumerator, 1e3 * fast, slow / fast, slow / plain))
    means = (statistics.geometric_mean(row[column] for row in rows) for column in (4, 5))
    header = [
        "instance",
        "baseline (s)",
        "enumerator",
        "fastcvop (ms)",
        "ratio",
        "ratio, K = 1, one thread",
    ]
    print(table(header, [*rows, ("geometric mean", "", "", "", *means)]))
    print(
        "`fastcvop solve ap1`: {:.1f} s the first time, {:.2f} s afterwards".format(
            *command_seconds()
        )
    )


if __name__ == "__main__":
    main()
