"""The coefficients of CVXPY expressions, by one walk of the tree that assigns to no variable.

Each linear atom is a sparse map from the entries of its arguments to its own, with NumPy's
broadcasting. Any other atom gets columns of its own, after those of the variables.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.concatenate import Concatenate
from cvxpy.atoms.affine.diag import diag_mat, diag_vec
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack
from scipy import sparse

from ...arrays import MAX_ENTRIES, Array
from ...errors import ModelError
from ..matrices import row_numbers, runs
from .model import width_of

# Atoms whose every entry is an entry of an argument, or zero.
_SELECTIONS = {index, special_index, Promote, Hstack, Vstack, Concatenate, diag_mat, diag_vec}
_SELECTIONS |= {cp.reshape, cp.transpose, cp.broadcast_to, cp.upper_tri}
_SMALL_PRODUCT = 5_000  # multiplications that NumPy finishes before SciPy has built its matrices

Entries = tuple[Array, Array, Array]  # the rows, columns and slopes of a sparse matrix


class Untranslatable(Exception):
    """The model is outside the catalogue; the message says how."""


class Affine(NamedTuple):
    """vec(expression) = A x + vec(offset), with A's entries sorted by row, then by column."""

    rows: Array
    columns: Array
    slopes: Array
    offset: Any

    def constants(self) -> Array:
        constants = dense(self.offset).ravel(order="F")
        if np.isnan(constants).any() or not np.isfinite(self.slopes).all():
            raise ModelError("the CVXPY model has an infinite coefficient")
        return constants


def dense(value: Any) -> Array:
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value, float)


@lru_cache(maxsize=32)
def positions(shape: tuple[int, ...]) -> Array:
    """Return where each entry of an array stands in its vector, which goes column by column."""
    places = np.arange(math.prod(shape)).reshape(shape, order="F")
    places.flags.writeable = False
    return places


def split(variables: list[Any], x: Array) -> list[Array]:
    """Return each variable's part of x, in its own shape."""
    parts = []
    for variable, places in zip(variables, columns_of(variables), strict=True):
        part = np.asarray(x[places])
        parts.append(np.asarray(part[0] + 1j * part[1]) if variable.is_complex() else part)
    return parts


def columns_of(variables: list[Any]) -> list[Array]:
    """Return where each variable's entries are in x; a complex one has two such arrays, stacked."""
    columns, start = [], 0
    for variable in variables:
        places = np.asarray(positions(variable.shape) + start)
        columns.append(
            np.array([places, places + places.size]) if variable.is_complex() else places
        )
        start += columns[-1].size
    return columns


def linear_excess(constraint: Any) -> tuple[Any, bool]:
    """Return what must be at most zero, and whether it must equal it; None for a cone."""
    kinds, own = cp.constraints, type(constraint)
    if own in (kinds.Inequality, kinds.NonPos, kinds.Equality, kinds.Zero):
        return constraint.expr, own in (kinds.Equality, kinds.Zero)
    return -constraint.expr if own is kinds.NonNeg else None, False


def stacked(forms: list[Affine]) -> Affine:
    """Return the form of the expressions' vectors, one after another."""
    if not forms:
        return Affine(*_NOTHING, np.zeros(0))
    offsets = [dense(form.offset).ravel(order="F") for form in forms]
    sizes = [len(offset) for offset in offsets]
    starts = (np.cumsum(sizes) - sizes).repeat([len(form.rows) for form in forms])
    rows, columns, slopes = (np.concatenate([form[i] for form in forms]) for i in range(3))
    return Affine(rows + starts, columns, slopes, np.concatenate(offsets))


def plus_mapped(base: Affine, outer: Entries, form: Affine, width: int) -> Affine:
    """Return a vector's form plus a sparse map of another form; both have `width` columns."""
    targets, sources, weights = outer
    moved = np.bincount(targets, weights * form.constants()[sources], len(base.offset))
    mapped = _composed(outer, form, width) if len(form.rows) else _NOTHING
    return Affine(*_summed([base[:3], mapped], width), base.offset + moved)


def assign(variables: list[Any], x: Array) -> None:
    for variable, part in zip(variables, split(variables, x), strict=True):
        variable.save_value(part)


def is_linear(node: Any) -> bool:
    """Tell whether the atom is affine in those of its arguments that are not constant."""
    kind = type(node)
    if kind in _SELECTIONS or kind in (AddExpression, NegExpression, Sum):
        return True
    if isinstance(node, cp.atoms.Power):
        return float(node.p.value) in (0, 1)
    return isinstance(node, AffAtom) and node.is_atom_affine()


def evaluate(node: Any, values: list[Any]) -> Any:
    """Return an atom's value, in its stated shape, at these values of its arguments."""
    if not isinstance(node, MulExpression):  # only products take sparse values reliably
        values = [value.toarray() if hasattr(value, "toarray") else value for value in values]
    value = node.numeric(values)
    value = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    return value if value.shape == node.shape else value.reshape(node.shape, order="F")


def repeated(shape: tuple[int, ...], wider: tuple[int, ...]) -> Array:
    """Return the entry that broadcasting puts at each place of the wider shape."""
    places = positions(shape)
    return (places if shape == wider else np.broadcast_to(places, wider)).ravel(order="F")


class Reader:
    """Reads expressions of a copied model, whose constant parts are already folded."""

    def __init__(self, variables: list[Any], may_probe: bool = True) -> None:
        """Probing reads any linear atom, but its time grows with the square of the size."""
        self.n, self._may_probe = 0, may_probe
        self._known: dict[int, tuple[Any, Affine]] = {}  # holds the node, so its id stays its own
        for variable in variables:
            if not variable.is_complex():
                self._known[id(variable)] = variable, _identity(variable.shape, self.n)
            self.n += width_of(variable)

    def read(self, expression: Any) -> tuple[Affine, list[Any]]:
        """Return the expression as affine in x and in the entries of the atoms listed."""
        atoms: list[Any] = []
        width = self.n

        def visit(node: Any) -> Affine:
            nonlocal width
            if known := self._known.get(id(node)):
                return known[1]
            if type(node) is cp.Constant:
                if node.value.dtype.kind == "c":
                    raise Untranslatable("it has complex data")
                return Affine(*_NOTHING, node.value)
            if type(node) is cp.Variable:
                raise Untranslatable(f"variable {node.name()} is complex")
            if 0 in node.shape:
                return Affine(*_NOTHING, np.zeros(node.shape))
            if not is_linear(node):
                atoms.append(node)
                width += node.size
                return _identity(node.shape, width - node.size)
            count = len(atoms)
            arguments = [visit(argument) for argument in node.args]
            offset = evaluate(node, [argument.offset for argument in arguments])
            form = Affine(*_entries(node, arguments, width, self._may_probe), offset)
            if len(atoms) == count:
                self._known[id(node)] = node, form
            return form

        with np.errstate(all="ignore"):
            return visit(expression), atoms


_NOTHING: Entries = (np.zeros(0, int), np.zeros(0, int), np.zeros(0))


def _identity(shape: tuple[int, ...], start: int) -> Affine:
    rows = np.arange(math.prod(shape))
    return Affine(rows, rows + start, np.ones(len(rows)), np.zeros(shape, order="F"))


def _entries(node: Any, arguments: list[Affine], width: int, may_probe: bool) -> Entries:
    kind, first = type(node), arguments[0]
    varying = [i for i, argument in enumerate(arguments) if len(argument.rows)]
    if not varying:
        return _NOTHING
    if kind is NegExpression:
        return first.rows, first.columns, -first.slopes
    if kind is AddExpression:
        parts = [_broadcast(arguments[i], node.shape) for i in varying]
        return parts[0] if len(parts) == 1 else _summed(parts, width)
    if kind in _SELECTIONS:
        return _selected(node, arguments)
    if kind is Sum:
        kept = first.offset.sum(axis=node.axis, keepdims=True).shape
        totals = repeated(kept, first.offset.shape)
        return _summed([(totals[first.rows], first.columns, first.slopes)], width)
    if kind in (MulExpression, cp.multiply, DivExpression):
        (side,) = varying
        form, factor = arguments[side], arguments[1 - side].offset
        ranks = factor.ndim, form.offset.ndim
        if kind is not MulExpression or min(ranks) == 0:
            rows, columns, slopes = _broadcast(form, node.shape)
            factors = dense(factor).ravel(order="F")[repeated(factor.shape, node.shape)[rows]]
            return rows, columns, slopes * (1 / factors if kind is DivExpression else factors)
        if max(ranks) <= 2:
            return _composed(_product_map(factor, form.offset.shape, side), form, width)
    if not may_probe:
        raise Untranslatable(f"{kind.__name__} has no sparse map")
    parts = [_probed(node, arguments, i, width) for i in varying]
    return _summed(parts, width)


def _check_count(nonzeros: float) -> None:
    if nonzeros > MAX_ENTRIES:
        raise ModelError(
            f"an expression of the CVXPY model has {int(nonzeros):,} nonzeros, past the limit of "
            f"{MAX_ENTRIES:,}; if many of its entries share a long sum, as in x - sum(x), give "
            "that sum a variable of its own"
        )


def _gathered(form: Affine, wanted: Array) -> Entries:
    """Return the matrix whose row i is the form's row wanted[i]."""
    starts = form.rows.searchsorted(wanted)
    counts = form.rows.searchsorted(wanted, "right") - starts
    _check_count(counts.sum())
    rows, at = np.arange(len(wanted)).repeat(counts), runs(starts, counts)
    return rows, form.columns[at], form.slopes[at]


def _broadcast(form: Affine, shape: tuple[int, ...]) -> Entries:
    own = form.offset.shape
    return form[:3] if own == shape else _gathered(form, repeated(own, shape))


def _summed(parts: list[Entries], width: int) -> Entries:
    """Add matrices, and sort the entries."""
    _check_count(sum(len(part[0]) for part in parts))
    rows, columns, slopes = map(np.concatenate, zip(*parts, strict=True))
    keys = rows * width + columns
    if (keys[1:] > keys[:-1]).all():
        return rows, columns, slopes
    order = keys.argsort(kind="stable")  # which merges the parts, each sorted already
    is_first = np.diff(keys[order], prepend=-1) > 0
    # Summed in turn, since a saved result's fingerprint holds every digit.
    kept, sums = order[is_first], np.bincount(is_first.cumsum() - 1, slopes[order])
    return rows[kept], columns[kept], sums


def _selected(node: Any, arguments: list[Affine]) -> Entries:
    """Run the atom on its arguments' positions, counted from one so that zero selects nothing."""
    labels, parts, start = [], [], 1
    for argument in arguments:
        labels.append(positions(argument.offset.shape) + start)
        parts.append((argument.rows + start, argument.columns, argument.slopes))
        start += labels[-1].size
    rows, columns, slopes = (
        parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    )
    wanted = evaluate(node, labels).ravel(order="F").astype(int)
    return _gathered(Affine(rows, columns, slopes, None), wanted)


def _product_map(factor: Any, shape: tuple[int, ...], side: int) -> Entries:
    """Return the map from vec(U) to vec(U @ factor) for side 0, or vec(factor @ U) for side 1."""
    if factor.ndim == 1:
        factor = dense(factor)[None]
    elif side == 0:
        factor = factor.T
    if sparse.issparse(factor):
        stored = sparse.coo_array(factor)
        (outer, inner), slopes = (part.astype(int) for part in stored.coords), stored.data
    else:
        outer, inner = factor.nonzero()
        slopes = factor[outer, inner]
    if len(shape) == 1:
        return outer, inner, slopes
    count = shape[side]
    _check_count(count * len(slopes))
    other = np.arange(count)[:, None]
    if side == 0:
        rows, columns = other + count * outer, other + count * inner
    else:
        rows, columns = outer + factor.shape[0] * other, inner + shape[0] * other
    return rows.ravel(), columns.ravel(), np.tile(slopes, count)


def _probed(node: Any, arguments: list[Affine], which: int, width: int) -> Entries:
    """Return an argument's share of the atom's matrix, by evaluating the atom.

    It is evaluated at each column of the argument's matrix or, if they are fewer, at unit vectors.
    """
    form = arguments[which]
    values = [np.zeros(a.offset.shape) if len(a.rows) else a.offset for a in arguments]
    base, shape = evaluate(node, values), values[which].shape
    used_rows, used_columns = np.unique(form.rows), np.unique(form.columns)
    by_columns = len(used_columns) < len(used_rows)
    parts, count = [], 0
    for probe in used_columns if by_columns else used_rows:
        vector = np.zeros(math.prod(shape))
        if by_columns:
            vector[form.rows[form.columns == probe]] = form.slopes[form.columns == probe]
        else:
            vector[probe] = 1.0
        values[which] = vector.reshape(shape, order="F")
        image = (evaluate(node, values) - base).ravel(order="F")
        rows = np.flatnonzero(image)
        parts.append((rows, np.full(len(rows), probe), image[rows]))
        _check_count(count := count + len(rows))
    rows, columns, slopes = map(np.concatenate, zip(*parts, strict=True))
    entries = rows, columns, slopes
    return entries if by_columns else _composed(entries, form, width)


def _composed(outer: Entries, form: Affine, width: int) -> Entries:
    """Return the product of a map and the form's matrix."""
    targets, sources, weights = outer
    if len(targets) * np.bincount(form.rows).max() <= _SMALL_PRODUCT:
        at, columns, slopes = _gathered(form, sources)
        return _summed([(targets[at], columns, weights[at] * slopes)], width)
    size = form.offset.size
    if len(form.rows) == size and (np.diff(form.rows) == 1).all():  # one entry a row, as a variable
        return _summed([(targets, form.columns[sources], weights * form.slopes[sources])], width)
    lengths = np.bincount(targets, np.bincount(form.rows, minlength=size)[sources])
    _check_count(np.minimum(lengths, np.count_nonzero(np.bincount(form.columns))).sum())
    left = sparse.csr_array((weights, (targets, sources)), (targets.max() + 1, size))
    product = left @ sparse.csr_array((form.slopes, (form.rows, form.columns)), (size, width))
    product.sort_indices()
    return row_numbers(product), product.indices.astype(int), product.data
