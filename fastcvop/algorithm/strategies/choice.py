"""Pick the strategy for a run, from the options and what the backend declares."""

from __future__ import annotations

from ...backends.base import Backend
from ..options import Options
from .base import Strategy
from .projecting import Full, Lazy, Probing

_BY_NAME = {"full": Full, "lazy": Lazy, "lp_probe": Probing, "hybrid": Probing}


def choose_strategy(options: Options, backend: Backend) -> type[Strategy]:
    if options.strategy != "auto":
        return _BY_NAME[options.strategy]
    return Lazy if options.batch_size == "auto" and backend.q >= backend.lazy_from else Full
