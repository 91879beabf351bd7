"""Subproblems over a ball or an ellipsoid, in closed form."""
