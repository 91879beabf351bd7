"""Benchmarks and experiments; run them from the repository root with `python -m benchmarks.NAME`."""
