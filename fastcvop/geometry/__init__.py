"""Polyhedra, hulls, cones and norms. Nothing here knows of a problem."""
