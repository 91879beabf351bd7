"""The arrays of a conic program, of a batch of its weighted sums, and of one thread's work."""

from __future__ import annotations

import numpy as np

from ..blas import address_of
from ..judge.storage import Case, Stated, new_case
from ..runtime import IndexMatrix, Indices, Matrix, Struct, Vector
from ..sparse import Rows
from .factor import Factor, Layout, new_factor

ITERATIONS, RESTARTS = range(2)
THINNEST = 1e-15  # of a margin's terms: rounding cannot show a point any nearer a cone's boundary
FIRM = 1 + 2e-15  # times a Hessian's diagonal, so that rounding its entries leaves it definite
_STRICTNESS = 0.3  # polishing gets there at no cost, and a constraint may add up many cones


class MatrixTerms(Struct):
    """The semidefinite cones' part of A. A term is one variable's matrix in one cone.

    That matrix is the sum of value · (E + E') over its entries; E has a 1 at (row, column).
    """

    orders: Indices  # (cones,)
    squares: Indices  # (cones + 1,): the running sum of their squares
    firsts: Indices  # (cones + 1,): a cone's first term
    starts: Indices  # (terms + 1,): a term's first entry
    owners: Indices  # (entries,): an entry's term
    rows: Indices
    columns: Indices
    values: Vector


class Spectra(Struct):
    """One thread's matrices for the semidefinite cones."""

    roots: Vector  # each cone's G
    scalings: Vector  # and V
    first: Vector  # scratch from here on: three matrices of the largest order
    second: Vector
    spare: Vector
    values: Vector  # its eigenvalues
    column: Vector  # (terms,)
    reals: Vector  # LAPACK's
    integers: Indices
    gemm: int  # addresses in BLAS and LAPACK
    potrf: int
    sygvd: int


class ConicProgram(Struct):
    """Read-only during a batch. Sizes: N variables, M rows, J objectives."""

    stated: Stated  # for the judge
    back: Rows  # the stated rows' multipliers from these rows'
    layout: Layout
    A: Rows
    b: Vector
    zero: int  # rows [0, zero) are equalities, and [zero, linear) inequalities
    linear: int
    cones: Indices  # where each second-order cone starts, and the last one ends
    small_cone: int  # rows: a larger cone's Hessian enters the system through two more unknowns
    matrices: Indices  # likewise for the semidefinite cones
    triples: int  # the rows from here on are exponential and power cones,
    exponents: Vector  # with these first exponents; 0 for an exponential one
    terms: MatrixTerms
    axis: Vector  # (M,): the point of the cones that is its own shadow, such as 1 or I
    degree: float  # its square, the number of products s z; at least 1
    costs: Matrix  # (J, N)
    curvatures: Matrix  # (J, entries of the workspace's P)
    lower: Vector  # (N,): the bounds that rows with one entry set
    upper: Vector
    place: Indices  # the column in the factor of each variable, row and large cone's unknown
    template: Vector  # the factor's values with only A in them
    p_targets: Indices  # where each entry of P goes; those below the diagonal, to a spare value
    cone_targets: Indices  # likewise for the entries of the cones' Hessians, in their turn
    kink_rows: IndexMatrix  # (K, 2): linear rows that are tight when a variable is on a kink
    kink_columns: Indices
    kink_values: Vector


class Sums(Struct):
    """Objectives are without their constants, and multipliers in the units of their mix."""

    mixes: Matrix  # (m, J)
    goals: Vector  # (m,): the gaps to reach
    passable: Vector  # (m,): gaps that are not worth a cold restart
    is_warm: Indices  # (m,)
    needs_point: Indices  # (m,): or else only a bound, near enough to `values`
    iterates: Matrix  # (m, N + M): x and z; a start if warm, and then the answer
    values: Vector  # (m,), out: the mix at x, or inf without a feasible x
    bounds: Vector  # (m,): a lower bound on its minimum, or −inf; raised by the solve
    counts: IndexMatrix  # (m, 2), out
    claimed: int
    finished: int
    is_cancelled: int  # another thread may set it


class ConicWork(Struct):
    factor: Factor
    case: Case
    terms: MatrixTerms  # the program's
    spectra: Spectra
    triples: Matrix  # (4, 3): scratch for an exponential or power cone
    P: Rows  # of the mix in hand, over `size`
    cost: Vector  # (N,): likewise
    x: Vector
    s: Vector
    z: Vector
    dx: Vector
    ds: Vector
    dz: Vector
    kept_dx: Vector  # another direction, to be added to that one
    kept_ds: Vector
    kept_dz: Vector
    dual_residual: Vector  # (N,): P x + c + A'z
    primal_residual: Vector  # (M,): A x + s − b
    bend: Vector  # (N,): P x
    scaling: Vector  # (M,): s / z in a linear row; in a cone, the Nesterov-Todd point w
    scaled: Vector  # (M,): λ = W z in a symmetric cone
    shift: Vector  # (M,): ξ, with Δs = −ξ − W² Δz
    spare: Vector  # (M,)
    is_tight: Vector  # (M,): 1 for a linear row that is on its way to tight
    stretch: Vector  # for each cone, η in W = η · (a unit-determinant matrix)
    trial: Vector  # (N,): a polished x
    trial_rows: Vector  # (M,): the s or the z that goes with it
    size: float  # the mix's largest coefficient
    rho: float  # see `proximal`
    delta: float
    least_product: float
    rho_worth: float
    delta_worth: float
    is_curved: int
    refinements: int  # of each step
    kappa: float  # of the homogeneous embedding, whose τ is 1; or 0 without it
    d_kappa: float
    d_tau: float
    products: float  # s·z; this and the next describe the current iterate
    value: float
    bound: float
    gap: float
    drift: float  # what the primal residual is worth
    violation: float
    primal_step: float
    dual_step: float
    best_gap: float  # from here on, what `steering` remembers
    last_gap: float
    last_products: float
    best_violation: float
    waited: int
    idled: int
    was_embedded: int


def _new_spectra(data: MatrixTerms) -> Spectra:
    order = int(data.orders.max(initial=0))
    first, second, spare = np.empty((3, order * order))
    return Spectra(
        roots=np.empty(data.squares[-1]),
        scalings=np.empty(data.squares[-1]),
        first=first,
        second=second,
        spare=spare,
        values=np.empty(order),
        column=np.empty(len(data.starts)),
        reals=np.empty(1 + 6 * order + 2 * order * order),  # as dsygvd asks
        integers=np.empty(4 + 5 * order, np.int32),
        gemm=address_of("dgemm"),
        potrf=address_of("dpotrf", "lapack"),
        sygvd=address_of("dsygvd", "lapack"),
    )


def new_workspace(program: ConicProgram, pattern: Rows) -> ConicWork:
    """`pattern` is that of all the objectives' P together."""
    n, m = len(program.lower), len(program.b)
    P = Rows(
        starts=pattern.starts,
        columns=pattern.columns,
        runs=pattern.runs,
        values=np.empty(len(pattern.columns)),
    )
    by_variable = ("cost", "x", "dx", "kept_dx", "dual_residual", "bend", "trial")
    by_row = (
        "s",
        "z",
        "ds",
        "dz",
        "kept_ds",
        "kept_dz",
        "primal_residual",
        "scaling",
        "scaled",
        "shift",
        "spare",
        "is_tight",
        "trial_rows",
    )
    return ConicWork(
        factor=new_factor(program.layout, len(program.template)),
        case=new_case(program.stated, _STRICTNESS),
        terms=program.terms,
        spectra=_new_spectra(program.terms),
        triples=np.empty((4, 3)),
        P=P,
        stretch=np.empty(len(program.cones)),
        **{name: np.zeros(n) for name in by_variable},
        **{name: np.zeros(m) for name in by_row},
    )
