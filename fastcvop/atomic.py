"""Write a file so that a failure leaves what was there before, and names the file."""

from __future__ import annotations

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Report an OSError under the name that the user gave, not a draft's or none at all."""
    try:
        yield
    except OSError as error:
        named = OSError(error.errno, error.strerror or str(error), os.fspath(path))
        raise named.with_traceback(error.__traceback__) from None


def _is_stream(path: str | os.PathLike[str]) -> bool:
    """Say whether this is a device or a pipe, which must be written to and never replaced."""
    target = Path(os.path.expanduser(path))
    return target.exists() and not (target.is_file() or target.is_dir())


@contextmanager
def _draft_for(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "it is a folder")
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist")
    draft = target.with_name(f".{os.urandom(6).hex()}.tmp")
    draft.touch(exist_ok=False)
    try:
        yield target, draft
    finally:
        draft.unlink(missing_ok=True)


def _open(path: str | Path, text: bool) -> IO[Any]:
    return open(path, "w", encoding="utf-8", newline="") if text else open(path, "wb")


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now the OSError that writing this path would raise later."""
    with naming(path):
        if not _is_stream(path):
            with _draft_for(path):
                pass


@contextmanager
def replacing(path: str | os.PathLike[str], *, text: bool = False) -> Iterator[IO[Any]]:
    """Yield a new file that takes the place of `path` once the block has ended well."""
    with naming(path):
        if _is_stream(path):
            with _open(os.path.expanduser(path), text) as file:
                yield file
            return
        with _draft_for(path) as (target, draft):
            with _open(draft, text) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
