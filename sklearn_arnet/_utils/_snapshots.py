"""Methods that see one whole state of their object, whatever other threads do to it.

They run on a shallow twin, so they must rebind attributes and never write into them.
Copying a dict and updating one are each a single step for other threads.
"""

import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

_Method = TypeVar("_Method", bound=Callable[..., Any])

# Outside the objects, since a lock can be neither pickled nor shared with a copy.
_LOCKS: dict[tuple[int, int], Any] = {}


def reads_snapshot(method: _Method) -> _Method:
    """Run a method on the state as it is at the call. It never waits for a change."""

    @wraps(method)
    def guarded(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        with _twin_of(self) as twin:
            return method(twin, *args, **kwargs)

    return cast(_Method, guarded)


def binds_at_once(method: _Method) -> _Method:
    """Bind all that a method changes in one step, and only if it succeeds.

    Such methods take turns on one object, so none loses the work of another.
    """

    @wraps(method)
    def guarded(self: Any, /, *args: Any, **kwargs: Any) -> Any:
        with _lock_of(self), _twin_of(self) as twin:
            old, new = dict(vars(twin)), vars(twin)
            result = method(twin, *args, **kwargs)
            # Only the changes, as another thread may have set an attribute meanwhile.
            vars(self).update(
                {k: v for k, v in new.items() if k not in old or v is not old[k]}
            )
            for name in old.keys() - new.keys():
                vars(self).pop(name, None)
            return self if result is twin else result

    return cast(_Method, guarded)


class _Spent:
    """What a twin becomes, lest a subclass's `__del__` close what the two share."""


@contextmanager
def _twin_of(instance: Any) -> Iterator[Any]:
    twin = object.__new__(type(instance))
    vars(twin).update(vars(instance))
    try:
        yield twin
    finally:
        if hasattr(type(twin), "__del__"):
            twin.__class__ = _Spent


def _lock_of(instance: Any) -> Any:
    # A forked process must not wait for a thread that only its parent has.
    key, fresh = (os.getpid(), id(instance)), threading.RLock()
    if (lock := _LOCKS.setdefault(key, fresh)) is fresh:
        weakref.finalize(instance, _LOCKS.pop, key)
    return lock
