"""Decorators that keep the promises made about stored and fitted estimators."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

_Class = TypeVar("_Class", bound=type)
_Method = TypeVar("_Method", bound=Callable[..., Any])


def public(cls: _Class) -> _Class:
    """Make a class pickle under its public path, so that its file is free to move."""
    cls.__module__ = cls.__module__.partition("._")[0]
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
