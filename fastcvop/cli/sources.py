"""Find the problem that the command line names."""

from __future__ import annotations

import contextlib
import inspect
import runpy
import sys
import traceback
from pathlib import Path
from typing import Any

from .. import problems
from ..errors import ModelError
from ..formats.reading import format_of, read_problem


def load_problem(source: str, given: dict[str, Any]) -> Any:
    """`given` holds the command's flags."""
    parameters = {name: given[name] for name in ("q", "seed") if name in given}
    if "objective" in given and not format_of(source):
        raise ModelError("--objective applies only to an MPS or LP file")
    build = getattr(problems, source.lower()) if source.lower() in problems.__all__ else None
    accepted = inspect.signature(build).parameters if build else {}
    for name in parameters.keys() - accepted.keys():
        raise ModelError(f"--{name} does not apply to {source}")
    if build:
        return build(**parameters)
    if format_of(source):
        return read_problem(source, given.get("objective"))
    if Path(source).suffix.lower() == ".py":
        return _run_model_file(Path(source))
    known = ", ".join(problems.__all__)
    raise ModelError(
        f"unknown problem {source!r}: give a .py, .mps, .lp or .vlp file, or one of {known}"
    )


def _run_model_file(path: Path) -> Any:
    path.open("rb").close()
    sys.path.insert(0, str(path.resolve().parent))  # as `python model.py` would
    try:
        with contextlib.redirect_stdout(sys.stderr):  # keeps --json output clean
            namespace = runpy.run_path(str(path))
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        where = f"{path}, line {lines[-1]}" if lines else str(path)
        if isinstance(error, SystemExit):
            raise ModelError(
                f"{where}: the file called sys.exit({error.code!r}), so nothing was solved; "
                'put a script\'s own steps under `if __name__ == "__main__":`'
            ) from error
        raise ModelError(f"{where}: {type(error).__name__}: {error}") from error
    if "problem" not in namespace:
        raise ModelError(f"{path} must define a variable named `problem`")
    return namespace["problem"]
