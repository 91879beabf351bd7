"""The judge, for answers that reach Python. `fastcvop_kernels.judge` states its rules."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fastcvop_kernels.blas import address_of
from fastcvop_kernels.judge.bounds import judge_bound, judge_farkas
from fastcvop_kernels.judge.implied import find_bounds
from fastcvop_kernels.judge.points import judge_point, judge_ray
from fastcvop_kernels.judge.storage import Case, Stated, new_case
from fastcvop_kernels.sparse import rows_of

from ...arrays import Array
from ...model.conic import ConicForm
from .symmetry import Symmetry


class Judge:
    """Verdicts on a form as it was stated. Multipliers are in the dual cones, of the turned rows.

    `sizes` (N,) and `rounding` (M,) are a solver's, and can only make a verdict stricter.
    """

    def __init__(
        self, form: ConicForm, symmetry: Symmetry, sizes: Array, rounding: Array, share: float
    ) -> None:
        self._constants, n = form.d, len(sizes)
        lower, upper, implied_lower, implied_upper = np.full((4, n), np.inf)
        lower[:] = implied_lower[:] = -np.inf
        self.stated = Stated(
            A=rows_of(symmetry.A),
            b=symmetry.b,
            zero=form.cones.zero,
            linear=form.cones.linear_rows,
            cones=symmetry.cones,
            exponents=symmetry.exponents,
            P=rows_of(_stacked(form.P, n)),
            costs=np.ascontiguousarray(form.c),
            lower=lower,
            upper=upper,
            implied_lower=implied_lower,
            implied_upper=implied_upper,
            sizes=sizes,
            rounding=rounding,
            share=share,
            order=max(form.cones.semidefinite, default=0),
            potrf=address_of("dpotrf", "lapack"),
        )
        find_bounds(self.stated)

    def _case(self, mix: Array | float, x: Array | float, z: Array | float = 0.0) -> Case:
        case = new_case(self.stated)
        case.mix[:], case.x[:], case.z[:] = mix, x, z
        return case

    def feasible(self, point: Array, strictness: float = 1.0) -> Array | None:
        """Return the point (N,), moved within its bounds, if it is then feasible."""
        case = self._case(0.0, point)
        case.strictness = strictness
        return case.x.copy() if judge_point(self.stated, case) else None

    def bound(self, mix: Array, point: Array | float, multiplier: Array | float) -> float:
        """Return a lower bound on the least mix (J,) of the objectives, or −inf."""
        bound = judge_bound(self.stated, self._case(mix, point, multiplier))
        return float(bound + mix @ self._constants)

    def is_infeasible_by(self, multiplier: Array) -> bool:
        return bool(judge_farkas(self.stated, self._case(0.0, 0.0, multiplier)))

    def is_unbounded_by(self, mix: Array, ray: Array) -> bool:
        """Say whether the mix falls without end along a ray (N,) from any feasible point."""
        length = np.abs(ray / self.stated.sizes).max()
        return bool(0 < length < np.inf and judge_ray(self.stated, self._case(mix, ray / length)))

    def floor(self, mixes: Array) -> Any:
        """Return each mix's bound that needs no multipliers, as a sum of squares has; or −inf."""
        return np.vecdot(np.where(mixes > 0, self._floors, 0.0), mixes)

    @cached_property
    def _floors(self) -> Array:
        return np.array([self.bound(mix, 0.0, 0.0) for mix in np.eye(len(self._constants))])


def _stacked(matrices: tuple[sparse.csr_array | None, ...], n: int) -> sparse.csr_array:
    given = [P for P in matrices if P is not None]
    lengths = [np.zeros(n, int) if P is None else np.diff(P.indptr) for P in matrices]
    values = np.concatenate([np.empty(0), *(P.data for P in given)])
    columns = np.concatenate([np.empty(0, np.int32), *(P.indices for P in given)])
    starts = np.concatenate([[0], *lengths]).cumsum()
    return sparse.csr_array((values, columns, starts), (len(starts) - 1, n))
