"""Machine code on disk, keyed on every kernel source and checked before it is trusted.

Numba's own cache misses a change in a callee in another file, and raises when its folder is
read-only or a file is truncated. Here anything missing, stale or damaged is compiled again.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import sys
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.registry import cpu_target

_PACKAGE = Path(__file__).parents[1]
_DIGEST_BYTES = hashlib.sha256().digest_size


def read(name: str) -> Any:
    """Return what `write` stored under this name for these sources and this machine, or None."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            content = (folder / _file_name(name)).read_bytes()
            payload = content[_DIGEST_BYTES:]
            if content[:_DIGEST_BYTES] == _seal(payload):
                return pickle.loads(payload)
    return None


def write(name: str, value: Any) -> None:
    """Store a value in the first writable folder, if there is one."""
    payload = pickle.dumps(value)
    for folder in _folders():
        draft = folder / f"{_file_name(name)}.{os.urandom(4).hex()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_seal(payload) + payload)
            draft.replace(folder / _file_name(name))
            return
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()


def _folders() -> list[Path]:
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "fastcvop")]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_PACKAGE / "__pycache__", Path(user_cache, "fastcvop")]


def _file_name(name: str) -> str:
    return f"{name}.{_toolchain()}.nbc"


def _seal(payload: bytes) -> bytes:
    return hashlib.sha256(_sources() + payload).digest()


@cache
def _toolchain() -> str:
    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = sys.version_info[:2], numba.__version__, llvmlite.__version__
    facts = processor, versions, numba.config.BOUNDSCHECK, int(numba.config.OPT)
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]


@cache
def _sources() -> bytes:
    return hashlib.sha256(b"".join(p.read_bytes() for p in sorted(_PACKAGE.rglob("*.py")))).digest()
