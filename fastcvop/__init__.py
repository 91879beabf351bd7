"""Certified Pareto frontiers of convex problems, in milliseconds."""

# The public names load on first use, so that the command can take charge of Ctrl-C before the
# slow imports begin. Even `typing` waits.
TYPE_CHECKING = False

if TYPE_CHECKING:
    from ._public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        from importlib import import_module, util

        if name.isidentifier() and util.find_spec(f"{__name__}.{name}"):
            return import_module(f"{__name__}.{name}")
        public = import_module(f"{__name__}._public")
        globals().update({key: getattr(public, key) for key in (*public.__all__, "__all__")})
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})


del TYPE_CHECKING
