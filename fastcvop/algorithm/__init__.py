"""The norm-minimization algorithm: its loop, cut selection, vertex strategies and metrics."""
