"""Another backend's subproblems, on a Dask client or an executor."""
