"""Find units for a CVXPY model's variables and powers, and rescale the powers.

CVXPY states u² ≤ t as a cone that holds 1, u and t. With u in the hundreds that cone is too
lopsided for a solver, and no scaling of rows or columns outside it can help.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from ...arrays import Array
from .affine import assign, split
from .snapshot import rebuilt

_LEAST_SIZE = 1e-3  # absolute, as the conic solver's tolerances are


def _degree(node: Any) -> float | None:
    """Return p if scaling the atom's first argument by s scales the atom by sᵖ, and p > 1."""
    if isinstance(node, cp.quad_over_lin | cp.atoms.QuadForm | cp.huber):
        return 2.0 if all(other.is_constant() for other in node.args[1:]) else None
    return float(node.p.value) if isinstance(node, cp.atoms.Power) and node.p.value > 1 else None


def _replaced(trees: list[Any], replace: Callable[[Any, float], Any]) -> list[Any]:
    copies: dict[int, Any] = {}

    def visit(node: Any) -> Any:
        if node.args and id(node) not in copies:
            copy = rebuilt(node, visit)
            copies[id(node)] = replace(copy, degree) if (degree := _degree(copy)) else copy
        return copies.get(id(node), node)

    return [visit(tree) for tree in trees]


def measure_units(
    trees: list[Any], variables: list[Any], points: Array
) -> tuple[list[float], list[float]]:
    """Return units that make each power, and each variable, about 1 at most at these x."""
    atoms: list[tuple[Any, float]] = []

    def note(atom: Any, degree: float) -> Any:
        atoms.append((atom, degree))
        return atom

    _replaced(trees, note)
    sizes = np.zeros(len(atoms))
    for point in points:
        assign(variables, point)
        sizes = np.fmax(sizes, [np.abs(atom.value).max() ** (1 / degree) for atom, degree in atoms])
    extents = [part.max() for part in split(variables, np.abs(points).max(axis=0))]
    return _units(sizes), _units(np.array(extents))


def _units(sizes: Array) -> list[float]:
    """Round to powers of two, so that bounds stay exact. A size near zero may be mere noise."""
    return (2.0 ** np.round(np.log2(np.where(sizes > _LEAST_SIZE, sizes, 1.0)))).tolist()


def balanced(trees: list[Any], units: list[float]) -> list[Any]:
    """Return the same model with each power's argument divided by its unit."""
    remaining = iter(units)

    def rescale(atom: Any, degree: float) -> Any:
        unit = next(remaining)
        if isinstance(atom, cp.huber):
            return unit**2 * cp.huber(atom.args[0] / unit, float(atom.M.value) / unit)
        return unit**degree * rebuilt(atom, lambda e: e / unit if e is atom.args[0] else e)

    return _replaced(trees, rescale) if units else trees
