"""The source files that a compiled entry can depend on."""

from __future__ import annotations

import hashlib
import os
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]

# Kernels import each other by relative imports. Parsing the files would slow every start-up.
_IMPORT = re.compile(r"from (\.+)([\w.]*) import (\([^)]*\)|.*)")


@cache
def fingerprint(source: Path) -> bytes:
    """Return a digest that changes whenever the machine code of this file's entries could."""
    return hashlib.sha256(b"".join(_scan(p)[0] for p in sorted(dependencies(source)))).digest()


def dependencies(source: Path) -> set[str]:
    """Return this file, the runtime, and all that they import, directly or not."""
    found = {str(source), *_modules(os.path.dirname(__file__)).values()}
    pending = list(found)
    while pending:
        new = _scan(pending.pop())[1] - found
        found |= new
        pending += new
    return found


@cache
def _scan(source: str) -> tuple[bytes, set[str]]:
    """Return a file's digest and the files that it imports."""
    with open(source, "rb") as file:
        content = file.read()
    imported = set()
    for dots, module, names in _IMPORT.findall(content.decode()):
        path = os.path.normpath(os.path.join(source, *[os.pardir] * len(dots), *module.split(".")))
        folder, name = os.path.split(path)
        if members := _modules(path):
            wanted = {"__init__", *re.findall(r"\w+", names)}
            imported |= {members[member] for member in wanted & members.keys()}
        elif name in _modules(folder):
            imported.add(_modules(folder)[name])
    return hashlib.sha256(content).digest(), imported


@cache
def _modules(folder: str) -> dict[str, str]:
    """Return the file of each module and subpackage of a package, by name."""
    found = {}
    for item in os.scandir(folder) if os.path.isdir(folder) else ():
        if item.name.endswith(".py"):
            found[item.name.removesuffix(".py")] = item.path
        elif item.is_dir() and os.path.isfile(file := os.path.join(item.path, "__init__.py")):
            found[item.name] = file
    return found
