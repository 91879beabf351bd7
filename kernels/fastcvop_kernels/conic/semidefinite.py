"""The algebra of the k-th semidefinite cone, whose rows start at a, in Nesterov and Todd's scaling.

G' S G = Λ is diagonal and Z = G Λ G', so that V = G G' gives Z = V S V. The cone's rows have no
unknowns in the Newton system: Δz = −ξ − V Δs V is put in their place, which adds A'(V ⊗ V) A to P.
So `shift` holds a multiplier here, where for the other cones it holds a slack.
"""

from __future__ import annotations

import math

from ..blas import PLAIN, TRANSPOSED
from ..runtime import Vector, kernel
from ..vectors import add_at, set_at
from .storage import FIRM, ConicProgram, ConicWork, MatrixTerms
from .symmetric import (
    PENCIL,
    PRODUCT,
    add_packed,
    decompose,
    is_definite,
    multiply,
    scale_columns,
    set_identity,
    transform,
    unpack,
)

_PAIR_COST = 12  # of two entries of A in the Hessian, in multiplications of a matrix product


@kernel
def _load(work: ConicWork, k: int, kept: Vector, out: Vector) -> int:
    """Copy the cone's G or V, and return its order."""
    order = work.terms.orders[k]
    set_at(out, 0, 1.0, kept, work.terms.squares[k], order * order)
    return order


@kernel
def scale(work: ConicWork, k: int, a: int) -> None:
    spectra, order, at = work.spectra, work.terms.orders[k], work.terms.squares[k]
    unpack(spectra.first, order, 1.0, work.s, a)
    unpack(spectra.second, order, 1.0, work.z, a)
    decompose(spectra, order, PRODUCT, spectra.first, spectra.second, True)
    for i in range(order):
        work.scaled[a + i] = math.sqrt(spectra.values[i])
        spectra.values[i] = 1.0 / math.sqrt(work.scaled[a + i])
    scale_columns(spectra.first, order, spectra.values)
    multiply(spectra, order, spectra.first, PLAIN, spectra.first, TRANSPOSED, spectra.second)
    set_at(spectra.roots, at, 1.0, spectra.first, 0, order * order)
    set_at(spectra.scalings, at, 1.0, spectra.second, 0, order * order)


@kernel
def add_hessian(program: ConicProgram, work: ConicWork, k: int, entry: int) -> int:
    """Add A'(V ⊗ V) A to the system, from this entry of `cone_targets` on; return the next."""
    data, spectra, values = work.terms, work.spectra, work.factor.values
    V, image, starts = spectra.first, spectra.second, data.starts
    order, first, stop = _load(work, k, spectra.scalings, V), data.firsts[k], data.firsts[k + 1]
    for one in range(first, stop):
        pairs = (starts[one + 1] - starts[one]) * (starts[one + 1] - starts[first])
        if _PAIR_COST * pairs < 2 * order**3:
            _pair_entries(data, V, order, first, one, spectra.column)
        else:
            _write_coefficients(data, one, image, order)
            transform(spectra, order, V, PLAIN, image)
            _read_image(data, image, order, first, one, spectra.column)
        spectra.column[one] *= FIRM
        for other in range(first, one + 1):
            values[program.cone_targets[entry]] += 2.0 * spectra.column[other]
            entry += 1
    return entry


@kernel
def _pair_entries(
    data: MatrixTerms, V: Vector, order: int, first: int, one: int, out: Vector
) -> None:
    """Write half the Hessian between one term and those up to it, by pairs of their entries."""
    for other in range(first, one + 1):
        out[other] = 0.0
    for p in range(data.starts[one], data.starts[one + 1]):
        i, j, value = order * data.rows[p], order * data.columns[p], data.values[p]
        for q in range(data.starts[first], data.starts[one + 1]):
            row, column = data.rows[q], data.columns[q]
            pair = V[i + row] * V[j + column] + V[i + column] * V[j + row]
            out[data.owners[q]] += value * data.values[q] * pair


@kernel
def _write_coefficients(data: MatrixTerms, one: int, out: Vector, order: int) -> None:
    for i in range(order * order):
        out[i] = 0.0
    for p in range(data.starts[one], data.starts[one + 1]):
        out[data.rows[p] * order + data.columns[p]] += data.values[p]
        out[data.columns[p] * order + data.rows[p]] += data.values[p]


@kernel
def _read_image(
    data: MatrixTerms, image: Vector, order: int, first: int, one: int, out: Vector
) -> None:
    for other in range(first, one + 1):
        total = 0.0
        for q in range(data.starts[other], data.starts[other + 1]):
            total += data.values[q] * image[data.rows[q] * order + data.columns[q]]
        out[other] = total


@kernel
def respond(work: ConicWork, k: int, a: int, b: int, sign: float, ds: Vector) -> None:
    """Set Δz to what goes with the step `sign` · ds."""
    spectra = work.spectra
    order = _load(work, k, spectra.scalings, spectra.first)
    unpack(spectra.second, order, sign, ds, a)
    transform(spectra, order, spectra.first, PLAIN, spectra.second)
    set_at(work.dz, a, -1.0, work.shift, a, b - a)
    add_packed(work.dz, a, -1.0, spectra.second, order)


@kernel
def correct(work: ConicWork, k: int, a: int, b: int, target: float, share: float) -> None:
    """Set ξ = z + G (Λ ∖ (share · D ∘ (−Λ − D) − target · I)) G', with D = G' Δs G."""
    spectra, scaled = work.spectra, work.scaled
    G, D, square = spectra.first, spectra.second, spectra.spare
    order = _load(work, k, spectra.roots, G)
    unpack(D, order, 1.0, work.ds, a)
    transform(spectra, order, G, TRANSPOSED, D)
    multiply(spectra, order, D, PLAIN, D, PLAIN, square)
    for j in range(order):
        for i in range(order):
            at = j * order + i
            D[at] = -share * (D[at] + 2.0 * square[at] / (scaled[a + i] + scaled[a + j]))
        D[j * order + j] -= target / scaled[a + j]
    transform(spectra, order, G, PLAIN, D)
    set_at(work.shift, a, 1.0, work.z, a, b - a)
    add_packed(work.shift, a, 1.0, D, order)


@kernel
def room(work: ConicWork, k: int, u: Vector, du: Vector, a: int, most: float) -> float:
    """Return how far u can go along du inside the cone, up to `most`."""
    spectra, order = work.spectra, work.terms.orders[k]
    unpack(spectra.first, order, 1.0, du, a)
    unpack(spectra.second, order, 1.0, u, a)
    set_at(spectra.spare, 0, most, spectra.first, 0, order * order)
    add_at(spectra.spare, 0, 1.0, spectra.second, 0, order * order)
    if is_definite(spectra, order, spectra.spare):
        return most
    decompose(spectra, order, PENCIL, spectra.first, spectra.second, False)
    return most if spectra.values[0] * most >= -1.0 else -1.0 / spectra.values[0]


@kernel
def lift(work: ConicWork, k: int, a: int, b: int, least: float, z_floor: float) -> None:
    """Move to the S and Z with S Z = least · I that keep S − β Z; the floor gives β."""
    spectra, order, s, z = work.spectra, work.terms.orders[k], work.s, work.z
    basis, balance = spectra.first, least / (z_floor * z_floor)
    add_at(s, a, -balance, z, a, b - a)
    unpack(basis, order, 1.0, s, a)
    set_identity(spectra.second, order)
    decompose(spectra, order, PENCIL, basis, spectra.second, True)
    for i in range(order):
        half = 0.5 * spectra.values[i]
        larger = abs(half) + math.sqrt(half * half + balance * least)
        spectra.values[i] = math.sqrt(larger if half > 0.0 else balance * least / larger)
    scale_columns(basis, order, spectra.values)
    _set_square(work, s, a, b, basis, order)
    for i in range(order):
        spectra.values[i] = math.sqrt(least) / spectra.values[i] ** 2
    scale_columns(basis, order, spectra.values)
    _set_square(work, z, a, b, basis, order)


@kernel
def _set_square(work: ConicWork, u: Vector, a: int, b: int, root: Vector, order: int) -> None:
    multiply(work.spectra, order, root, PLAIN, root, TRANSPOSED, work.spectra.second)
    for i in range(a, b):
        u[i] = 0.0
    add_packed(u, a, 1.0, work.spectra.second, order)
