"""Telling a user's subclass that changes a method from one that changes nothing."""

from collections.abc import Iterable
from typing import Any


def overrides(instance: Any, base: type, methods: Iterable[str]) -> bool:
    """Whether the instance, or its class, replaces any of these methods of `base`."""
    return any(
        name in vars(instance)
        or getattr(type(instance), name, None) is not getattr(base, name, None)
        for name in methods
    )
