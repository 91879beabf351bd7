"""Solvers of the subproblems: a problem lowered to arrays, behind one interface."""
