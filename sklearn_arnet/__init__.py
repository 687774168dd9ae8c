"""Autoregression with very long memory, as plain scikit-learn estimators."""

import typing as _typing
from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec

from ._version import __version__ as __version__

# The public names are listed in `_api`, which is imported when the first is asked for.
# So the `dpolyfit` command, which needs none of them, starts without scikit-learn.
if _typing.TYPE_CHECKING:
    from ._api import *  # noqa: F403
else:

    def __getattr__(name: str) -> _typing.Any:
        if name.isidentifier() and _find_spec(f"{__name__}.{name}"):
            return _import_module(f"{__name__}.{name}")
        if name == "__all__" or not name.startswith("_"):
            api = _import_module(f"{__name__}._api")
            globals().update({n: getattr(api, n) for n in api.__all__})
            globals()["__all__"] = api.__all__
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})
