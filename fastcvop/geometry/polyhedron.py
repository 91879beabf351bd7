"""A pointed polyhedron whose vertices are kept up to date as halfspaces are added."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastcvop_kernels.graph.storage import Graph

from ..arrays import Array, as_matrix, as_vector
from .graphs import add_to_graph, build_graph, far_halfspaces, generators_of


class Description(NamedTuple):
    normals: Array
    offsets: Array
    vertices: Array | None  # unless they are left to be found
    rays: Array


class Polyhedron:
    """The pointed set of y with ``normals @ y >= offsets``.

    Halfspaces may be repeated, redundant, nearly parallel or meet in degenerate vertices. An empty
    set has no vertices and no rays.

    Parameters
    ----------
    normals : array_like, shape (m, q)
        Must have rank q, or the set would contain a line.
    offsets : array_like, shape (m,)
    """

    _known_rays: Array | None = None  # while the vertices are not

    def __init__(self, normals: ArrayLike, offsets: ArrayLike) -> None:
        matrix = as_matrix(normals, "normals")
        self._blocks = [(matrix, as_vector(offsets, "offsets", len(matrix)))]
        self._graph: Graph | None = build_graph(*self._blocks[0])
        self._generators: tuple[Array, Array] | None = None

    @property
    def normals(self) -> Array:
        """The normals of all halfspaces, in the order given; shape (m, q)."""
        return _read_only(self._halfspaces()[0])

    @property
    def offsets(self) -> Array:
        """Their offsets; shape (m,)."""
        return _read_only(self._halfspaces()[1])

    @property
    def vertices(self) -> Array:
        """The vertices, coincident ones once; shape (v, q)."""
        return _read_only(self._enumerate()[0])

    @property
    def rays(self) -> Array:
        """The extreme rays, of unit length; shape (r, q)."""
        return _read_only(self._enumerate()[1] if self._known_rays is None else self._known_rays)

    def cut(self, normals: ArrayLike, offsets: ArrayLike) -> None:
        """Intersect the set, in place, with ``normals @ y >= offsets``.

        Each halfspace changes only the vertices that it removes and creates.

        Parameters
        ----------
        normals : array_like, shape (k, q) or (q,)
        offsets : float or array_like, shape (k,)
        """
        matrix = as_matrix(normals, "normals", columns=self._blocks[0][0].shape[1], empty=True)
        if not len(matrix):
            return
        vector = as_vector(offsets, "offsets", len(matrix))
        # If the cut is abandoned half-way, the graph is rebuilt from the accepted halfspaces.
        graph, self._graph = self._graph or build_graph(*self._halfspaces()), None
        order = far_halfspaces(matrix, vector).argsort(kind="stable") if len(vector) > 1 else [0]
        add_to_graph(graph, matrix[order], vector[order])
        self._blocks.append((matrix, vector))
        self._graph, self._generators, self._known_rays = graph, None, None

    def _halfspaces(self) -> tuple[Array, Array]:
        if len(self._blocks) > 1:
            normals, offsets = zip(*self._blocks, strict=True)
            self._blocks = [(np.concatenate(normals), np.concatenate(offsets))]
        return self._blocks[0]

    def _enumerate(self) -> tuple[Array, Array]:
        if self._generators is None:
            self._graph = self._graph or build_graph(*self._halfspaces())
            self._generators = generators_of(self._graph)
        return self._generators

    def __getstate__(self) -> dict[str, Any]:
        generators = self._enumerate() if is_listed(self) else None
        return vars(self) | {
            "_blocks": [self._halfspaces()],
            "_generators": generators,
            "_graph": None,
        }

    def __repr__(self) -> str:
        sizes = (
            len(self.offsets),
            len(self.vertices) if is_listed(self) else "unlisted",
            len(self.rays),
        )
        return "<Polyhedron: {} halfspaces, {} vertices, {} rays>".format(*sizes)


def _read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def known_polyhedron(
    normals: Array, offsets: Array, vertices: Array | None, rays: Array
) -> Polyhedron:
    """Wrap both descriptions of a polyhedron; its graph is built if it is ever cut."""
    polyhedron = Polyhedron.__new__(Polyhedron)
    vars(polyhedron).update(_blocks=[(normals, offsets)], _graph=None, _generators=(vertices, rays))
    if vertices is None:
        polyhedron._generators, polyhedron._known_rays = None, rays
    return polyhedron


def is_listed(polyhedron: Polyhedron) -> bool:
    """Say whether its vertices are at hand, and not left to a search that may never end."""
    return polyhedron._generators is not None or polyhedron._known_rays is None
