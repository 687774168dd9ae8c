"""The first pass over a Dask DataFrame: which series it has, and where."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from .._features._columns import Roles
from .._forecasting._base import BaseForecaster
from .._forecasting._parts import roles_in
from .._tables._ids import match_ids
from .._tables._keys import Keys, dated_level
from .._tables._panel import read_rows
from .._tables._table import Table
from .._time._conversion import spellings_of_index, spells_dates
from .._utils._types import Floats, Ints
from ._tasks import Task, compute, task

# The calendar and the terms of time are read from about this many rows.
_PILOT_ROWS = 2**20


class _Contents(NamedTuple):
    """A partition's series, in order of first appearance, and their spans in time.

    `dates` has the distinct labels of an index that, for all this partition shows, may
    spell the time.
    """

    roles: Roles
    ids: Any
    n_rows: Ints
    spans: Floats
    dates: Any


@dataclass(frozen=True)
class Survey:
    """The series of the whole table, in order of first appearance.

    Attributes
    ----------
    partitions : list
        The partitions that are not empty.
    codes : list of ndarray
        The series that each of them holds.
    offsets : ndarray of shape (n_partitions + 1,)
        The number of each one's first row in the whole table.
    n_rows : ndarray of shape (n_series,)
        The number of rows of each series.
    spans : ndarray of shape (2, n_series)
        The first and the last time of each series, or 0 without stamps.
    """

    roles: Roles
    ids: Any
    partitions: list[Task]
    codes: list[Ints]
    offsets: Ints
    n_rows: Ints
    spans: Floats

    @classmethod
    def of(cls, partitions: list[Task], forecaster: BaseForecaster) -> Self | None:
        """Look at every partition. Returns None if there are no rows or no ids."""
        look = partial(_look, forecaster)
        found = compute(*(task(look, partition) for partition in partitions))
        contents = [own for own in found if own is not None]
        if not contents or contents[0].ids is None:
            return None
        ids, codes = _number([own.ids for own in contents])
        n_rows = np.zeros(len(ids), dtype=np.intp)
        spans = np.tile([[np.inf], [-np.inf]], len(ids))
        for own, series in zip(contents, codes, strict=True):
            n_rows[series] += own.n_rows
            spans[0, series] = np.minimum(spans[0, series], own.spans[0])
            spans[1, series] = np.maximum(spans[1, series], own.spans[1])
        return cls(
            _roles_of_whole(contents),
            ids,
            [each for each, own in zip(partitions, found, strict=True) if own],
            codes,
            np.cumsum([0, *(own.n_rows.sum() for own in contents)]),
            n_rows,
            spans,
        )

    def blocks(self, fewest_series: int = 1) -> Ints:
        """The block of each series. Blocks are about as large as the partitions.

        In a table that is sorted by series, a series goes to the partition that holds
        its middle row. So few rows move.
        """
        middles = self.n_rows.cumsum() - (self.n_rows + 1) // 2
        homes = self.offsets.searchsorted(middles, side="right")
        starts = [0]
        for start in np.flatnonzero(np.diff(homes)) + 1:
            sides = slice(starts[-1], start), slice(start, None)
            if all(self._is_enough(side, fewest_series) for side in sides):
                starts.append(int(start))
        return np.searchsorted(starts, np.arange(len(homes)), side="right") - 1

    def pilot(self) -> Ints:
        """The pilot's series: an even sample, and the earliest, latest and longest."""
        first, last = self.spans
        extremes = first.argmin(), last.argmax(), (last - first).argmax()
        share = min(_PILOT_ROWS / self.offsets[-1], 1.0)
        spread = np.linspace(0, len(self.ids) - 1, int(share * len(self.ids))).round()
        return np.unique([*extremes, self.n_rows.argmax(), *spread.astype(np.intp)])

    def _is_enough(self, series: slice, fewest_series: int) -> bool:
        n_rows = self.n_rows[series]
        return len(n_rows) >= fewest_series or n_rows.sum() >= _PILOT_ROWS


def _look(forecaster: BaseForecaster, partition: Any) -> _Contents | None:
    if not len(partition):
        return None
    table = Table(partition)
    roles = roles_in(forecaster, table)
    keys, dates = roles.keys, None
    if _index_is_free(forecaster, table, keys) and spellings_of_index(partition.index):
        keys, dates = Keys(keys.ids, table.levels[0]), partition.index.unique()
    panel = read_rows(table, keys, [], counts_rows=False)
    firsts, spans = panel.bounds[:-1], np.zeros((2, panel.n_series))
    if stamps := panel.stamps:
        # Stamps that are text may be read in another unit in another partition.
        per_second = stamps.type.ticks_per_second if stamps.type.is_dated else 1
        ends = [f.reduceat(stamps.ticks, firsts) for f in (np.minimum, np.maximum)]
        spans = np.array(ends) / per_second
    order = np.arange(panel.n_series)
    if panel.order is not None:
        order = np.minimum.reduceat(panel.order, firsts).argsort()
    ids = None if panel.ids is None else panel.ids[order]
    return _Contents(
        roles._replace(keys=keys), ids, panel.n_rows[order], spans[:, order], dates
    )


def _index_is_free(forecaster: BaseForecaster, table: Table, keys: Keys) -> bool:
    """Whether only its labels decide if the index is the time."""
    if table.levels[0] in keys.ids or keys.time not in (None, table.levels[0]):
        return False
    times = [
        v for k, v in forecaster.get_params().items() if k.split("__")[-1] == "time"
    ]
    return all(time is None for time in times) and dated_level(table, keys.ids) is None


def _roles_of_whole(contents: list[_Contents]) -> Roles:
    """Only all partitions together show whether the index spells dates."""
    roles = contents[0].roles
    dates = [own.dates for own in contents if own.dates is not None]
    if contents[0].dates is None:
        return roles
    is_time = len(dates) == len(contents) and spells_dates(dates[0].append(dates[1:]))
    return roles if is_time else roles._replace(keys=Keys(roles.keys.ids, None))


def _number(parts: list[Any]) -> tuple[Any, list[Ints]]:
    """The distinct ids in order of first appearance, and each part's codes."""
    ids, codes = parts[0][:0], []
    for own in parts:
        found = match_ids(own, ids)
        is_new = found < 0
        codes.append(np.where(is_new, len(ids) - 1 + is_new.cumsum(), found))
        ids = np.concatenate([ids, own[is_new]])
    return ids, codes
