"""A geometric program, restated as a convex model in the logarithms of its variables."""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.dgp2dcp.canonicalizers import DgpCanonMethods
from cvxpy.reductions.dgp2dcp.dgp2dcp import Dgp2Dcp

from ...errors import ModelError
from ..ordering import Ordering
from .snapshot import brief, copy_model, set_attributes, variables_of
from .translation import bounds_of

# The logarithm passes through these. CVXPY would add a variable for each, which x does not hold.
_MONOTONE = (cp.max, cp.min, cp.maximum, cp.minimum)


def in_logarithms(
    trees: list[Any], variables: list[Any], ordering: Ordering
) -> tuple[list[Any], list[Any]]:
    """Return the trees and variables of the convex model. A few atoms add to both, at the end."""
    logs = {id(variable): _log_variable(variable) for variable in variables}
    _check_dgp(trees, ordering)
    reduction = Dgp2Dcp()
    reduction.canon_methods = DgpCanonMethods(reduction=reduction)
    added: list[Any] = []
    known = dict(logs)

    def convert(node: Any) -> Any:
        if id(node) not in known:
            arguments = [convert(argument) for argument in node.args]
            if type(node) in _MONOTONE:
                known[id(node)] = node.copy(arguments)
            elif type(node) is cp.norm_inf:
                known[id(node)] = cp.max(arguments[0], node.axis, node.keepdims)
            else:
                known[id(node)], constraints = reduction.canonicalize_expr(node, arguments)
                added.extend(constraints)
        return known[id(node)]

    try:
        converted = [convert(tree) for tree in trees] + added
    except ValueError as error:  # as for a sum along an axis of three or more
        raise ModelError(f"CVXPY cannot take the model's logarithm: {error}") from error
    ordered = variables_of([*logs.values(), *converted])
    copies, _, fresh = copy_model(converted, variables=ordered)
    return copies, fresh


def _log_variable(variable: Any) -> Any:
    attributes = set_attributes(variable)
    if "pos" not in attributes or set(attributes) - {"pos", "bounds", "symmetric"}:
        raise ModelError(
            f"with gp=True, variable {variable.name()} must have pos=True, and beside it at most "
            "bounds or symmetric"
        )
    options = {"symmetric": "symmetric" in attributes, "name": variable.name()}
    if "bounds" in attributes:
        with np.errstate(divide="ignore"):
            sides = (np.broadcast_to(side, variable.shape) for side in bounds_of(variable))
            options["bounds"] = [np.log(side) for side in sides]
    return cp.Variable(variable.shape, **options)


def _check_dgp(trees: list[Any], ordering: Ordering) -> None:
    """A cone may mix the objectives, so each is held to its sense only where it stands alone."""
    rules = "by CVXPY's rules for geometric programs (DGP)"
    weights = ordering.cone.inequalities * ordering.signs
    alone = weights[np.count_nonzero(weights, axis=1) == 1]
    for i, tree in enumerate(trees[: ordering.q]):
        if (alone[:, i] < 0).any() and not tree.is_log_log_concave():
            raise ModelError(f"{ordering.label(i)} is maximised but not log-log concave {rules}")
        if not (tree.is_log_log_convex() if (alone[:, i] > 0).any() else tree.is_dgp()):
            raise ModelError(f"{ordering.label(i)} is not log-log convex {rules}")
    for i, constraint in enumerate(trees[ordering.q :]):
        if not constraint.is_dgp():
            raise ModelError(f"constraint {i} is not log-log convex {rules}: {brief(constraint)}")
