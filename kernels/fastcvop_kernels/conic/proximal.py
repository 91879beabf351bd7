"""The proximal terms ρ and δ of the Newton system, relative to data of size 1.

Pivots survive rounding while their product is large enough, and a step's error is ρ Δx in the dual
residual and δ Δz in the primal one. A long chain of free variables needs a tiny ρ, and rows that
are nearly dependent a tiny δ. So each falls once its error is felt, and a product that lost pivots
have called for goes to where it does the less harm.
"""

from __future__ import annotations

import math

from ..runtime import Vector, kernel, vectorised
from .storage import ConicWork

_FIRST_RHO, _FIRST_DELTA, _LEAST, _MOST = 1e-11, 1e-9, 1e-17, 1e-2
_FIRMER, _SOFTER = 30.0, 0.01
_FELT = 0.1  # of the products s z: an error that is worth this much of the gap slows the method
_RHO_HARM = 100.0  # beside δ's: its error counts in the bound, while polishing removes the other


@kernel
def reset_proximal(work: ConicWork) -> None:
    work.rho, work.delta, work.least_product = _FIRST_RHO, _FIRST_DELTA, 0.0
    work.rho_worth, work.delta_worth = 1.0, 1.0


@kernel
def firm_proximal(work: ConicWork) -> bool:
    """After a lost pivot: raise their product, and say whether it could rise."""
    before = work.rho * work.delta
    work.least_product = _FIRMER * before
    _keep_product(work)
    return work.rho * work.delta > 2.0 * before


@kernel
def soften_proximal(work: ConicWork) -> bool:
    """After a step: lessen those whose error was felt; say False if their product forbids it."""
    work.rho_worth, work.delta_worth = _worth(work.x, work.dx), _worth(work.z, work.dz)
    is_rho_felt = work.rho * work.rho_worth > _FELT * work.products
    is_delta_felt = work.delta * work.delta_worth > _FELT * work.products
    if not (is_rho_felt or is_delta_felt):
        return True
    before = work.rho * work.delta
    work.rho = max(_SOFTER * work.rho, _LEAST) if is_rho_felt else work.rho
    work.delta = max(_SOFTER * work.delta, _LEAST) if is_delta_felt else work.delta
    _keep_product(work)
    return work.rho * work.delta < 0.5 * before


@kernel
def _keep_product(work: ConicWork) -> None:
    if work.rho * work.delta < work.least_product:
        even = math.sqrt(work.least_product * work.delta_worth / (_RHO_HARM * work.rho_worth))
        even = even if even > work.rho else work.rho
        work.delta = min(max(work.least_product / even, work.delta), _MOST)
        work.rho = min(max(work.least_product / work.delta, work.rho), _MOST)


@vectorised
def _worth(u: Vector, du: Vector) -> float:
    """Return what a residual of the size of this step would add to the gap."""
    total = 0.0
    for i in range(len(u)):
        total += abs(du[i]) * (abs(u[i]) + 1.0)
    return total
