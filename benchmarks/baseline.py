"""Algorithm 1 as researchers run it: CVXPY, Clarabel and full vertex enumeration each round.

It shares no code with fastcvop. The model is parametrised, so CVXPY canonicalises it once; a vertex
is solved once; and enumeration is by Qhull or by cddlib, of which the benchmarks count the faster.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import cdd
import cvxpy as cp
import numpy as np
from scipy.spatial import HalfspaceIntersection

Model = tuple[list[cp.Expression], list[cp.Constraint]]
Enumerator = Callable[[np.ndarray, np.ndarray], np.ndarray]

DEFAULT_RTOL = {2: 0.005, 3: 0.01, 4: 0.02, 5: 0.05}
_RESIDUE = 1e-6  # of a unit normal: an interior-point multiplier this small is zero


def by_cddlib(normals: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return the vertices of normals @ y >= offsets."""
    matrix = cdd.matrix_from_array(np.c_[-offsets, normals], rep_type=cdd.RepType.INEQUALITY)
    generators = np.array(cdd.copy_generators(cdd.polyhedron_from_matrix(matrix)).array)
    return generators[generators[:, 0] == 1, 1:]


def bounded_halfspaces(normals: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Map a polyhedron within the orthant to a polytope, by y ↦ y / (1 + Σ y), as Qhull needs.

    Returns Qhull's rows and a point inside.
    """
    q = normals.shape[1]
    rows = np.vstack([np.c_[-normals - offsets[:, None], offsets], np.append(np.ones(q), -1.0)])
    far = 2 * max((offsets / normals.sum(axis=1)).max(), 1.0)
    return rows, np.full(q, far / (1 + q * far))


def by_qhull(normals: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return the vertices of normals @ y >= offsets, a polyhedron within the orthant."""
    mapped = HalfspaceIntersection(*bounded_halfspaces(normals, offsets)).intersections
    remainder = 1 - mapped.sum(axis=1)
    return mapped[remainder > 1e-9] / remainder[remainder > 1e-9, None]


@dataclass
class Outcome:
    initial_error: float
    error: float
    rounds: int
    subproblems: int


def _solve(problem: cp.Problem) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # "may be inaccurate": such a solution is used as it is
        # At these sizes QDLDL is as fast as Clarabel's own choice, or up to four times faster.
        return problem.solve(solver=cp.CLARABEL, direct_solve_method="qdldl")


def projection_model(model: Model) -> tuple[cp.Problem, cp.Parameter, cp.Constraint]:
    """Return the projection subproblem, its vertex, and the constraint whose dual is the normal."""
    objectives, constraints = model
    vertex, step = cp.Parameter(len(objectives)), cp.Variable(len(objectives))
    reach = cp.hstack(objectives) <= vertex + step
    return cp.Problem(cp.Minimize(cp.norm(step)), [reach, *constraints]), vertex, reach


def solve(model: Model, enumerate_vertices: Enumerator, rtol: float | None = None) -> Outcome:
    objectives, constraints = model
    q = len(objectives)
    weights = cp.Parameter(q, nonneg=True)
    weighted = cp.Problem(cp.Minimize(weights @ cp.hstack(objectives)), constraints)
    ideal = np.empty(q)
    for i, weights.value in enumerate(np.eye(q)):
        ideal[i] = _solve(weighted)
    projection, vertex, reach = projection_model(model)

    def project(point: np.ndarray) -> tuple[float, np.ndarray]:
        vertex.value = point
        distance = _solve(projection)
        return distance, np.where(reach.dual_value > _RESIDUE, reach.dual_value, 0.0)

    # Vertices are held as (y − ideal) / δ₀.
    unit, normal = project(ideal)
    cache = {(0.0,) * q: (1.0, normal)}
    normals, offsets, vertices = list(np.eye(q)), [0.0] * q, np.zeros((1, q))
    while True:
        keys = list(map(tuple, (np.round(vertices, 6) + 0.0).tolist()))
        for key, point in zip(keys, vertices, strict=True):
            if key not in cache:
                distance, normal = project(ideal + unit * point)
                cache[key] = distance / unit, normal
        farthest = max(range(len(keys)), key=lambda i: cache[keys[i]][0])
        distance, normal = cache[keys[farthest]]
        if distance <= (rtol or DEFAULT_RTOL[q]):
            return Outcome(unit, distance * unit, len(offsets) - q + 1, len(cache))
        normals.append(normal)
        offsets.append(normal @ vertices[farthest] + distance)
        vertices = enumerate_vertices(np.array(normals), np.array(offsets))
