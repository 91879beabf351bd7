"""Machine code on disk, keyed on its sources and checked before it is trusted.

Numba's own cache misses a change in a callee in another file, and raises when its folder is
read-only or a file is truncated. Here anything missing, stale or damaged is compiled again, and so
is anything that another user could have written, since loading it would run their code.
"""

from __future__ import annotations

import contextlib
import hashlib
import marshal
import os
import stat
import sys
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.registry import cpu_target

from .sources import PACKAGE, fingerprint

_DIGEST_BYTES = hashlib.sha256().digest_size
_FILE_MODE, _FOLDER_MODE = 0o644, 0o755  # only the owner writes; a umask can only narrow these
_ROOT = 0  # can change any code anyway, and builds the images that other users run
_TAG_DIGITS = 12  # hexadecimal: keeps file names short, and toolchains apart


def read(name: str, source: Path) -> Any:
    """Return what `write` stored for this entry of this source file on this machine, or None."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            if not _is_trusted(folder.stat()):
                continue
            with open(folder / _file_name(name), "rb") as file:
                # The open file is checked, as its path could be redirected at any moment.
                if not _is_trusted(os.fstat(file.fileno())):
                    continue
                seal, payload = file.read(_DIGEST_BYTES), file.read()
            if seal == _seal(name, source, payload):
                return marshal.loads(payload)
    return None


def write(name: str, source: Path, value: Any) -> None:
    """Store strings and bytes in the first folder that is writable and trusted, if there is one."""
    payload = marshal.dumps(value)
    for folder in _folders():
        draft = folder / f"{_file_name(name)}.{os.urandom(4).hex()}"
        try:
            _make_folder(folder)
            if not _is_trusted(folder.stat()):
                continue
            with open(draft, "xb", opener=lambda p, flags: os.open(p, flags, _FILE_MODE)) as file:
                file.write(_seal(name, source, payload) + payload)
            draft.replace(folder / _file_name(name))
            return
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()


def _is_trusted(status: os.stat_result) -> bool:
    if sys.platform == "win32":  # reports no owners or modes
        return True
    is_shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return status.st_uid in (os.geteuid(), _ROOT) and not is_shared


def _make_folder(folder: Path) -> None:
    for level in (*reversed(folder.parents), folder):
        if not level.is_dir():
            level.mkdir(_FOLDER_MODE, exist_ok=True)


def _folders() -> list[Path]:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    base = numba.config.CACHE_DIR or home
    folders = [] if numba.config.CACHE_DIR else [PACKAGE / "__pycache__"]
    folders.append(Path(base, "fastcvop"))
    if sys.platform != "win32":  # in a shared place, another user may have taken the plain name
        folders.append(Path(base, f"fastcvop-{os.geteuid()}"))
    return folders


def _file_name(name: str) -> str:
    return f"{name}.{_toolchain()}.nbc"


def _seal(name: str, source: Path, payload: bytes) -> bytes:
    return hashlib.sha256(_file_name(name).encode() + fingerprint(source) + payload).digest()


@cache
def _toolchain() -> str:
    processor = cpu_target.target_context.codegen().magic_tuple()
    # Kernels read arrays' fields, which lie elsewhere in a free-threaded Python's objects.
    python = sys.version_info[:2], object.__basicsize__
    versions = python, numba.__version__, llvmlite.__version__
    facts = processor, versions, numba.config.BOUNDSCHECK, int(numba.config.OPT)
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:_TAG_DIGITS]
