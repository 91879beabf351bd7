"""`load`: from a file to a result."""

from __future__ import annotations

import os

import numpy as np

from ..backends.choice import choose_backend
from ..errors import ModelError
from ..model.limits import as_ceilings
from ..model.statement import AnyProblem, statement_of
from . import archive
from .belonging import is_same_problem
from .result import Result, result_of


def load(path: str | os.PathLike[str], *, problem: AnyProblem | None = None) -> Result:
    """Read a result that `Result.save` wrote as .npz.

    Parameters
    ----------
    path : path-like
    problem : Problem, optional
        The problem that it is a result of, built again. `refine`, `dual` and `value` need it.

    Returns
    -------
    Result

    Raises
    ------
    ModelError
        If the file is not a result, is damaged, comes from a newer version of fastcvop, or is
        the result of another problem.
    """
    record = archive.read(path)
    if problem is not None:
        statement = statement_of(problem)
        ceilings = as_ceilings(record.ordering, record.stats.get("limits", {}))
        if statement.ordering.q != len(ceilings):
            raise ModelError(f"{path} is the result of a different problem")
        statement = statement.freed(np.flatnonzero(record.ordering.cone.is_free).tolist())
        if statement.ordering.sense != record.sense or not statement.recognises(
            record.fingerprint()
        ):
            backend = choose_backend(statement.within(ceilings))
            is_same_problem(record, str(path), statement, backend, has_same_limits=True)
        record.built.fingerprint = record.fingerprint()  # a warm start must judge it afresh
        record.source, record.columns = statement, statement.variable_columns()
        record.variable_names = record.variable_names or statement.variable_names()
    return result_of(record)
