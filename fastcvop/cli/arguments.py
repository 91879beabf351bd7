"""The command's arguments."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .._version import __version__
from ..algorithm.options import KERNELS, STRATEGIES


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fastcvop: error: {message} (see {self.prog} --help)\n")


def _word_or(convert: Callable[[str], Any], wanted: str, *words: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            return text if text in words else convert(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"expected {wanted}, got {text!r}") from None

    return parse


def _numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def _limit(text: str) -> tuple[str, float | str]:
    name, separator, value = text.rpartition("=")
    if not separator:
        raise ValueError(text)
    return name, value if value.endswith("%") else float(value)


def _weights(text: str) -> Any:
    return dict(map(_limit, text.split(","))) if "=" in text else _numbers(text)


def objective_key(key: str, names: Sequence[str]) -> int | str:
    return int(key) if key.isdecimal() and key not in names else key


def _norm(text: str) -> Any:
    return [_numbers(row) for row in text.split(";")] if ";" in text else float(text)


def _choice(
    convert: Callable[[str], Any], metavar: str, wanted: str, *words: str
) -> dict[str, Any]:
    return {"type": _word_or(convert, wanted, *words), "metavar": metavar, "help": wanted}


_COUNT = {"type": int, "metavar": "N"}
# Each is the keyword of `solve` with the same name.
SOLVER_OPTIONS: dict[str, dict[str, Any]] = {
    "rtol": {"type": float, "help": "tolerance, relative to the initial error"},
    "atol": {"type": float, "help": "absolute tolerance"},
    "batch_size": _choice(int, "K", "a number of cuts a round, all or auto", "all", "auto"),
    "workers": _COUNT | {"help": "threads (default: all cores)"},
    "norm": _choice(
        _norm, "P", "p from 1 to inf, adaptive, or a matrix such as '2,0;0,1'", "adaptive"
    ),
    "regularization": {"type": float, "metavar": "E", "help": "of the adaptive metric"},
    "strategy": {"choices": STRATEGIES, "help": "which vertices a round solves"},
    "kernel": {"choices": KERNELS, "help": "which solver gets the subproblems first"},
    "hybrid_period": _COUNT | {"help": "rounds between the hybrid strategy's full passes"},
    "slice_level": _choice(
        float, "LEVEL", "a number, or auto for a built-in problem's level", "auto"
    ),
    "scale": _choice(
        _numbers,
        "S",
        "weights such as 100,1, range, log, auto or none",
        "range",
        "log",
        "auto",
        "none",
    ),
    "limits": {
        "type": _word_or(_limit, "NAME=VALUE"),
        "action": "append",
        "metavar": "NAME=VALUE",
        "help": "an objective's worst acceptable value, or a share such as 10%%; may be repeated",
    },
    "free": {
        "action": "append",
        "metavar": "NAME",
        "help": "an objective in which neither direction is better; may be repeated",
    },
    "exact": {"action": "store_true", "help": "find every vertex and facet of a linear problem"},
    "max_iterations": _COUNT | {"help": "stop after this many rounds"},
    "max_vertices": _COUNT | {"help": "stop before the outer approximation has more vertices"},
    "max_subproblems": _COUNT | {"help": "spend this many where the error is largest"},
    "time_limit": {"type": float, "metavar": "SECONDS", "help": "stop after this long"},
    "warm_start": {"metavar": "FILE.npz", "help": "refine this saved result"},
    "progress": {"action": argparse.BooleanOptionalAction, "help": "show a progress bar"},
}


def _add_parameters(command: argparse.ArgumentParser) -> None:
    command.add_argument("--q", type=int, help="objectives of ball, ellipsoid or molp (default: 3)")
    command.add_argument("--seed", type=int, help="of molp (default: 0)")
    command.add_argument(
        "--objective",
        action="append",
        metavar="NAME",
        help="of an MPS or LP file: an objective, a row or a variable; -NAME maximises it",
    )


def joined_objectives(words: Sequence[str]) -> list[str]:
    """Write `--objective -x` as one word, or its name would be taken for a flag."""
    joined: list[str] = []
    for word in words:
        if joined[-1:] == ["--objective"] and not word.startswith("--"):
            word = f"{joined.pop()}={word}"
        joined.append(word)
    return joined


def _add_page(group: Any) -> None:
    group.add_argument("--title", help="of an .html page")
    group.add_argument(
        "--variables",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="what an .html page shows of x: names, or patterns such as 'power*'",
    )


def _add_pick(pick: argparse.ArgumentParser) -> None:
    pick.add_argument("result", metavar="RESULT.npz")
    query = pick.add_argument_group("queries").add_mutually_exclusive_group(required=True)
    query.add_argument("--knee", action="store_true", help="the best compromise")
    query.add_argument(
        "--best",
        type=_word_or(_weights, "weights such as 1,2 or cost=1,risk=2"),
        metavar="WEIGHTS",
        help="the best weighted sum: 1,2 or cost=1,risk=2",
    )
    query.add_argument("--best-under", metavar="NAME", help="the best in one, within --limits")
    query.add_argument(
        "--best-ratio",
        nargs=2,
        metavar=("NUMERATOR", "DENOMINATOR"),
        help="the greatest (NUMERATOR - offset) / DENOMINATOR^power",
    )
    query.add_argument(
        "--lexicographic", nargs="+", metavar="NAME", help="the best in each in turn"
    )
    query.add_argument("--point", type=int, metavar="I", help="row I")
    query.add_argument("--representatives", type=int, metavar="K", help="K evenly spread points")
    pick.add_argument("--limits", **SOLVER_OPTIONS["limits"])
    pick.add_argument("--offset", type=float, help="of --best-ratio (default: 0)")
    pick.add_argument("--power", type=float, help="of --best-ratio (default: 1)")
    pick.add_argument("--slack", type=float, help="of --lexicographic: a share of each range")
    pick.add_argument(
        "--refine", metavar="PROBLEM", help="solve this problem again, as named to `solve`"
    )
    _add_parameters(pick)
    pick.add_argument("--json", action="store_true", help="print every number, as JSON")


def parser() -> argparse.ArgumentParser:
    root = _Parser(prog="fastcvop", description="Certified Pareto frontiers of convex problems.")
    root.add_argument("--version", action="version", version=f"fastcvop {__version__}")
    commands = root.add_subparsers(dest="command", required=True, metavar="COMMAND")

    solve = commands.add_parser("solve", help="compute a problem's frontier")
    solve.add_argument(
        "problem",
        help="a built-in name, a .py file that defines `problem`, or an .mps, .lp or .vlp file",
    )
    _add_parameters(solve)
    options = solve.add_argument_group("solver options")
    for name, settings in SOLVER_OPTIONS.items():
        options.add_argument(f"--{name.replace('_', '-')}", default=None, **settings)
    options.add_argument(
        "--scheduler", metavar="ADDRESS", help="send subproblems to this Dask scheduler"
    )
    output = solve.add_argument_group("output")
    output.add_argument(
        "--out",
        action="append",
        default=[],
        metavar="FILE",
        help="save as .npz, .csv, .json, .off or an .html page; may be repeated",
    )
    _add_page(output)
    output.add_argument("--plot", metavar="FILE", help="draw the frontier to an image file")
    output.add_argument(
        "--json", action="store_true", help="print the result as JSON, not a summary"
    )

    commands.add_parser("list", help="list the built-in problems")

    plot = commands.add_parser("plot", help="draw a saved result")
    plot.add_argument("result", metavar="RESULT.npz")
    plot.add_argument("--out", metavar="FILE", help="an image or .html file (default: RESULT.png)")
    _add_page(plot)
    plot.add_argument("--kind", choices=("frontier", "parallel", "convergence"), default="frontier")
    plot.add_argument("--objectives", nargs="+", metavar="NAME", help="names or indices to show")
    plot.add_argument(
        "--log", nargs="*", metavar="NAME", help="log axes for these objectives, or else for all"
    )

    _add_pick(commands.add_parser("pick", help="choose a point of a saved result"))

    commands.add_parser("compile", help="compile every kernel into the cache, ahead of a batch job")
    return root
