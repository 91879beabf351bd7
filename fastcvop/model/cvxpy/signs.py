"""Restate the atoms whose sign CVXPY gets wrong, since its rules of convexity rest on signs."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.diag import diag_mat, diag_vec
from cvxpy.atoms.affine.index import index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.trace import Trace
from cvxpy.atoms.affine.transpose import transpose
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.transforms.indicator import indicator
from cvxpy.transforms.partial_optimize import PartialProblem

from fastcvop_kernels.judge.rules import ROUNDING

from .affine import dense, evaluate
from .snapshot import nodes_of, rebuilt

# What these make of semidefinite matrices is one too, of the sign that CVXPY says.
_KEEP_DEFINITE = (AddExpression, NegExpression, cp.kron, cp.real, cp.conj, transpose)
_INLINED = (indicator, PartialProblem)


def with_true_signs(tree: Any) -> Any:
    """Return the tree, or an equal one in which no false sign can pass a model as convex."""
    known: dict[int, Any] = {}

    def convert(node: Any) -> Any:
        # What a partial optimisation holds is checked once it has been inlined.
        if node.args and id(node) not in known and not isinstance(node, _INLINED):
            is_changed = any(convert(part) is not part for part in node.args)
            known[id(node)] = _restated(rebuilt(node, convert) if is_changed else node)
        return known.get(id(node), node)

    return convert(tree)


def _restated(node: Any) -> Any:
    if type(node) in (Trace, diag_mat):
        matrix = node.args[0]
        if (matrix.is_psd() or matrix.is_nsd()) and not _is_definite(matrix):
            rows, columns = np.nonzero(np.eye(matrix.shape[-1], k=getattr(node, "k", 0)))
            entries = matrix[..., rows, columns]
            return cp.sum(entries, axis=-1) if type(node) is Trace else entries
    elif isinstance(node, cp.atoms.GeoMean) and len(node.w) == 1 and not node.args[0].is_nonneg():
        return _only_entry(node)  # which may be negative
    elif isinstance(node, Wrap) and type(node.args[0]) is cp.Constant:
        return node if node.sign == node.args[0].sign else _of_its_own_sign(node)
    return node


def _of_its_own_sign(promise: Any) -> Any:
    """Return the constant in a `nonneg_wrap` or `nonpos_wrap`, less the rounding that breaks it."""
    values = dense(promise.args[0].value)
    wrong = -values if promise.is_nonneg() else values
    is_rounding = (wrong > 0) & (wrong <= ROUNDING * max(np.abs(values).max(), 1.0))
    return cp.Constant(np.where(is_rounding, 0.0, values))


def holds_a_promise(tree: Any) -> bool:
    """Say whether a tree asserts something of its variables, which only their values can refute."""
    return any(Wrap in type(node).__mro__ and not node.is_constant() for node in nodes_of(tree))


def _only_entry(mean: Any) -> Any:
    """Return what a geometric mean is if only one entry has a weight."""
    entries = mean.args[0]
    places = np.arange(1.0, entries.size + 1).reshape(entries.shape, order="F")
    picked = np.rint(evaluate(mean, [places])).astype(int).ravel(order="F") - 1
    return cp.reshape(cp.vec(entries, order="F")[picked], mean.shape, order="F")


def _is_definite(matrix: Any) -> bool:
    """CVXPY takes any entries of a semidefinite matrix, however arranged, for another one."""
    parts = matrix.args
    if not parts or isinstance(matrix, Wrap | diag_vec):
        return True
    if type(matrix) is index:
        return len(matrix.key) == 2 and matrix.key[0] == matrix.key[1] and _is_definite(parts[0])
    if isinstance(matrix, cp.multiply | DivExpression):
        parts = [part for part in parts if not (isinstance(part, Promote) or part.size == 1)]
        return all(map(_is_definite, parts)) and (len(parts) < 2 or type(matrix) is cp.multiply)
    return isinstance(matrix, _KEEP_DEFINITE) and all(map(_is_definite, parts))
