"""`fastcvop pick`: a result's queries, as text."""

from __future__ import annotations

import json
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

from ..errors import ModelError
from ..result.decisions.point import Point
from ..result.loading import load
from ..result.result import Result
from ..result.tables import as_text
from .arguments import objective_key
from .sources import load_problem

_SHOWN = 10  # variables, the largest first
_QUERY_OF = {
    "limits": "best_under",
    "offset": "best_ratio",
    "power": "best_ratio",
    "slack": "lexicographic",
}


def picked(arguments: Namespace) -> str:
    given = {k: v for k, v in vars(arguments).items() if v is not None and v is not False}
    for option, query in _QUERY_OF.items():
        if option in given and query not in given:
            raise ModelError(f"--{option} goes with --{query.replace('_', '-')}")
    if "refine" in given and given.keys() & {"point", "representatives"}:
        raise ModelError("--point and --representatives cannot be refined")
    problem = None
    if "refine" in given:
        problem = load_problem(arguments.refine, given)
    result = load(arguments.result, problem=problem)
    names = result.variable_names or [f"x{j}" for j in range(result.x.shape[1])]
    if "representatives" in given:
        points = result.representatives(arguments.representatives)
        if arguments.json:
            return json.dumps([_as_json(result, names, point) for point in points])
        return as_text([result.names, *([f"{v:.6g}" for v in y] for _, y in points)], 0)
    point = _point(result, given)
    if arguments.json:
        return json.dumps(_as_json(result, names, point))
    largest = np.argsort(-np.abs(point.x), kind="stable")[:_SHOWN]
    title = "variable" if len(names) <= _SHOWN else f"largest {_SHOWN} of {len(names)} variables"
    variables = [[title, "value"], *([names[j], f"{point.x[j]:.6g}"] for j in largest)]
    return f"{point}\n\n{as_text(variables, 1)}"


def _point(result: Result, given: dict[str, Any]) -> Point:
    key = partial(objective_key, names=result.names)
    options: dict[str, Any] = {"refine": "refine" in given}
    options |= {name: given[name] for name in ("offset", "power", "slack") if name in given}
    if "best" in given:
        weights = given["best"]
        if isinstance(weights, dict):
            weights = {key(name): weight for name, weight in weights.items()}
        return result.best(weights, **options)
    if "best_under" in given:
        limits = {key(name): value for name, value in given.get("limits", ())}
        return result.best_under(key(given["best_under"]), limits, **options)
    if "best_ratio" in given:
        numerator, denominator = map(key, given["best_ratio"])
        return result.best_ratio(numerator, denominator, **options)
    if "lexicographic" in given:
        return result.lexicographic(list(map(key, given["lexicographic"])), **options)
    return result.knee(**options) if "knee" in given else result.point(given["point"])


def _as_json(result: Result, names: Any, point: Point) -> dict[str, dict[str, float]]:
    parts = {"y": result.names, "weights": result.names, "x": names}
    return {
        k: dict(zip(keys, getattr(point, k).tolist(), strict=True)) for k, keys in parts.items()
    }
