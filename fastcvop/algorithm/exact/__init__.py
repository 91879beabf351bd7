"""Exact mode: the whole upper image of a linear problem."""
