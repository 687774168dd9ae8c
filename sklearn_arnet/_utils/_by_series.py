"""Fitted state that takes some of its series, and joins the state of several parts.

A class names the fields that have an entry for each series in `series_axes`. Any other
field is searched for more such state, through dataclasses, tuples, lists and dicts.
What is left belongs to all series. A join checks that the parts agree on it, so a field
that nobody declared cannot be lost unnoticed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ._types import Ints


class PartsDifferError(ValueError):
    """The parts of a join disagree on something that all series share."""


@dataclass(frozen=True)
class Arrangement:
    """Where the series of each part go in the joined state.

    Attributes
    ----------
    codes : list of ndarray
        For each part, the final code of each series, or -1 if it is not taken.
    order : ndarray of shape (n_series,)
        Where each series lies if the series of all parts are put end to end.
    """

    codes: list[Ints]
    order: Ints

    @classmethod
    def of(cls, parts: Sequence[Ints]) -> Self:
        """From each part's final codes. A series in several is taken from the first."""
        found = np.concatenate(parts)
        known, order = np.unique(found, return_index=True)
        codes = np.full(len(found), -1)
        codes[order] = known
        return cls(np.split(codes, np.cumsum(list(map(len, parts)))[:-1]), order)

    def recode(self, parts: Sequence[Ints]) -> Ints:
        """Turn codes within each part into final ones, and put them end to end."""
        pairs = zip(self.codes, parts, strict=True)
        return np.concatenate([final[own] for final, own in pairs])

    def stack(self, parts: Sequence[Any], axis: int = 0) -> Any:
        """Join arrays, lists or dicts of them that have entries for each series."""
        if any(part is None for part in parts):
            return None
        if isinstance(first := parts[0], dict):
            return {key: self.stack([own[key] for own in parts], axis) for key in first}
        if not isinstance(first, list):
            return np.concatenate(parts, axis).take(self.order, axis)
        entries = [entry for part in parts for entry in part]
        return take_entries(entries, self.order, sum(map(len, self.codes)))


class BySeries:
    """A frozen dataclass with fields that have entries for each series.

    Attributes
    ----------
    series_axes : dict
        The axis of the series in each such field, which is an array, a list, a dict of
        those, or None. A list may have several entries for each series, one after
        another, unless it is the first field here: that one counts the series.
    series_blanks : dict
        For the fields that only a fit fills, the entry of a series that came later.
    """

    series_axes: ClassVar[dict[str, int]] = {}
    series_blanks: ClassVar[dict[str, Any]] = {}

    def __post_init__(self) -> None:
        for name, blank in self.series_blanks.items():
            value, axis = getattr(self, name), self.series_axes[name]
            object.__setattr__(self, name, _padded(value, axis, self.n_series, blank))

    @property
    def n_series(self) -> int:
        name, axis = next(iter(self.series_axes.items()))
        value = getattr(self, name)
        return len(value) if isinstance(value, list) else int(value.shape[axis])

    def take_series(self, codes: Ints) -> Self:
        """The state of these distinct series, whose new codes are their positions."""
        return self.take_fields(codes)

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        """The state of the series of all parts."""
        return cls.join_fields(parts, arrangement)

    def take_fields(self, codes: Ints, **given: Any) -> Self:
        """Take each field as it is declared, except those that an override gives."""
        for name, value in _items(self).items():
            if name not in given:
                axis = self.series_axes.get(name)
                given[name] = (
                    take_series(value, codes)
                    if axis is None
                    else take_entries(value, codes, self.n_series, axis)
                )
        return _rebuilt(self, given)

    @classmethod
    def join_fields(
        cls, parts: Sequence[Self], arrangement: Arrangement, **given: Any
    ) -> Self:
        """Join each field as it is declared, except those that an override gives."""
        for name in _items(parts[0]).keys() - given.keys():
            own, axis = [getattr(p, name) for p in parts], cls.series_axes.get(name)
            given[name] = (
                join_series(own, arrangement)
                if axis is None
                else arrangement.stack(own, axis)
            )
        return _rebuilt(parts[0], given)


class ByGroup(BySeries):
    """State whose declared fields have an entry for each series, or one for all."""

    def grown(self, n_before: int, n_series: int) -> Self:
        """With an entry for each series. Those after `n_before` get the median."""
        grown = {}
        for name, axis in self.series_axes.items():
            if (old := getattr(self, name)) is None:
                continue
            old = old.repeat(n_before // self.n_series, axis)
            new = np.median(old, axis, keepdims=True).repeat(n_series - n_before, axis)
            grown[name] = np.concatenate([old, new], axis)
        rebuilt: Self = _rebuilt(self, grown)
        return rebuilt

    def take_series(self, codes: Ints) -> Self:
        return self if self.n_series == 1 else super().take_series(codes)

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        is_shared = parts[0].n_series == 1 and all(
            _is_same(getattr(parts[0], name), getattr(part, name))
            for part in parts
            for name in cls.series_axes
        )
        return parts[0] if is_shared else super().join_series(parts, arrangement)


def take_series(state: Any, codes: Ints) -> Any:
    """Any state, for these series only. What they all share stays the same object."""
    if hasattr(type(state), "take_series"):
        return state.take_series(codes)
    items = _items(state)
    taken = {key: take_series(item, codes) for key, item in items.items()}
    is_shared = all(taken[key] is item for key, item in items.items())
    return state if is_shared else _rebuilt(state, taken)


def join_series(parts: Sequence[Any], arrangement: Arrangement) -> Any:
    """Join one piece of state, such as the reader, of which each part has its own."""
    first, items = parts[0], list(map(_items, parts))
    if any(own.keys() != items[0].keys() for own in items):
        raise PartsDifferError(f"The parts do not all have a {type(first).__name__}.")
    if hasattr(type(first), "join_series"):
        return first.join_series(parts, arrangement)
    if not items[0]:
        if not all(_is_same(first, part) for part in parts):
            raise PartsDifferError(f"Not all parts have {first!r}.")
        return first
    return _rebuilt(
        first,
        {k: join_series([own[k] for own in items], arrangement) for k in items[0]},
    )


def take_entries(value: Any, codes: Ints, n_series: int, axis: int = 0) -> Any:
    """The entries of some of `n_series` series, in a field that `series_axes` names."""
    if isinstance(value, dict):
        return {k: take_entries(own, codes, n_series, axis) for k, own in value.items()}
    if isinstance(value, list):
        size = len(value) // n_series
        return [value[size * code + k] for code in codes.tolist() for k in range(size)]
    return None if value is None else value.take(codes, axis)


def recoded(old: Ints, codes: Ints) -> Ints:
    """What these codes become once the series `codes` are taken, or -1."""
    new = np.full(max(old.max(initial=0), codes.max()) + 1, -1)
    new[codes] = np.arange(len(codes))
    return new[old]


def _items(state: Any) -> dict[Any, Any]:
    """What a container holds, by name, key or position. Anything else holds nothing."""
    if is_dataclass(type(state)):
        return {field.name: getattr(state, field.name) for field in fields(state)}
    if isinstance(state, list | tuple):
        return dict(enumerate(state))
    return state if isinstance(state, dict) else {}


def _rebuilt(state: Any, items: dict[Any, Any]) -> Any:
    if is_dataclass(type(state)):
        return replace(state, **items)
    if isinstance(state, dict):
        return items
    return getattr(state, "_make", type(state))(items.values())


def _padded(value: Any, axis: int, n_series: int, blank: Any) -> Any:
    if isinstance(value, dict):
        return {key: _padded(own, axis, n_series, blank) for key, own in value.items()}
    if value is None or value.shape[axis] >= n_series:
        return value
    widths = [(0, 0)] * value.ndim
    widths[axis] = 0, n_series - value.shape[axis]
    return np.pad(value, widths, constant_values=blank)


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        has_nan = one.dtype.kind == other.dtype.kind == "f"
        return np.array_equal(one, other, equal_nan=has_nan)
    return one is other or np.array_equal(one, other)
