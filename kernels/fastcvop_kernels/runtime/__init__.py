"""How kernels receive their data, compile, stay cached and use threads."""

from .compiler import Entry, entry, kernel, on_compile, seconds_compiling, vectorised
from .structs import IndexMatrix, Indices, Matrix, Struct, Vector

__all__ = [
    "Entry",
    "IndexMatrix",
    "Indices",
    "Matrix",
    "Struct",
    "Vector",
    "entry",
    "kernel",
    "on_compile",
    "seconds_compiling",
    "vectorised",
]
