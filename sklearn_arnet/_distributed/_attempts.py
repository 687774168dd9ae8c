"""Fitting every block, including those in which no series can be fitted."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ._blocks import Block, join_blocks
from ._families import first_fittable
from ._recipe import BlockFit
from ._tasks import Task, run, shared, task


class _Attempt(NamedTuple):
    """A block's result or its error, and the id of one series that it could fit.

    The id is an array of one entry, or None if there is no such series.
    """

    result: Any
    error: ValueError | None = None
    example: Any = None


def fit_blocks(
    work: Callable[[Any, Block], tuple[BlockFit, Any]],
    context: Any,
    blocks: list[Task],
    block_of: Callable[[Any], Task],
) -> list[Any]:
    """Run ``work(context, block)`` on each block, and return its second results.

    In memory, a series that is too short or constant gets the naive forecast only if
    another series of its panel can be fitted. Otherwise the fit fails, or keeps a poor
    model. So a block in which no series can be fitted is fitted again, together with a
    series that can. `block_of` gives the rows of that series from its id.
    """
    context = shared(context)
    attempts = run(partial(_attempt, work), [(context, block) for block in blocks])
    examples = [own.example for own in attempts if own.example is not None]
    if all(own.error for own in attempts):
        raise attempts[0].error
    finish = partial(_finish, work)
    if not examples:
        return run(finish, [(context, task(join_blocks, *blocks))])
    results = [own.result for own in attempts]
    if again := [n for n, own in enumerate(attempts) if own.example is None]:
        company = block_of(examples[0])
        calls = [(context, task(join_blocks, blocks[n], company)) for n in again]
        for number, result in zip(again, run(finish, calls), strict=True):
            results[number] = result
    return results


def _finish(work: Any, context: Any, block: Block) -> Any:
    return work(context, block)[1]


def _attempt(work: Any, context: Any, block: Block) -> _Attempt:
    try:
        (reader, panel, predictor, *_), result = work(context, block)
    except ValueError as error:
        return _Attempt(None, error)
    code = first_fittable(predictor.model, panel, reader.targets)
    return _Attempt(result, None, None if code is None else panel.ids[[code]])
