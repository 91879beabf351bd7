"""How finely every backend solves."""

NEGLIGIBLE = 1e-4  # what a subproblem's answer may give away, relative to the run's tolerance
