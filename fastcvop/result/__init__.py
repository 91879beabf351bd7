"""What `solve` returns: its queries, reports, plots and files."""

from .result import Result, Status

__all__ = ["Result", "Status"]
