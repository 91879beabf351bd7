"""Futures that exist before the thread that fills them is started."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


def fulfil(future: Future[T], call: Callable[..., T], *arguments: Any) -> None:
    """Put a call's value or error in the future, unless that was cancelled first."""
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(call(*arguments))
        except BaseException as error:
            future.set_exception(error)
