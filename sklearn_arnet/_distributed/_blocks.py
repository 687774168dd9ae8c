"""Moving rows from partitions, which may split a series, to blocks of whole series."""

from collections import defaultdict
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._tables._ids import group_rows, match_ids
from .._tables._table import Table
from .._utils._types import Ints
from ._join import changed_table
from ._survey import Survey
from ._tasks import Task, shared, task

# A task cuts its rows into at most this many pieces, and larger cuts take several
# stages. If each of n partitions holds every series, that needs n log n tasks, not n².
_MOST_PIECES = 32


class Block(NamedTuple):
    """A pandas table, and the numbers that its rows have in the whole one."""

    frame: Any
    rows: Ints

    def take(self, chosen: Ints) -> "Block":
        return Block(self.frame.iloc[chosen], self.rows[chosen])


class _Parcel(NamedTuple):
    """Rows on their way, with the sorted numbers of the blocks that they go to."""

    block: Task
    homes: Ints


def concatenate(*frames: Any) -> Any:
    from dask.dataframe.dispatch import concat

    # An empty partition often has other types than the rest.
    filled = [frame for frame in frames if len(frame)] or [frames[0]]
    # Ordered categories can only stay so if all partitions have the same ones.
    is_alike = all(
        frame.dtypes.equals(filled[0].dtypes) for frame in filled if frame.ndim > 1
    )
    return concat(filled, uniform=True, ignore_order=not is_alike)


def join_blocks(*blocks: Block) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    frames, rows = zip(*blocks, strict=True)
    return Block(concatenate(*frames), np.concatenate(rows))


def route(survey: Survey, homes: Ints) -> list[Task]:
    """The tasks that gather the blocks. Series i goes to block ``homes[i]``.

    A series whose home is -1 is left out. Rows keep their order, because in a table
    without time stamps the order is the time.
    """
    cut = partial(_cut, survey.roles.keys.ids)
    directory = shared((survey.ids, homes))

    def deliver(parcels: list[_Parcel], low: int, high: int) -> list[Task]:
        """The blocks from `low` up to `high`, out of the parcels that are for them."""
        if high - low == 1 and all(parcel.homes[0] >= 0 for parcel in parcels):
            return [task(join_blocks, *(parcel.block for parcel in parcels))]
        edges = np.unique(np.linspace(low, high, _MOST_PIECES + 1).astype(np.intp))
        bound: dict[int, list[_Parcel]] = defaultdict(list)
        for block, own in parcels:
            ranges = edges.searchsorted(own, side="right") - 1
            if ranges[0] == ranges[-1] >= 0:
                bound[ranges[0]].append(_Parcel(block, own))
                continue
            pieces = task(partial(cut, edges), directory, block)
            for number in np.unique(ranges[ranges >= 0]).tolist():
                piece = task(partial(_pick, number), pieces)
                bound[number].append(_Parcel(piece, own[ranges == number]))
        return [
            block
            for number, own in sorted(bound.items())
            for block in deliver(_bundled(own), *edges[number : number + 2])
        ]

    parcels = [
        _Parcel(task(_as_block, partition, *span), np.unique(homes[codes]))
        for partition, span, codes in zip(
            survey.partitions,
            pairwise(survey.offsets.tolist()),
            survey.codes,
            strict=True,
        )
    ]
    wanted = [parcel for parcel in parcels if parcel.homes[-1] >= 0]
    return deliver(wanted, 0, homes.max() + 1)


def _bundled(parcels: list[_Parcel]) -> list[_Parcel]:
    """Join runs of small pieces that are bound for the same blocks."""
    runs: list[list[_Parcel]] = []
    for parcel in parcels:
        run = runs[-1] if runs else []
        is_alike = run and np.array_equal(run[0].homes, parcel.homes)
        if is_alike and len(run) < _MOST_PIECES:
            run.append(parcel)
        else:
            runs.append([parcel])
    return [
        _Parcel(task(join_blocks, *(own.block for own in run)), run[0].homes)
        if len(run) > 1
        else run[0]
        for run in runs
    ]


def _as_block(partition: Any, start: int, stop: int) -> Block:
    if len(partition) != stop - start:
        raise changed_table()
    return Block(partition, np.arange(start, stop))


def _cut(
    keys: list[int], edges: Ints, directory: tuple[Any, Ints], block: Block
) -> dict[int, Block]:
    """Split rows by their home. Piece k has the homes from ``edges[k]`` to the next.

    `directory` holds the ids of all series and the home of each.
    """
    ids, order, bounds = group_rows(Table(block.frame), keys)
    codes = match_ids(ids, directory[0])
    if codes.min() < 0:
        raise changed_table()
    ranges = edges.searchsorted(directory[1][codes], side="right") - 1
    of_row = ranges.repeat(np.diff(bounds))
    if order is not None:
        of_row[order] = of_row.copy()
    return {
        number: block.take(np.flatnonzero(of_row == number))
        for number in np.unique(ranges[ranges >= 0]).tolist()
    }


def _pick(number: int, pieces: dict[int, Block]) -> Block:
    return pieces[number]
