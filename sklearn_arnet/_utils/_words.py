"""Pieces of error messages and warnings."""

from collections.abc import Iterable
from itertools import islice


def abridged(words: Iterable[str], separator: str = ", ", most: int = 5) -> str:
    """The first words of a list, followed by "..." if it has more."""
    first = list(islice(words, most + 1))
    return separator.join(first if len(first) <= most else [*first[:most], "..."])
