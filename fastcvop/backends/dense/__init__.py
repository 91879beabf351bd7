"""Small catalogue models, on the active-set and interior-point kernels."""
