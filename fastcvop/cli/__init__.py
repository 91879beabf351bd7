"""The `fastcvop` command."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence

from .statuses import INTERRUPTED

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    try:
        return _import_commands()(argv)
    except KeyboardInterrupt:
        return _report_interrupt()


def _report_interrupt() -> int:
    print("fastcvop: interrupted", file=sys.stderr, flush=True)
    return INTERRUPTED


def _import_commands() -> Callable[[Sequence[str] | None], int]:
    """Let Ctrl-C end the process at once, as extension modules print or swallow its exception."""
    is_ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if is_ours:
        signal.signal(signal.SIGINT, lambda *_: os._exit(_report_interrupt()))
    # What imports make lives to the end, yet searching it for garbage is a fifth of a short run.
    is_first = gc.isenabled() and f"{__name__}.commands" not in sys.modules
    try:
        if is_first:
            gc.disable()
        from .commands import run
    finally:
        if is_first:
            gc.freeze()
            gc.enable()
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    return run
