"""From a CVXPY model to its conic form, by one canonicalisation for all objectives.

The objectives' weights are parameters, so CVXPY's coefficients of each weight are that objective.
Where x is among CVXPY's variables ξ is learnt by asking: the constraint `mirror == x` comes back as
rows that hold the map x = R ξ, however CVXPY has reduced a symmetric or a complex variable.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from ...arrays import MAX_ENTRIES, Array
from ...errors import ModelError
from ...hushing import hushed
from ..conic import Cones, ConicForm
from ..ordering import Ordering
from ..rows import one_sided
from .affine import Reader, Untranslatable, is_linear, linear_excess, stacked
from .dcp import along_cone
from .evaluation import PointReader
from .model import CvxpyModel
from .restating import restated
from .snapshot import copy_model, nodes_of


class _Rows(NamedTuple):
    """A ξ + s = b."""

    A: Any
    b: Array


def conic_form(model: CvxpyModel, ordering: Ordering, *, quadratic: bool = True) -> ConicForm:
    """Return the model's conic form; unless `quadratic`, its squares are stated by cones."""
    key = quadratic, (ordering.cone.inequalities * ordering.signs).tobytes()
    if key not in model.conic_forms:
        model.conic_forms[key] = _conic_form(model, ordering, quadratic)
    return model.conic_forms[key]


def _conic_form(model: CvxpyModel, ordering: Ordering, quadratic: bool) -> ConicForm:
    q = ordering.q
    equalities, inequalities, others = _linear_rows(model.trees[q:], model.variables)
    trees, variables = model.trees[:q] + others, model.variables
    if model.has_foreign_ids:
        trees, _, variables = copy_model(trees, variables)
    trees = [restated(tree, has_hessian=quadratic and i < q) for i, tree in enumerate(trees)]
    _check_nonzeros(trees, variables)
    totals = along_cone(trees[:q], ordering)
    weights = [cp.Parameter(nonneg=True, value=1.0) for _ in totals]
    goal = sum(w * cp.sum(total) for w, total in zip(weights, totals, strict=True))
    mirror = cp.Variable(model.n)
    problem = cp.Problem(cp.Minimize(goal), [mirror == _as_x(variables), *trees[q:]])
    data = _problem_data(problem, quadratic)

    program, dims = data[cp.settings.PARAM_PROB], data["dims"]
    A, b = sparse.csr_array(data["A"]), data["b"]
    start = program.var_id_to_col[mirror.id]
    mirrored = A[:, start : start + model.n].tocsc()
    kept = np.delete(np.arange(A.shape[1]), slice(start, start + model.n))
    A = A[:, kept]
    to_x = sparse.csr_array(sparse.diags_array(-1 / mirrored.data) @ A[mirrored.indices])
    to_x.eliminate_zeros()

    zero = np.setdiff1d(np.arange(dims.zero), mirrored.indices, assume_unique=True)
    end = dims.zero + dims.nonneg
    A, b, linear_sizes = _assembled(
        [_Rows(equalities.A @ to_x, equalities.b), _Rows(A[zero], b[zero])],
        [
            _Rows(inequalities.A @ to_x, inequalities.b),
            _Rows(A[dims.zero : end], b[dims.zero : end]),
        ],
        _Rows(A[end:], b[end:]),
    )
    # CVXPY takes exponents whose sum is 1 to six digits, and Clarabel only to the last.
    powers = [(alpha, 1 - alpha) for alpha in dims.p3d] + [
        np.divide(exponents, math.fsum(exponents)) for exponents in dims.pnd
    ]
    cones = Cones(
        *linear_sizes,
        tuple(map(int, dims.soc)),
        tuple(map(int, dims.psd)),
        int(dims.exp),
        tuple(tuple(map(float, exponents)) for exponents in powers),
    )
    places = [program.param_id_to_col[weight.id] for weight in weights]
    linear = sparse.csc_array(program.q)[:, places].T.toarray()
    P = tuple(_hessian(program, place, kept) for place in places)
    if not all(np.isfinite(part).all() for part in (A.data, b, linear)):
        raise ModelError("the CVXPY model has an infinite coefficient")
    own = np.bincount(to_x.indices, minlength=len(kept)) > 0
    read = PointReader(replace(model, trees=trees, variables=variables), ordering, to_x)
    c = np.ascontiguousarray(linear[:, kept])
    return ConicForm(A, b, cones, P, c, linear[:, -1].copy(), own, read)


def _linear_rows(constraints: list[Any], variables: list[Any]) -> tuple[_Rows, _Rows, list[Any]]:
    """Return equalities and inequalities on x, and the constraints that are left to CVXPY.

    CVXPY spends far longer on each constraint than the reader does.
    """
    reader = Reader(variables, may_probe=False)
    forms: dict[bool, list[Any]] = {True: [], False: []}
    others = []
    for constraint in constraints:
        excess, is_equality = linear_excess(constraint)
        try:
            form, atoms = (None, []) if excess is None else reader.read(excess)
        except Untranslatable:
            form = None
        if form is None or atoms:
            others.append(constraint)
        else:
            forms[is_equality].append(form)

    form = stacked(forms[True] + forms[False])
    b = -form.constants()
    A = sparse.csr_array((form.slopes, (form.rows, form.columns)), (len(b), reader.n))
    zero = sum(len(equality.constants()) for equality in forms[True])
    return *_merged(A, b, zero), others


def _merged(A: Any, b: Array, zero: int) -> tuple[_Rows, _Rows]:
    """Return the first `zero` rows as equalities and the rest as inequalities, without repeats."""
    is_equality = np.arange(len(b)) < zero
    is_impossible = np.isinf(b) & (is_equality | (b < 0))  # which `_assembled` must still see
    if len(b) > 1 and not is_impossible.any():
        A.eliminate_zeros()
        (fixed, at), (limited, by) = one_sided(A, np.where(is_equality, b, -np.inf), b)
        if len(at) + len(by) < np.isfinite(b).sum():
            return _Rows(fixed, -at), _Rows(limited, -by)
    return _Rows(A[:zero], b[:zero]), _Rows(A[zero:], b[zero:])


def _check_nonzeros(trees: list[Any], variables: list[Any]) -> None:
    """Read the affine parts that could be too large, which counts them; CVXPY would abort."""
    reader = Reader(variables, may_probe=False)
    for node in nodes_of(*trees):
        is_part = isinstance(node, cp.Expression) and node.args and is_linear(node)
        if is_part and node.size * reader.n > MAX_ENTRIES:
            with suppress(Untranslatable):
                reader.read(node)


def _as_x(variables: list[Any]) -> Any:
    parts = []
    for variable in variables:
        parts += [cp.real(variable), cp.imag(variable)] if variable.is_complex() else [variable]
    return cp.hstack([cp.vec(part, order="F") for part in parts if part.size])


def _problem_data(problem: Any, quadratic: bool) -> dict[str, Any]:
    try:
        with hushed():  # they are about CVXPY's handling of our copy
            options = {"use_quad_obj": quadratic}
            data: dict[str, Any] = problem.get_problem_data(
                cp.CLARABEL, enforce_dpp=True, solver_opts=options
            )[0]
    except cp.DCPError as error:
        raise ModelError("the model is not convex: a quad_form has the wrong sign") from error
    except (ValueError, NotImplementedError, cp.SolverError, cp.DPPError) as error:
        raise ModelError(f"CVXPY cannot put the model in conic form: {error}") from error
    return data


def _assembled(
    equalities: list[_Rows], inequalities: list[_Rows], curved: _Rows
) -> tuple[Any, Array, tuple[int, int]]:
    """Stack the rows, without infinite limits; also return how many are zero and nonnegative."""
    blocks = [*equalities, *inequalities, curved]
    A = sparse.vstack([block.A for block in blocks], format="csr")
    b = np.concatenate([block.b for block in blocks])
    zero = sum(len(block.b) for block in equalities)
    end = len(b) - len(curved.b)
    if np.isinf(b[:end]).any():
        is_idle = np.zeros(len(b), bool)
        is_idle[zero:end] = b[zero:end] == np.inf
        A, b, end = A[~is_idle], b[~is_idle], end - int(is_idle.sum())
        for row in np.flatnonzero(np.isinf(b[:end])):  # no point meets it, as none meets 0 ≤ −1
            A.data[A.indptr[row] : A.indptr[row + 1]], b[row] = 0.0, -1.0
    A.eliminate_zeros()
    A.sort_indices()
    return A, b + 0.0, (zero, end - zero)


def _hessian(program: Any, place: int, kept: Array) -> Any:
    """Return the P that goes with one weight, or None."""
    if program.P is None:
        return None
    column, size = sparse.csc_array(program.P)[:, [place]], program.x.size
    P = sparse.csr_array((column.data, np.divmod(column.indices, size)), (size, size))
    P = sparse.csr_array((P + P.T)[kept][:, kept] / 2)
    P.eliminate_zeros()
    P.sort_indices()
    return P if P.nnz else None
