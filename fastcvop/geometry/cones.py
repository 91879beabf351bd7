"""Polyhedral ordering cones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import RESIDUE, Array, as_matrix
from ..errors import ModelError
from .polyhedron import Polyhedron

_FLAT = 1e-10  # a singular value of unit rows, relative to the largest, that counts as zero
ON_BOUNDARY = 1e-9  # a slope along a unit ray, relative to the weights, that counts as zero


@dataclass(frozen=True, eq=False)
class Order:
    """An ordering cone, as the inside holds it.

    With free objectives it is an orthant that is {0} in their coordinates. Its inequalities are
    then the identity, followed by minus the rows of the free ones.
    """

    generators: Array  # (g, q): the extreme rays, of unit length
    inequalities: Array  # (J, q): those of the dual cone
    is_orthant: bool
    interior: Array  # (q,): the sum of the generators

    @cached_property
    def is_free(self) -> Array:
        """(q,): whether neither direction of an objective is better."""
        return np.count_nonzero(self.generators, axis=0) == 0

    @cached_property
    def has_free(self) -> bool:
        return bool(self.is_free.any())

    @cached_property
    def is_axial(self) -> bool:
        """Whether each inequality is on one objective, and the first q are the identity."""
        return self.is_orthant or self.has_free

    @cached_property
    def is_ranked(self) -> Array:
        """(J,): whether less is better along an inequality, so that its ties are broken."""
        return self.inequalities @ self.is_free == 0

    @cached_property
    def balance(self) -> Array:
        """(J,): a mix of the inequalities that gives each objective a say, and cancels in none."""
        return 1.0 * (self.inequalities @ self.is_free >= 0)


class Cone:
    """An ordering cone C: y is at least as good as z when z − y is in C.

    It must be pointed (hold no line) and solid (have an interior). Give exactly one description;
    redundant rows are fine.

    Parameters
    ----------
    generators : array_like, shape (m, q)
        C is the set of nonnegative combinations of these rows.
    inequalities : array_like, shape (m, q)
        C is the set of y with ``inequalities @ y >= 0``.

    Attributes
    ----------
    generators : ndarray, shape (g, q)
        The extreme rays of C, of unit length.
    inequalities : ndarray, shape (J, q)
        The normals of its facets, of unit length: the extreme rays of the dual cone.
    """

    def __init__(
        self, generators: ArrayLike | None = None, inequalities: ArrayLike | None = None
    ) -> None:
        if (generators is None) == (inequalities is None):
            raise ModelError("a Cone takes exactly one of generators and inequalities")
        is_primal = inequalities is None
        name = "generators" if is_primal else "inequalities"
        rows = as_matrix(generators if is_primal else inequalities, f"{name} of Cone")
        faults = ["solid: it has no interior", "pointed: it contains a line"][
            :: 1 if is_primal else -1
        ]
        rows = _unit(rows[rows.any(axis=1)])
        if not _spans(rows):
            raise ModelError(f"the cone with these {name} is not {faults[0]}")
        polar = _extreme_rays(rows)
        if not _spans(polar):
            raise ModelError(f"the cone with these {name} is not {faults[1]}")
        rows = _irredundant(rows, polar)
        self._adopt(known_order(*((rows, polar) if is_primal else (polar, rows))))

    def _adopt(self, order: Order) -> None:
        self._order, self.generators, self.inequalities = (
            order,
            order.generators,
            order.inequalities,
        )

    def __repr__(self) -> str:
        return f"Cone(generators={np.round(self.generators, 6).tolist()})"


def order_of(cone: Cone) -> Order:
    return cone._order


def cone_of(order: Order) -> Cone:
    cone = Cone.__new__(Cone)
    cone._adopt(order)
    return cone


def known_order(generators: Array, inequalities: Array) -> Order:
    """Return the order with both these descriptions, which are taken on trust."""
    q = generators.shape[1]
    is_orthant = bool(np.count_nonzero(generators) == q and generators.min() >= 0)
    generators = np.eye(q) if is_orthant else np.ascontiguousarray(generators)
    inequalities = np.eye(q) if is_orthant else np.ascontiguousarray(inequalities)
    generators.flags.writeable = inequalities.flags.writeable = False
    return Order(generators, inequalities, is_orthant, generators.sum(axis=0))


@cache
def orthant(q: int) -> Order:
    return known_order(np.eye(q), np.eye(q))


def freed_orthant(is_free: Array) -> Order:
    axes = np.eye(len(is_free))
    return known_order(axes[~is_free], np.vstack([axes, 0.0 - axes[is_free]]))


def _unit(rows: Array) -> Array:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _spans(rows: Array) -> bool:
    q = rows.shape[1]
    return len(rows) >= q and np.linalg.matrix_rank(rows, rtol=_FLAT) == q


def _extreme_rays(normals: Array) -> Array:
    rays = _unit(Polyhedron(normals, np.zeros(len(normals))).rays)
    rays[np.abs(rays) < RESIDUE] = 0.0
    return rays[np.lexsort(-rays.T[::-1])]


def _irredundant(rows: Array, polar: Array) -> Array:
    """Keep one of each row that is orthogonal to a maximal set of polar rays."""
    touching = np.abs(rows @ polar.T) < _FLAT
    _, first = np.unique(touching, axis=0, return_index=True)
    first.sort()
    sets = touching[first].astype(float)
    is_subset = sets @ (1 - sets).T == 0
    return rows[first[is_subset.sum(axis=1) == 1]]
