"""Joining the fitted state of blocks into that of the whole panel.

Each field of stored state either has an entry for each series, as `_SERIES_AXES` says,
or is the same in every block. That is checked, so a new field cannot be lost unnoticed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import singledispatch
from typing import Any, Self

import numpy as np

from .._auto._model import Ensembles, merge_leaderboards
from .._features._buffers import History
from .._features.covariates._clock import Clock
from .._features.covariates._encoder import CovariateEncoder
from .._features.covariates._seen_inputs import SeenInputs
from .._forecasting._last_values import LastValues
from .._forecasting._local import LocalModels
from .._forecasting.transforms._pointwise import Pointwise
from .._forecasting.transforms._statistics import Statistics
from .._models.ets._rows import RowsSeen
from .._models.regression._model import Autoregression
from .._models.regression._pooling import PooledFit
from .._models.regression.fit._fits import Fits
from .._tables._ids import match_ids, sort_ids
from .._tables._schema import Schema
from .._time._conversion import convert_ticks
from .._utils._segments import most_common
from .._utils._types import Ints

# For each class, the fields that have an entry for each series, and the axis of those.
_SERIES_AXES: dict[type, dict[str, int]] = {
    Schema: dict.fromkeys(["ids", "starts", "cutoffs", "n_steps", "fingerprint"], 0),
    Clock: {"starts": 0, "n_seen": 0},
    SeenInputs: {"low": 1, "high": 1, "last": 1, "fingerprint": 0},
    Pointwise: {"powers": 1},
    Statistics: {"level": 1, "spread": 1, "change": 1},
    LastValues: {"values": 0, "ages": 0, "first_age": 0},
    History: {"values": 1, "n_missing": 1, "n_steps": 0},
    LocalModels: {"models": 0},
    Autoregression: {"ids": 0, "covariate_effect": 0, "filled": 0},
    Fits: {field.name: 0 for field in fields(Fits)},
}


@dataclass(frozen=True)
class Arrangement:
    """Where the series of each block go in the joined state.

    A series that was fitted in several blocks is taken from the first of them.

    Attributes
    ----------
    codes : list of ndarray
        For each block, the final code of each series, or -1 if it is not taken.
    order : ndarray of shape (n_series,)
        Where each series lies if the series of all blocks are put end to end.
    """

    codes: list[Ints]
    order: Ints

    @classmethod
    def of(cls, blocks: Sequence[Any], ids: Any) -> Self:
        """`blocks` holds the ids of each block, and `ids` all in their final order."""
        found = match_ids(np.concatenate(blocks), ids)
        known, order = np.unique(found, return_index=True)
        if not np.array_equal(known, np.arange(len(ids))):
            raise changed_table()
        codes = np.full(len(found), -1)
        codes[order] = known
        return cls(np.split(codes, np.cumsum(list(map(len, blocks)))[:-1]), order)

    def recode(self, parts: Sequence[Ints]) -> Ints:
        """Turn codes within each block into final ones, and put them end to end."""
        pairs = zip(self.codes, parts, strict=True)
        return np.concatenate([final[own] for final, own in pairs])

    def stack(self, parts: Sequence[Any], axis: int = 0) -> Any:
        """Join arrays, lists or dicts of arrays that have an entry for each series."""
        if any(part is None for part in parts):
            return None
        if isinstance(parts[0], dict):
            return {key: self.stack([own[key] for own in parts]) for key in parts[0]}
        if not isinstance(parts[0], list):
            return np.concatenate(parts, axis).take(self.order, axis)
        # A list may have several entries for each series, one after another.
        entries = [entry for part in parts for entry in part]
        size = len(parts[0]) // len(self.codes[0])
        return [entries[size * n + k] for n in self.order for k in range(size)]


def in_final_order(ids: Any, is_shuffled: bool) -> Any:
    """Series keep their order of first appearance, unless the rows were shuffled."""
    return ids[sort_ids(ids)] if is_shuffled else ids


def changed_table() -> ValueError:
    return ValueError(
        "The partitions of X hold other rows each time that they are computed. Give "
        "any random step its seed, or call X.persist() first."
    )


def join(parts: Sequence[Any], arrangement: Arrangement) -> Any:
    """Join one piece of state, such as the reader, of which each block has a part."""
    return _join(parts[0], parts, arrangement)


@singledispatch
def _join(first: Any, parts: Sequence[Any], arrangement: Arrangement) -> Any:
    if is_dataclass(first):
        return _join_fields(parts, arrangement)
    if not all(_is_same(first, part) for part in parts):
        raise ValueError(
            "The partitions of X do not agree on their types or their time step. Give "
            "them all the same types and state `freq`, or fit on X.compute()."
        )
    return first


def _join_fields(parts: Sequence[Any], arrangement: Arrangement, **given: Any) -> Any:
    """Join dataclasses field by field, except for the fields that are given."""
    kinds = (kind for kind in type(parts[0]).__mro__ if kind in _SERIES_AXES)
    axes = _SERIES_AXES.get(next(kinds, object), {})
    for name in {field.name for field in fields(parts[0])} - set(given):
        own = [getattr(part, name) for part in parts]
        is_stacked = name in axes
        given[name] = (
            arrangement.stack(own, axes[name]) if is_stacked else join(own, arrangement)
        )
    return replace(parts[0], **given)


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_is_same, one, other))
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other)
    return one is other or bool(one == other)


@_join.register
def _join_schemas(
    first: Schema, parts: Sequence[Schema], arrangement: Arrangement
) -> Schema:
    # With freq=None there is no shared calendar, so stamps may differ in type.
    parts = [_with_stamps_of(first, part) for part in parts]
    is_labelled = all(part.is_labelled for part in parts)
    firsts, lasts, steps = np.transpose([part.row_labels for part in parts])
    return _join_fields(
        parts,
        arrangement,
        id_types=list(map(_join_id_types, *(part.id_types for part in parts))),
        is_labelled=is_labelled,
        row_labels=np.array([firsts.min(), lasts.max(), most_common(steps)]),
    )


def _with_stamps_of(like: Schema, schema: Schema) -> Schema:
    own, wanted = schema.stamp_type, like.stamp_type
    if own is None or wanted is None or own == wanted:
        return schema
    starts, cutoffs = convert_ticks(
        np.array([schema.starts, schema.cutoffs]).ravel(), own, wanted
    ).reshape(2, -1)
    return replace(schema, stamp_type=wanted, starts=starts, cutoffs=cutoffs)


def _join_id_types(*types: dict[str, Any]) -> dict[str, Any]:
    """Each partition of a categorical column may know only its own categories."""
    if types[0]["categories"] is None:
        return types[0]
    categories = dict.fromkeys(each for own in types for each in own["categories"])
    return types[0] | {"categories": list(categories)}


@_join.register
def _join_encoders(
    first: CovariateEncoder, parts: Sequence[Any], arrangement: Arrangement
) -> CovariateEncoder:
    # All blocks have the pilot's terms, whose transformers cannot be compared.
    terms = {"column_terms": first.column_terms, "time_terms": first.time_terms}
    return _join_fields(parts, arrangement, **terms)


@_join.register
def _join_statistics(
    first: Statistics, parts: Sequence[Any], arrangement: Arrangement
) -> Any:
    return _join_fields(parts, arrangement).completed()


@_join.register
def _join_autoregressions(
    first: Autoregression, parts: Sequence[Autoregression], arrangement: Arrangement
) -> Autoregression:
    outages = {
        int(codes[code]): outage
        for part, codes in zip(parts, arrangement.codes, strict=True)
        for code, outage in part.outages.items()
        if codes[code] >= 0
    }
    names = PooledFit._fields if first.is_pooled else ()
    shared = {name: getattr(first, name) for name in names}
    return _join_fields(parts, arrangement, outages=outages, **shared)


@_join.register
def _join_ensembles(
    first: Ensembles, parts: Sequence[Ensembles], arrangement: Arrangement
) -> Any:
    return _join_fields(parts, arrangement, leaderboard=merge_leaderboards(parts))


def join_rows_seen(
    parts: Sequence[RowsSeen],
    rows: Sequence[Ints],
    arrangement: Arrangement,
    schema: Schema,
) -> RowsSeen:
    """Put the rows of all blocks in the table's order. `rows` gives their numbers."""
    codes = arrangement.recode([part.codes for part in parts])
    kept = np.flatnonzero(codes >= 0)
    kept = kept[np.concatenate(rows)[kept].argsort()]
    labels = np.concatenate([part.labels for part in parts])[kept]
    return RowsSeen(
        codes[kept],
        np.concatenate([part.steps for part in parts])[kept],
        labels if schema.is_labelled else np.arange(len(kept)),
        arrangement.stack([part.n_steps for part in parts]),
    )
