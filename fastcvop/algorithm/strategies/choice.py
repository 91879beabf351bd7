"""Pick the strategy for a run, from the options and what the backend declares."""

from __future__ import annotations

from ...backends.base import Backend, Norms
from ..options import Options
from .base import Strategy
from .projecting import Full, Lazy, Probing
from .sandwich import Sandwich

# A projection's condition is the square of the unevenness, and a weighted sum does not feel it.
_SKEWED = 1e4
_BY_NAME: dict[str, type[Strategy]] = {
    "full": Full,
    "lazy": Lazy,
    "lp_probe": Probing,
    "hybrid": Probing,
    "sandwich": Sandwich,
}


def check_strategy(options: Options, backend: Backend) -> None:
    """Refuse options that need projections which the backend does not have."""
    if options.norm.is_adaptive:
        backend.require(Norms.ALL, 'norm="adaptive"')
    if options.strategy not in ("auto", "sandwich"):
        backend.require(options.norms_needed, f'strategy="{options.strategy}"')


def choose_strategy(
    options: Options, backend: Backend, wants_ranges: bool, unevenness: float
) -> type[Strategy]:
    """`unevenness` is the widest of the objectives' ranges over the narrowest."""
    if options.strategy != "auto":
        return _BY_NAME[options.strategy]
    if backend.projects < max(options.norms_needed, Norms.SCALED if wants_ranges else Norms.NONE):
        return Sandwich
    is_sparing = backend.is_costly or options.max_subproblems is not None
    is_skewed = options.scale is None and unevenness > _SKEWED
    suits_sums = is_sparing or is_skewed or backend.ordering.cone.has_free
    if suits_sums and not options.wants_projections:
        return Sandwich
    return Lazy if options.batch_size == "auto" and backend.q >= backend.lazy_from else Full
