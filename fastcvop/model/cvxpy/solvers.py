"""Check the user's choice of a solver and its options, before any work is done."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import clarabel
import cvxpy as cp

from ...errors import ModelError


def checked_solver(solver: Any, options: Any) -> tuple[str | None, dict[str, Any]]:
    """Return CVXPY's name for the solver, or None for Clarabel, and a copy of the options."""
    if not isinstance(options, Mapping | None) or not all(
        isinstance(k, str) for k in options or ()
    ):
        raise ModelError(f"solver_options must map names of options to values, got {options!r}")
    if not isinstance(solver, str | None):
        raise ModelError(f'solver must be the name of a CVXPY solver, like "SCS", got {solver!r}')
    name, options = cp.CLARABEL if solver is None else solver.upper(), dict(options or {})
    if name == cp.CLARABEL:
        _check_settings(options)
        return None, options
    if name not in (installed := cp.installed_solvers()):
        fault = "is not installed" if name in cp.settings.SOLVERS else "is unknown to CVXPY"
        raise ModelError(f"solver {solver!r} {fault}; those installed are {', '.join(installed)}")
    return name, options


def _check_settings(options: dict[str, Any]) -> None:
    settings = clarabel.DefaultSettings()
    for name, value in options.items():
        try:
            setattr(settings, name, value)
        except AttributeError:
            raise ModelError(
                f"solver_options has {name!r}, which is not a setting of Clarabel; "
                "to use another solver, name it with solver="
            ) from None
        except (TypeError, ValueError, OverflowError) as error:
            raise ModelError(f"Clarabel's setting {name} cannot be {value!r}: {error}") from None
