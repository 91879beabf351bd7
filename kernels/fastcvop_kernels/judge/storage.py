"""A conic form as it was stated, and one thread's case against it.

minimise Σ mix_k (½ x'P_k x + c_k·x)  subject to  b − A x in a product of cones.
"""

from __future__ import annotations

import numpy as np

from ..runtime import IndexMatrix, Indices, Matrix, Struct, Vector
from ..sparse import Rows

# A rotated cone is 2 p q ≥ ‖u‖². As a norm's cone, p and q would share their terms.
NORM, ROTATED, MATRIX, EXPONENTIAL, POWER = range(5)
KIND, START, STOP = range(3)


class Stated(Struct):
    """Read-only. Sizes: N variables, M rows, J objectives."""

    A: Rows
    b: Vector
    zero: int  # rows [0, zero) are equalities, and [zero, linear) inequalities
    linear: int
    cones: IndexMatrix  # (·, 3): the curved ones
    exponents: Vector  # (M,): of a power cone's rows
    P: Rows  # (J N, N): one under another
    costs: Matrix  # (J, N)
    lower: Vector  # (N,): the bounds that rows with one entry set
    upper: Vector
    implied_lower: Vector  # (N,): those that follow from all the rows
    implied_upper: Vector
    sizes: Vector  # (N,): the solver's units; see `rules`
    rounding: Vector  # (M,): what is rounding in each row, in those units
    share: float  # of a row's terms, by which it may be broken
    order: int  # of the largest matrix
    potrf: int  # the address in LAPACK


class Case(Struct):
    """What is put before the judge, and its scratch."""

    mix: Vector  # (J,)
    x: Vector  # (N,)
    z: Vector  # (M,): in the dual cones
    strictness: float  # up to 1: the share of what a cone is allowed that a solver aims for
    reduced: Vector  # (N,): P x + c + A'z, without the bounds' multipliers
    terms: Vector  # (N,): |P||x| + |c| + |A'||z|
    objective_terms: Vector  # (N,): the first two of those
    curvature: Vector  # (N,): of the objectives in which a variable meets no other
    unpaid: Vector  # (N,): where noise costs dear, the least term that is more than rounding
    slack: Vector  # (M,)
    allowed: Vector  # (M,)
    matrix: Vector  # the square of the largest order
    status: Indices  # (1,): LAPACK's


def new_case(stated: Stated, strictness: float = 1.0) -> Case:
    by_variable = ("x", "reduced", "terms", "objective_terms", "curvature", "unpaid")
    z, slack, allowed = np.zeros((3, len(stated.b)))
    return Case(
        mix=np.zeros(len(stated.costs)),
        z=z,
        strictness=strictness,
        slack=slack,
        allowed=allowed,
        matrix=np.empty(stated.order**2),
        status=np.zeros(1, np.int32),
        **dict(zip(by_variable, np.zeros((len(by_variable), len(stated.sizes))), strict=True)),
    )
