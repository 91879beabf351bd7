"""A CVXPY model in which each constraint can be shifted, to learn its multiplier."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from ...arrays import Array
from ...errors import ModelError
from ..ordering import Ordering
from ..shifts import Place, Shifted, without_shifts
from .affine import linear_excess, positions
from .canonical import conic_form
from .evaluation import PointReader
from .model import CvxpyModel
from .snapshot import brief, copy_model


def shifted_model(model: CvxpyModel, ordering: Ordering, ceilings: Array) -> Shifted:
    key = "shifted", ordering.sense, ceilings.tobytes()
    if key not in model.conic_forms:
        model.conic_forms[key] = _shifted(model.within(ordering, ceilings), ordering)
    return model.conic_forms[key]


def _shifted(model: CvxpyModel, ordering: Ordering) -> Shifted:
    trees, _, variables = copy_model(model.trees, model.variables)
    own = slice(ordering.q, ordering.q + len(model.constraint_ids))
    for tree in trees[ordering.q :]:
        if not tree.is_dcp():
            raise ModelError(f"dual needs a model that follows the DCP rules, unlike {brief(tree)}")
    count = sum(e.size * (1 + e.is_complex()) for tree in trees[own] for e in _arguments(tree))
    shifts, start = cp.Variable(count + 1), 0  # CVXPY has no empty variable

    def take(shape: tuple[int, ...]) -> tuple[Any, Array]:
        nonlocal start
        places = np.asarray(start + positions(shape))
        start += places.size
        return cp.reshape(shifts[start - places.size : start], shape, order="F"), places

    def shift_for(argument: Any) -> tuple[Any, Place]:
        if not argument.size:
            return 0.0, (np.zeros(argument.shape, int), None)
        real, places = take(argument.shape)
        if not argument.is_complex():
            return real, (places, None)
        imaginary, more = take(argument.shape)
        return real + 1j * imaginary, (places, more)

    moved, places = [], []
    for tree in trees[own]:
        amounts, where = zip(*map(shift_for, _arguments(tree)), strict=True)
        moved.append(_moved(tree, amounts))
        places.append(list(where))
    trees[own] = moved
    form = conic_form(
        replace(model, trees=trees, variables=[*variables, shifts], has_foreign_ids=False), ordering
    )
    assert isinstance(form.read, PointReader)
    return without_shifts(form, form.read.to_x[model.n :].indices, places)


def _arguments(constraint: Any) -> list[Any]:
    excess = linear_excess(constraint)[0]
    return constraint.args if excess is None else [excess]


def _moved(constraint: Any, amounts: tuple[Any, ...]) -> Any:
    excess, is_equality = linear_excess(constraint)
    if excess is None:
        return constraint.copy([a + u for a, u in zip(constraint.args, amounts, strict=True)])
    return excess == amounts[0] if is_equality else excess <= amounts[0]
