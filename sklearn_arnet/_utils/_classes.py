"""Decorators that keep the promises made about stored and fitted estimators."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Self, TypeVar, cast

_Class = TypeVar("_Class", bound=type)
_Method = TypeVar("_Method", bound=Callable[..., Any])


class _PublicPath(str):
    """A class's `__module__`: it reads as the public package, and finds the real file.

    `pickle` writes down the text of `__module__`, while `inspect`, and with it editors
    and notebooks, looks it up in `sys.modules` to find the source. So the text is the
    package's name, and as a key it stands for the module that defines the class.
    """

    _home: str

    def __new__(cls, home: str) -> Self:
        path = super().__new__(cls, home.partition("._")[0])
        path._home = str(home)
        return path

    def __hash__(self) -> int:
        return hash(self._home)

    def __eq__(self, other: object) -> bool:
        return other in (str(self), self._home)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def public(cls: _Class) -> _Class:
    """Make a class pickle under its public path, so that its file is free to move."""
    # From Python 3.13 on, `inspect` needs this, and setting the module deletes it.
    first_line = vars(cls).get("__firstlineno__")
    cls.__module__ = _PublicPath(cls.__module__)
    if first_line is not None:
        cls.__firstlineno__ = first_line  # type: ignore[attr-defined]
    return cls


def atomic(method: _Method) -> _Method:
    """Restore the object's attributes if the method fails.

    The snapshot is shallow: the method must rebind attributes, not write into them.
    """

    @wraps(method)
    def guarded(self: Any, *args: Any, **kwargs: Any) -> Any:
        before = dict(vars(self))
        try:
            return method(self, *args, **kwargs)
        except BaseException:
            vars(self).clear()
            vars(self).update(before)
            raise

    return cast(_Method, guarded)
