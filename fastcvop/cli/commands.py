"""What each subcommand does."""

from __future__ import annotations

import contextlib
import inspect
import io
import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

from fastcvop_kernels import everything

from .. import problems
from ..algorithm.solve import solve
from ..atomic import check_writable, naming, replacing
from ..compiling import Announcer
from ..errors import FastcvopError, ModelError
from ..extras import require
from ..result.loading import load
from ..result.page.variables import matching
from ..result.record import Status
from ..result.result import Result, record_of
from ..result.saving import as_json, check_format
from .arguments import SOLVER_OPTIONS, joined_objectives, objective_key, parser
from .picking import picked
from .sources import load_problem
from .statuses import INTERRUPTED

_MISTAKE = 1
_OUTPUT = "standard output"
_DPI = 200  # of a saved picture


def run(argv: Sequence[str] | None) -> int:
    arguments = parser().parse_args(joined_objectives(sys.argv[1:] if argv is None else argv))
    commands = {"solve": _solve, "list": _list, "plot": _plot, "pick": _pick, "compile": _compile}
    command = commands[arguments.command]

    try:
        with warnings.catch_warnings(), Announcer(_say):
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            return command(arguments)
    except OSError as error:
        if isinstance(error, BrokenPipeError) and error.filename == _OUTPUT:
            return _MISTAKE  # the reader has seen enough
        _say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return _MISTAKE
    except FastcvopError as error:
        _say(f"error: {error}")
        return _MISTAKE
    except SystemExit as stop:  # from a model's own function, called during the solve
        _say(f"error: the model called sys.exit({stop.code!r}) before there was a result")
        return _MISTAKE


def _say(message: str) -> None:
    print("fastcvop:", *message.split(), file=sys.stderr, flush=True)


def _show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        with naming(_OUTPUT):
            print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except OSError:
        # Python would try again as it exits, and print a second error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _disconnect(client: Any) -> None:
    with contextlib.suppress(Exception):  # a lost scheduler must not cost the result
        client.close()


def _solve(arguments: Namespace) -> int:
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    problem = load_problem(arguments.problem, given)
    options = {name: given[name] for name in SOLVER_OPTIONS if name in given}
    for path in arguments.out:
        check_format(path, getattr(problem, "q", 3))
        check_writable(path)
    page = _page_options(arguments, arguments.out)
    if arguments.variables and (known := getattr(problem, "variable_names", None)):
        matching(known, arguments.variables)  # so that a slip does not cost the solve
    if arguments.plot:
        _check_picture(arguments.plot)
    if "warm_start" in options:
        options["warm_start"] = load(options["warm_start"])
    if options.get("scale") == "none":
        options["scale"] = None
    names = getattr(problem, "names", None) or ()
    options["free"] = [objective_key(key, names) for key in options.get("free", ())]
    if "limits" in options:
        options["limits"] = {objective_key(key, names): value for key, value in options["limits"]}
    if options.get("slice_level") == "auto":
        if not hasattr(type(problem), "slice_level"):
            raise ModelError("only the built-in problems offer a slice level; give a number")
        options["slice_level"] = problem.slice_level

    with contextlib.ExitStack() as stack:
        if arguments.scheduler:
            client = require("distributed", "--scheduler", extra="dask").Client
            options["executor"] = client(arguments.scheduler)
            stack.callback(_disconnect, options["executor"])
        result = solve(problem, **options)
    for path in sorted(arguments.out, key=_is_page):
        result.save(path, **(page if _is_page(path) else {}))
    _show(json.dumps(as_json(record_of(result))) if arguments.json else result.summary())
    tell = _say if arguments.json else _show
    for path in arguments.out:
        tell(f"wrote {path}")
    if arguments.plot:
        _draw(result, arguments.plot)
        tell(f"wrote {arguments.plot}")
    return INTERRUPTED if result.status == Status.INTERRUPTED else 0


def _is_page(path: str) -> bool:
    return Path(path).suffix.lower() == ".html"


def _page_options(arguments: Namespace, paths: Sequence[str]) -> dict[str, Any]:
    if (arguments.title is not None or arguments.variables) and not any(map(_is_page, paths)):
        raise ModelError("--title and --variables are those of a page; add --out FILE.html")
    return {"title": arguments.title, "variables": arguments.variables}


def _check_picture(path: str) -> None:
    require("matplotlib", "plotting", extra="plot").use("agg")
    from matplotlib.backend_bases import FigureCanvasBase

    if Path(path).suffix.lower()[1:] not in FigureCanvasBase.get_supported_filetypes().keys() - {
        "pgf"
    }:
        raise ModelError(
            f"cannot draw to {path}: use an image extension such as .png, .pdf or .svg"
        )
    check_writable(path)


def _draw(result: Result, path: str, **how: Any) -> None:
    figure: Any = result.plot(**how).figure
    picture = io.BytesIO()  # some image writers hide or garble a failed write
    figure.savefig(picture, format=Path(path).suffix.lower()[1:], dpi=_DPI)
    with replacing(path) as file:
        file.write(picture.getbuffer())


def _plot(arguments: Namespace) -> int:
    result = load(arguments.result)
    path = arguments.out or str(Path(arguments.result).with_suffix(".png"))
    page = _page_options(arguments, [path])
    if _is_page(path):
        if arguments.objectives or arguments.kind != "frontier" or arguments.log is not None:
            raise ModelError(
                "a page shows the whole frontier; leave out --objectives, --kind and --log"
            )
        result.save(path, **page)
    else:
        _check_picture(path)
        shown, logged = (
            keys and [objective_key(key, result.names) for key in keys]
            for keys in (arguments.objectives, arguments.log)
        )
        _draw(result, path, objectives=shown, kind=arguments.kind, log=logged == [] or logged)
    _show(f"wrote {path}")
    return 0


def _pick(arguments: Namespace) -> int:
    _show(picked(arguments))
    return 0


def _list(_: Namespace) -> int:
    for name in problems.__all__:
        build = getattr(problems, name)
        flags = "".join(f" [--{flag}]" for flag in inspect.signature(build).parameters)
        _show(f"{name + flags:<21}{(build.__doc__ or '').strip()}")
    return 0


def _compile(_: Namespace) -> int:
    began = perf_counter()
    if not everything.load_all():
        raise FastcvopError("no cache folder is writable by you alone; set NUMBA_CACHE_DIR")
    _show(f"all kernels are in the cache ({perf_counter() - began:.1f} s)")
    return 0
