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

# A task cuts its rows into this many pieces at most, so that the graph of a table whose
# every partition has every series grows as n log n, and not as the square.
_MOST_PIECES = 32


class Block(NamedTuple):
    """A pandas table, and the numbers that its rows have in the whole one."""

    frame: Any
    rows: Ints

    def take(self, chosen: Ints) -> "Block":
        return Block(self.frame.iloc[chosen], self.rows[chosen])


class _Holder(NamedTuple):
    """A block to be computed, and the targets that some of its rows are bound for."""

    block: Task
    targets: Ints


def concatenate(*frames: Any) -> Any:
    from dask.dataframe.dispatch import concat

    # An empty partition often has other types than the rest.
    filled = [frame for frame in frames if len(frame)] or [frames[0]]
    return concat(filled, uniform=True, ignore_order=True)


def join_blocks(*blocks: Block) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    frames, rows = zip(*blocks, strict=True)
    return Block(concatenate(*frames), np.concatenate(rows))


def route(survey: Survey, targets: Ints) -> list[Task]:
    """A block for each target, given that of each series, or -1 to leave it out.

    Rows keep their order, which is all the time that a table without stamps has.
    """
    cut = partial(_cut, survey.roles.keys.ids)
    directory = shared((survey.ids, targets))

    def deliver(holders: list[_Holder], low: int, high: int) -> list[Task]:
        if high - low == 1 and all(holder.targets[0] >= 0 for holder in holders):
            return [task(join_blocks, *(holder.block for holder in holders))]
        edges = np.unique(np.linspace(low, high, _MOST_PIECES + 1).astype(np.intp))
        bound: dict[int, list[_Holder]] = defaultdict(list)
        for block, own in holders:
            ranges = edges.searchsorted(own, side="right") - 1
            if ranges[0] == ranges[-1] >= 0:
                bound[ranges[0]].append(_Holder(block, own))
                continue
            pieces = task(partial(cut, edges), directory, block)
            for number in np.unique(ranges[ranges >= 0]).tolist():
                piece = task(partial(_pick, number), pieces)
                bound[number].append(_Holder(piece, own[ranges == number]))
        return [
            block
            for number, own in sorted(bound.items())
            for block in deliver(_bundled(own), *edges[number : number + 2])
        ]

    holders = [
        _Holder(task(_as_block, partition, *span), np.unique(targets[codes]))
        for partition, span, codes in zip(
            survey.partitions,
            pairwise(survey.offsets.tolist()),
            survey.codes,
            strict=True,
        )
    ]
    wanted = [holder for holder in holders if holder.targets[-1] >= 0]
    return deliver(wanted, 0, targets.max() + 1)


def _bundled(holders: list[_Holder]) -> list[_Holder]:
    """Join runs of small pieces that are bound for the same targets."""
    runs: list[list[_Holder]] = []
    for holder in holders:
        run = runs[-1] if runs else []
        is_alike = run and np.array_equal(run[0].targets, holder.targets)
        if is_alike and len(run) < _MOST_PIECES:
            run.append(holder)
        else:
            runs.append([holder])
    return [
        _Holder(task(join_blocks, *(own.block for own in run)), run[0].targets)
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
    """The rows whose targets lie between each two edges."""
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
