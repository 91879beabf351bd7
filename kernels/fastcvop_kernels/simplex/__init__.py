"""A dense simplex method, and the enumeration of an upper image with it."""
