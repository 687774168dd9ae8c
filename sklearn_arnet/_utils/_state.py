"""How fitted state is stored, and how that of an earlier release is brought up to date.

An estimator keeps its state in small immutable classes marked `@stored`. A pickle holds
them as plain dicts under a fixed tag, so it names no private class, and classes are
free to move and be renamed. The tags and the names of fields are the format.
"""

import copyreg
import dataclasses
import inspect
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any, Self, TypeVar

from sklearn.base import BaseEstimator

FORMAT = 3
_FORMAT_KEY, TAG_KEY = "_format", "__stored__"
_CLASS_OF_TAG: dict[str, type] = {}
_TAG_OF_CLASS: dict[type, str] = {}
_ESTIMATOR_OF_TAG: dict[str, type] = {}

_Class = TypeVar("_Class", bound=type)


def stored(tag: str) -> Callable[[_Class], _Class]:
    """Let a dataclass or a named tuple be part of an estimator's fitted state.

    A field that is added later needs a default, which older pickles then get.
    """

    def register(cls: _Class) -> _Class:
        _CLASS_OF_TAG[tag], _TAG_OF_CLASS[cls] = cls, tag
        return cls

    return register


def pickle_under(tag: str, cls: type) -> None:
    """Let a private estimator that users may hold pickle without naming its module."""
    _ESTIMATOR_OF_TAG[tag] = cls
    copyreg.pickle(cls, lambda self: (blank_estimator, (tag,), self.__getstate__()))


def blank_estimator(tag: str) -> Any:
    """Pickles name this function, so its path is part of the format."""
    import_module(f"{__name__.partition('.')[0]}._api")  # It registers every class.
    return object.__new__(_ESTIMATOR_OF_TAG[tag])


def _encode(state: Any) -> Any:
    """Turn stored classes into tagged dicts. What is shared stays shared."""
    done: dict[int, Any] = {}

    def encode(value: Any) -> Any:
        kind = type(value)
        if kind in _TAG_OF_CLASS:
            if id(value) not in done:
                fields = {name: encode(getattr(value, name)) for name in _fields(kind)}
                done[id(value)] = {TAG_KEY: _TAG_OF_CLASS[kind], **fields}
            return done[id(value)]
        if kind is dict:
            return {key: encode(item) for key, item in value.items()}
        return kind(map(encode, value)) if kind in (list, tuple) else value

    return encode(state)


def decode(state: Any) -> Any:
    """Turn the tagged dicts of a pickle back into their classes."""
    done: dict[int, Any] = {}

    def convert(value: Any) -> Any:
        kind = type(value)
        if kind is dict:
            if id(value) not in done:
                fields = {key: convert(item) for key, item in value.items()}
                tag = fields.pop(TAG_KEY, None)
                done[id(value)] = _CLASS_OF_TAG[tag](**fields) if tag else fields
            return done[id(value)]
        return kind(map(convert, value)) if kind in (list, tuple) else value

    return convert(state)


def _fields(kind: Any) -> list[str]:
    return getattr(kind, "_fields", None) or [f.name for f in dataclasses.fields(kind)]


def _map_private(
    convert: Callable[[Any], Any], state: dict[str, Any]
) -> dict[str, Any]:
    """Arguments and public attributes are the user's, and stay the same objects."""
    return {
        name: convert(value) if name.startswith("_") else value
        for name, value in state.items()
    }


@cache
def _defaults(cls: type) -> dict[str, Any]:
    """The default of each argument, also of those that a subclass does not pass on."""
    return {
        name: parameter.default
        for base in reversed(cls.__mro__)
        if "__init__" in vars(base)
        for name, parameter in inspect.signature(base.__init__).parameters.items()  # type: ignore[misc]
        if parameter.default is not parameter.empty
    }


class StoredEstimator(BaseEstimator):
    """An estimator whose pickles open in every later release."""

    def _migrate(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        """Turn the attributes of format `version` into those of the next format."""
        return state

    def __getstate__(self) -> dict[str, Any]:
        # Copied in one step, as another thread may rebind attributes meanwhile.
        state = dict(super().__getstate__())
        return {**_map_private(_encode, state), _FORMAT_KEY: FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        found = state.pop(_FORMAT_KEY, 1)
        if found > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {found} by a later "
                f"release of sklearn-arnet, and this one reads up to format {FORMAT}. "
                "Upgrade sklearn-arnet."
            )
        for name, default in _defaults(type(self)).items():  # type: ignore[arg-type]
            if not isinstance(getattr(type(self), name, None), property):
                state.setdefault(name, default)
        for version in range(found, FORMAT):
            state = self._migrate(state, version)
        super().__setstate__(_map_private(decode, state))

    def __copy__(self) -> Self:
        # The state is immutable, so a copy can share it without encoding it.
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin
