"""The lines and numbers of a model's file, however it was packed or encoded."""

from __future__ import annotations

import codecs
import gzip
import io
import math
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from ..errors import ModelError

FIELD_QUOTE = 30  # characters of a faulty field in a message

_GZIP = b"\x1f\x8b"
_MOST_PACKING, _ANY_PACKING = 100, 16 << 20  # models pack 5 to 30-fold; so few bytes may do better
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE = re.compile(r"([^\r\n]*)(?:\r{0,2}\n|\r|\Z)")  # `splitlines` also breaks inside a comment
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.ASCII | re.I)


def read_lines(path: str | os.PathLike[str]) -> Iterator[tuple[int, str]]:
    """Yield each line with its number."""
    text = _decoded(_unpacked(path)).rstrip("\x1a\0\r\n").replace("\u2212", "-")
    for number, match in enumerate(_LINE.finditer(text), 1):
        if match[1]:
            yield number, match[1].lstrip("\ufeff")


def _unpacked(path: str | os.PathLike[str]) -> bytes:
    content = Path(path).expanduser().read_bytes()
    if not content.startswith(_GZIP):
        return content
    most, parts = _MOST_PACKING * len(content) + _ANY_PACKING, []
    try:
        with gzip.open(io.BytesIO(content)) as file:
            while part := file.read(_ANY_PACKING):
                parts.append(part)
                if sum(map(len, parts)) > most:
                    raise ModelError(
                        f"{path} unpacks to over {_MOST_PACKING} times its size, which no model "
                        "does; if it is one, unpack it first"
                    )
    except (OSError, EOFError, zlib.error) as error:
        raise ModelError(f"{path} is a damaged gzip file: {error}") from None
    return b"".join(parts)


def _decoded(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8", errors="replace" if encoding else "strict")
    except UnicodeDecodeError:
        return content.removeprefix(codecs.BOM_UTF8).decode("latin-1")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def number_of(text: str, *, infinite: bool = False) -> float:
    """Fortran's exponent, as in 1D3, is one too."""
    value = float(text.replace("D", "e").replace("d", "e")) if is_number(text) else math.nan
    if not (math.isfinite(value) or (infinite and math.isinf(value))):
        hint = "; write decimals with a point and no thousands separator" if "," in text else ""
        raise ModelError(f"{text[:FIELD_QUOTE]!r} is not a finite number{hint}")
    return value
