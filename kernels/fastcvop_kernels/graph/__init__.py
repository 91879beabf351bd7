"""Incremental vertex enumeration on the vertex graph of a polyhedron."""
