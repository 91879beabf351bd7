"""Restate the atoms to which CVXPY's conic form would give another meaning."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...errors import ModelError
from ..convexity import is_well_conditioned, square_terms
from ..matrices import Matrix, is_sparse
from ..terms import SparseForm
from .affine import is_linear
from .signs import with_true_signs
from .snapshot import brief, rebuilt


def restated(tree: Any, *, has_hessian: bool) -> Any:
    """Return the tree restated; with `has_hessian`, its outermost squares need no cone."""
    known: dict[tuple[int, bool], Any] = {}

    def convert(node: Any, is_outermost: bool) -> Any:
        if not node.args:
            return node
        if (key := (id(node), is_outermost)) not in known:
            below = is_outermost and is_linear(node)
            parts = [*node.args, node.f] if type(node) is cp.perspective else node.args
            is_changed = any(convert(part, below) is not part for part in parts)
            twin = rebuilt(node, lambda part: convert(part, below)) if is_changed else node
            if type(node) is cp.atoms.QuadForm and node.args[1].is_constant():
                twin = _quad_form(twin, is_outermost)
            elif isinstance(node, cp.atoms.Pnorm) and node.args[0].ndim > 2:
                twin = twin if node.axis is None else _norms_of_columns(twin)
            known[key] = twin
        return known[key]

    return convert(with_true_signs(tree), has_hessian)


def _norms_of_columns(atom: Any) -> Any:
    """CVXPY groups the wrong entries of an array with three or more axes."""
    axes = (np.atleast_1d(atom.axis) % atom.args[0].ndim).tolist()
    moved = cp.moveaxis(atom.args[0], axes, list(range(len(axes))))
    columns = cp.reshape(moved, (-1, atom.size), order="F")
    return cp.reshape(cp.pnorm(columns, atom.p, axis=0), atom.shape, order="F")


def _quad_form(atom: Any, may_stay_whole: bool) -> Any:
    """Use the catalogue's factor of the matrix.

    CVXPY's drops pivots under 2e-10 of the largest, and with them any variable in small units. And
    a nearly singular matrix that is left whole hides its flat directions from a solver.
    """
    u, Q = cp.vec(atom.args[0], order="F"), atom.args[1].value
    Q = sparse.csr_array(Q) if sparse.issparse(Q) else np.atleast_2d(Q)
    if u.is_complex():
        u, blocks = cp.hstack([cp.real(u), cp.imag(u)]), [[Q.real, -Q.imag], [Q.imag, Q.real]]
        Q = sparse.block_array(blocks, format="csr") if is_sparse(Q) else np.block(blocks)
    total = _as_squares(u, Q.real.astype(float), may_stay_whole)
    if total is None:
        raise ModelError(f"the matrix of {brief(atom)} has eigenvalues of both signs")
    return cp.reshape(total, atom.shape, order="F") if atom.shape else total


def _as_squares(u: Any, Q: Matrix, may_stay_whole: bool) -> Any:
    """Return u'Qu with its sign in front, since CVXPY takes a Q of 1e-10 to have both; or None."""
    if may_stay_whole and not is_sparse(Q):
        sign = float(np.sign(Q[0, 0]))
        if is_well_conditioned(whole := sign * (Q + Q.T) / 2):
            return sign * cp.atoms.QuadForm(u, cp.psd_wrap(whole))
    if not (terms := square_terms(Q)):
        return 0 * u[0]
    ((_, rows, _, weights, form),) = terms
    if weights.min() < 0 < weights.max():
        return None
    if may_stay_whole and isinstance(form, SparseForm):
        return form.sign * cp.atoms.QuadForm(u, cp.psd_wrap(form.matrix))
    roots = sparse.diags_array(np.sqrt(np.abs(weights))) @ rows
    return float(np.sign(weights[0])) * cp.sum_squares(roots @ u)
