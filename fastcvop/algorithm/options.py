"""The options of `solve`, checked before any work starts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastcvop_kernels.runtime import parallel

from ..arrays import as_number, positive_integer
from ..backends.base import Norms, norms_for
from ..errors import ModelError
from ..geometry.metric import NormChoice
from ..model.ordering import Ordering

STRATEGIES = ("auto", "full", "lazy", "sandwich", "lp_probe", "hybrid")
KERNELS = ("auto", "dense", "sparse", "highs", "clarabel")
_PAPER_STRATEGIES = ("full", "lp_probe", "hybrid")
_DEFAULT_RTOL = {2: 0.005, 3: 0.01, 4: 0.02, 5: 0.05}
_LOOSEST_RTOL = 0.1  # the default for more objectives


@dataclass
class Options:
    """Holds what the user gave, then checks and normalises it in place."""

    rtol: Any = None
    atol: Any = None
    batch_size: Any = "auto"
    workers: Any = None
    norm: Any = 2
    regularization: float = 0.1
    strategy: str = "auto"
    hybrid_period: int = 50
    slice_level: float | None = None
    scale: Any = "auto"
    exact: bool = False
    max_iterations: int | None = None
    max_vertices: int | None = None
    max_subproblems: int | None = None
    time_limit: float | None = None
    progress: bool | None = None
    callback: Callable[..., Any] | None = None
    kernel: str = "auto"

    def __post_init__(self) -> None:
        for name in ("rtol", "atol", "time_limit"):
            if (value := getattr(self, name)) is not None:
                setattr(self, name, number := as_number(value, name, infinite=name == "time_limit"))
                if number < 0:
                    raise ModelError(f"{name} must not be negative, got {value!r}")
        if not (self.rtol or self.atol) and (self.rtol, self.atol) != (None, None):
            raise ModelError(
                "rtol or atol must be positive; exact=True solves linear problems exactly"
            )
        for name in ("max_iterations", "max_vertices", "max_subproblems"):
            if getattr(self, name) is not None:
                setattr(self, name, positive_integer(getattr(self, name), name))
        if not (isinstance(self.batch_size, str) and self.batch_size in ("auto", "all")):
            self.batch_size = positive_integer(self.batch_size, "batch_size", ', "all" or "auto"')
        for name, choices in (("strategy", STRATEGIES), ("kernel", KERNELS)):
            if not isinstance(value := getattr(self, name), str) or value not in choices:
                raise ModelError(f"{name} must be one of {choices}, got {value!r}")
        self.hybrid_period = positive_integer(self.hybrid_period, "hybrid_period")
        self.regularization = as_number(self.regularization, "regularization")
        if self.regularization <= 0:
            raise ModelError(f"regularization must be positive, got {self.regularization:g}")
        if self.slice_level is not None:
            self.slice_level = as_number(self.slice_level, "slice_level")
        if self.callback is not None and not callable(self.callback):
            raise ModelError(f"callback must be a function, got {self.callback!r}")
        for name in ("exact", "progress"):
            if not isinstance(getattr(self, name), bool | np.bool_ | None):
                raise ModelError(f"{name} must be True or False, got {getattr(self, name)!r}")
        self.workers = thread_count(self.workers)
        self.norm = NormChoice.parse(self.norm)
        if self.norm.is_adaptive and self.strategy == "sandwich":
            raise ModelError(
                'norm="adaptive" steers projections, and strategy="sandwich" makes none'
            )
        self.evens_ranges = False
        self.is_logarithmic = isinstance(self.scale, str) and self.scale == "log"
        if self.is_logarithmic:
            self._check_logarithmic()
        if isinstance(self.scale, str) and self.scale == "auto":
            # Whoever sets how the error is measured, or runs the paper's variants, gets just that.
            is_plain = self.norm.description == "Euclidean" and not self.norm.is_adaptive
            self.evens_ranges = (
                is_plain
                and not self.atol
                and self.slice_level is None
                and self.batch_size == "auto"
                and self.strategy not in _PAPER_STRATEGIES
            )
            self.scale = None

    def _check_logarithmic(self) -> None:
        given = {
            "atol": self.atol,
            "norm": self.norm.description != "Euclidean" or self.norm.is_adaptive,
            "slice_level": self.slice_level is not None,
            'strategy but "sandwich"': self.strategy not in ("auto", "sandwich"),
        }
        if unusable := [name for name, value in given.items() if value]:
            raise ModelError(f'scale="log" makes the error a factor, and takes no {unusable[0]}')
        self.norm, self.strategy = NormChoice(np.inf), "sandwich"

    @property
    def norms_needed(self) -> Norms:
        if self.strategy == "sandwich":
            return Norms.NONE
        is_scaled = self.scale is not None or self.slice_level is not None
        return max(norms_for(self.norm), Norms.SCALED if is_scaled else Norms.EUCLIDEAN)

    @property
    def wants_projections(self) -> bool:
        """Whether the options are those of a strategy that projects."""
        if self.strategy != "auto":
            return self.strategy != "sandwich"
        return self.norm.is_adaptive or self.slice_level is not None or self.batch_size != "auto"

    def check_exact(self, **others: Any) -> None:
        given = {"slice_level": self.slice_level, "scale": self.scale, **others}
        given["norm"] = None if self.norm.description == "Euclidean" else self.norm
        if unusable := [name for name, value in given.items() if value is not None]:
            raise ModelError(f"exact=True finds the whole upper image, and takes no {unusable[0]}")

    def complete(self, ordering: Ordering) -> None:
        """Fill in and check what depends on the objectives."""
        q = ordering.q
        if self.rtol is None and self.atol is None:
            self.rtol = _DEFAULT_RTOL.get(q, _LOOSEST_RTOL)
        self.rtol, self.atol = self.rtol or 0.0, self.atol or 0.0
        wanted = f'{q} positive weights, "range", "log", "auto" or None'
        if self.is_logarithmic and not ordering.cone.is_orthant:
            raise ModelError('scale="log" needs the default ordering cone, and no free objective')
        if self.slice_level is not None and ordering.cone.has_free:
            raise ModelError("slice_level cannot go with free objectives; use limits on the others")
        if isinstance(self.scale, str):
            if self.scale not in ("range", "log"):
                raise ModelError(f"scale must be {wanted}, got {self.scale!r}")
        elif self.scale is not None:
            if isinstance(self.scale, bool):
                raise ModelError(f"scale must be {wanted}, got {self.scale}")
            self.scale = ordering.vector(self.scale, "scale")
            if self.scale.min() <= 0:
                raise ModelError(f"scale must be positive, got {self.scale.tolist()}")


def thread_count(workers: Any) -> int:
    available = parallel.available_threads()
    return available if workers is None else min(positive_integer(workers, "workers"), available)
