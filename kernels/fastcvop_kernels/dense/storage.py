"""The arrays of a program, and of one thread's work on it."""

from __future__ import annotations

import ctypes

import numpy as np

from ..runtime import IndexMatrix, Indices, Matrix, Struct, Vector
from ..smooth.tape import new_evaluation

# Atoms: a term is Σ weight_i atom(u_i) over its rows or, from CONE on, weight · atom(u).
# LOG_SUM_EXP is EXP on rows that are shifted by a lifted t, which makes them sum to one.
SQUARE, POWER, EXP, LOGISTIC, NEG_LOG, X_LOG_X, HUBER, LOG_SUM_EXP = range(8)
CONE, SQUARED_P_NORM, CALLBACK = range(8, 11)

# Columns of `Program.terms`. STORE is where a term's Gram or callback Hessian starts, or −1.
KIND, START, STOP, FUNCTION, STORE = range(5)

LARGE = 48  # unknowns, from which LAPACK is faster than plain loops
MAX_UPDATES = 24  # of one factorisation: the Schur complement costs the cube of their number
_PANEL_ROWS = 64  # enough for BLAS to run at full speed, and few enough to stay in the cache


class Program(Struct):
    """Read-only during a batch. Sizes: R rows, T terms, K functions, N variables."""

    q: int
    n: int  # x is ξ[:n], ζ is ξ[n:core], and the rest is lifted
    core: int
    orders: int  # J
    equalities: int  # rows [0, equalities) say u = 0
    linear_rows: int  # rows [equalities, linear_rows) say u ≤ 0; later ones belong to terms
    rows: Matrix  # (R, core): u = rows ξ[:core] + lift_factor ξ[lift] + offsets
    offsets: Vector  # (R,)
    lift: Indices  # (R,): the one lifted variable in a row, or −1
    lift_factor: Vector  # (R,)
    weight: Vector  # (R,)
    span: IndexMatrix  # (R, 2): the columns outside which a row is zero
    row_size: Vector  # (R,): a row's largest coefficient
    row_unit: Vector  # (R,): what a linear row was divided by
    rounding: Vector  # (R,): what is rounding in it, before that
    hinges: Indices  # the inequalities whose lifted variable is in no other row
    terms: IndexMatrix  # (T, 5)
    parameter: Vector  # (T,): an exponent, Huber's threshold, the lifted t, an evaluator's address
    tapes: Vector  # (T,): the address of a callback's `Tape`
    grams: Matrix  # (·, n): stacked Hessians of large SQUARE terms
    linear: Matrix  # (K, N)
    constant: Vector  # (K,)
    nominal: Vector  # (K,): how much a function varies over a unit box, judged by its coefficients
    floor: Vector  # (K,): a lower bound that needs no multipliers, or −inf
    gain: Vector  # (K,): F_k is gain_k times the function in the user's units
    pull: Matrix  # (K, q)
    cone: Indices  # (K,): the CONE term of a function ‖u‖ − t, or −1
    ranked: Indices  # (orders,): less is better, so a tie in it is worth breaking
    strictly_convex: Indices  # (K,): a positive weight on this function leaves no tie to break
    lower: Vector  # (N,)
    upper: Vector  # (N,)
    start: Vector  # (N,): where solves without a parent begin
    scale: Vector  # (N,): x = center + scale ξ
    center: Vector  # (n,)
    x_bounds: Matrix  # (2, n)
    kink_columns: Indices  # the variables that some term has a kink in,
    kink_values: Vector  # and where, in the user's units
    dual: Matrix  # (J, q): Z
    recover: Matrix  # (q, J): y from Z y
    shift: Vector  # (J,): constants of the objectives, kept apart so that they cost no digits
    to_objective: Matrix  # (q, q): z from ζ
    from_objective: Matrix  # (q, q)
    slice_normal: Vector  # (q,)
    slice_level: float  # infinite without a slice
    accuracy: float  # the duality gap to reach, relative to the objectives' multipliers
    leeway: float  # likewise: what breaking a tie may cost
    horizon: float  # a ξ beyond this has diverged
    euclidean: int  # the norm's function is ‖ζ‖² / 2, and has no term
    use_active_set: int
    is_quadratic: int  # every term is a SQUARE
    dsyrk: int  # addresses in BLAS and LAPACK, or 0 in a small program
    dgetrf: int
    dgetrs: int
    callbacks: int
    tape_nodes: int  # of the longest tape


class Workspace(Struct):
    """One thread's iterate and scratch.

    The M constraints are numbered: K functions, the linear rows, N lower and N upper bounds.
    """

    point: Vector  # (N,): ξ
    step: Vector  # (N,)
    origin: Vector  # (N,): where the line search began
    anchor: Vector  # (N,): where the solve began
    cost: Vector  # (N,): gradient of the objective
    residual: Vector  # (N,): gradient of the Lagrangian, bounds aside
    dense: Vector  # (N,): scratch
    packed: Vector  # (N,): scratch
    saved_point: Vector  # (N,)
    reduced: Vector  # (N,): the judge's scratch, as are the next two and `prices`
    terms: Vector
    own_curvature: Vector
    u: Vector  # (R,)
    slope: Vector  # (R,): derivative of a row's term
    curvature: Vector  # (R,): a term's Hessian in u is diag(curvature) + coupling slope slopeᵀ
    cone_dual: Vector  # (R,)
    cone_change: Vector  # (R,)
    cone_target: Vector  # (R,)
    saved_cone_dual: Vector  # (R,)
    coupling: Vector  # (T,)
    raw: Vector  # (K,): function values in the user's units
    weight: Vector  # (K,): ω
    saved_raw: Vector  # (K,)
    saved_weight: Vector  # (K,)
    tie_weight: Vector  # (K,): the part of ω that only breaks ties
    limit: Vector  # (K,): infinite where a function is not constrained
    gradient: Matrix  # (K, N): of F_k + pull_k·ζ
    value: Vector  # (M,): feasible when ≤ 0; −inf for an absent constraint
    change: Vector  # (M,): derivative of value along the step
    multiplier: Vector  # (M,)
    target: Vector  # (M,): the multiplier after a full step
    slack: Vector  # (M,)
    slack_step: Vector  # (M,)
    saved_multiplier: Vector  # (M,)
    prices: Vector  # (M,)
    active: Indices  # (M,)
    place: Indices  # (N + 1,): a variable's index in the Newton system
    free: Indices  # (N,): the inverse of place
    border: Indices  # (M,): the constraints that have a row in the Newton system
    holder: Indices  # (N,): the constraint that determines a variable, or 0; see `hinges`
    is_holding: Indices  # (M,)
    order: Indices  # (D,)
    system: Matrix  # (D + lifted, D + 2)
    factor: Matrix  # (D + 1, D)
    solution: Vector  # (D + lifted,)
    panel: Matrix  # rows whose outer products are yet to be added; set only in a large program,
    pivots: Indices  # like the arrays of `factors` from here on. U is `MAX_UPDATES`.
    owner: Indices  # (D + U,): the name of the unknown in a slot of the bordered system, or −1
    slot: Indices  # (D,): where each current unknown is in the bordered system
    unknown: Indices  # (N + M,): the current unknown of a name, if it has one
    updates: Matrix  # (U, D + U): V
    solved_updates: Matrix  # (U, D + U): K⁻¹ V
    schur: Matrix  # (U, U + 1)
    schur_factor: Matrix  # (U, U + 1)
    refinement: Matrix  # (2, D + U): scratch
    hessians: Vector  # lower triangles: a spare one, then one for each callback
    smooth_x: Vector  # the arrays of `evaluation`; like it, set only if there are callbacks
    smooth_gradient: Vector
    smooth_hessian: Vector
    evaluation: int  # the address of an `Evaluation`
    free_count: int
    border_count: int
    panel_count: int
    base_size: int  # of the factors that may be used again, or 0
    update_count: int
    conic: int  # CONE terms are linearised by their dual variables
    weighted: int
    breaks_ties: int  # the solve needs no bound
    nonconvex: int  # 1 + a function in which a callback had negative curvature, or 0
    base_force: float  # what the proximal terms in those factors were made from
    base_extent: float
    relaxation: float  # of the constraints, in the interior-point method
    gap: float  # the rest describe the current iterate; see `optimality.measure`
    proven: float  # the judge's gap, or NaN before it is asked
    goal: float
    mass: float
    force: float
    violation: float


_VECTORS = {
    "N": "point step origin anchor cost residual dense packed saved_point reduced terms "
    "own_curvature",
    "R": "u slope curvature cone_dual cone_change cone_target saved_cone_dual",
    "K": "raw weight limit saved_raw saved_weight tie_weight",
    "M": "value change multiplier target slack slack_step saved_multiplier prices",
}


def system_size(core: int, lifted: int, functions: int, equalities: int, active_set: bool) -> int:
    """Return D, the most unknowns in a Newton system; odd, so that rows do not share cache sets."""
    variables = 2 * (core + lifted) + 4 if active_set else core
    return (variables + functions + equalities) | 1


def new_workspace(program: Program) -> Workspace:
    functions, size = program.linear.shape
    lifted, constraints = size - program.core, functions + program.linear_rows + 2 * size
    unknowns = system_size(
        program.core, lifted, functions, program.equalities, bool(program.use_active_set)
    )
    lengths = {"N": size, "R": len(program.rows), "K": functions, "M": constraints}
    triangle = program.n * (program.n + 1) // 2
    # Not strict: reaching the end of an array raises, which takes longer than all its rows.
    fields: dict[str, Vector] = {}
    for dimension, text in _VECTORS.items():
        names = text.split()
        fields.update(zip(names, np.zeros((len(names), lengths[dimension])), strict=False))
    names = ["active", "place", "free", "border", "order", "holder", "is_holding"]
    if program.dgetrf:
        names += ["pivots", "owner", "slot", "unknown"]
        fields["panel"] = np.empty((_PANEL_ROWS, program.core + functions + program.equalities))
        bordered = unknowns + MAX_UPDATES
        fields["updates"], fields["solved_updates"] = np.empty((2, MAX_UPDATES, bordered))
        fields["schur"], fields["schur_factor"] = np.empty((2, MAX_UPDATES, MAX_UPDATES + 1))
        fields["refinement"] = np.empty((2, bordered))
    indices = np.zeros((len(names), constraints + size + unknowns + MAX_UPDATES), np.int32)
    fields.update(zip(names, indices, strict=False))
    work = Workspace(
        coupling=np.zeros(len(program.terms)),
        gradient=np.zeros((functions, size)),
        system=np.empty((unknowns + lifted, unknowns + 2)),
        factor=np.empty((unknowns + 1, unknowns)),
        solution=np.empty(unknowns + lifted),
        hessians=np.empty((program.callbacks + 1) * triangle if program.callbacks else 0),
        **fields,
    )
    if program.callbacks:
        work.keep_alive = out = new_evaluation(program.n, program.tape_nodes)
        work.update(smooth_x=out.x, smooth_gradient=out.gradient, smooth_hessian=out.hessian)
        work.evaluation = ctypes.addressof(out)
    return work
