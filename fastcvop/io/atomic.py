"""Write a file so that a failure leaves what was there before."""

from __future__ import annotations

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any


def _draft_for(path: str | os.PathLike[str]) -> tuple[Path, Path]:
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "it is a folder", str(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist", str(path))
    draft = target.with_name(f".{os.urandom(6).hex()}.tmp")
    try:
        draft.touch(exist_ok=False)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    return target, draft


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now the OSError that writing this path would raise later."""
    _draft_for(path)[1].unlink()


@contextmanager
def replacing(path: str | os.PathLike[str], *, text: bool = False) -> Iterator[IO[Any]]:
    """Yield a new file that takes the place of `path` once the block has ended well."""
    target, draft = _draft_for(path)
    try:
        with open(draft, "w", encoding="utf-8", newline="") if text else open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
