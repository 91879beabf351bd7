"""The `fastcvop` command."""

from .commands import main

__all__ = ["main"]
