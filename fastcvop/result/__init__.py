"""What `solve` returns: its queries, reports, plots and files."""

from .record import Status
from .result import Result

__all__ = ["Result", "Status"]
